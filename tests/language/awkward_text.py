"""Random texts in which the things that the rules of normalising look for stand next to each other."""

import random

WORDS = "the a I b i s x e.g U.S don't it's o'clock O'Brien l'Étoile eBay deVries abcDef Paris NASA McCoy naïve İı ΟΔΟΣ"
RULES = "Mr mrs. DR. St. prof. capt ſt. May may MARCH june aprİl million Billion st nd th www. http://a.b/C?d=1 & _"
NUMBERS = "0 1 2 3 5 00 05 12 20 29 31 32 59 000 100 1,000 1.500 1865 2008 10010 1234567 1234567890123 3:05 12:00 ٣ ² ½"
SIGNS = ". . . , , ... ! ? ; : ' ' ’ ʼ - % ‰ $ £ € 。 ， ！ … । ؟ ™ \xad \u200b \u200d \u0301 \u093e \uffff \ud800 \0"
SCRIPTS = "中国 北京 大学 的 人民 國 臺灣 乾 薴 〇 㐀 \uf900 \U00020000 ䷀ 第 年 个 月 ２ Ａ ﬁ ŉ ㈱ か カ 한"
SCRIPTS += " ไทย ำ हिंदी Москва"
GAPS = ["", "", "", " ", " ", " ", " ", "\n", "\t", "  ", ", ", ". ", "\u3000", "\xa0", "\r\n"]
PHRASES = [
    "May 5",
    "june 31",
    "March 2",
    "$1",
    "$0.50",
    "3 million",
    "a line that is long enough to have been wrapped at its",
]


def awkward_text(rng: random.Random) -> str:
    """Each text draws on only some of the kinds, so that some are ASCII, some Chinese and some all numbers."""
    kinds = [PHRASES, *(kind.split(" ") for kind in (WORDS, RULES, NUMBERS, SIGNS, SCRIPTS)), SCRIPTS.split()[:5]]
    kinds = rng.sample(kinds, rng.randint(1, len(kinds)))
    gaps = rng.choice([GAPS, GAPS, GAPS, [""], [" "]])
    length = rng.choice([0, 1, 3, 10, 30, 150])
    return "".join(rng.choice(rng.choice(kinds)) + rng.choice(gaps) for _ in range(length))
