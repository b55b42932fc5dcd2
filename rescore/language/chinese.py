"""Chinese: words without spaces, numbers, word classes and pinyin."""

from __future__ import annotations

import re
from collections import Counter
from functools import cache, lru_cache
from itertools import accumulate, islice

import numpy as np

from rescore.language.plain import BREAK, RUN_OR_BREAK, break_at_stops
from rescore.language.script import HAN, HAN_CHARACTER, has_han, lazy_pattern, simplified
from rescore.text.corpus import CONTENT, NAME, OTHER, STOP

_SAMPLE = 400  # characters by which a document's language and spacing are judged; set by hand, for speed
# Patterns that scan whole documents look behind from their first character, for the reason given in plain.py.
_SPACED_HAN = lazy_pattern(f"[ \t](?<=[{HAN}].)[ \t]*(?=[{HAN}])")
_JOINED_HAN = lazy_pattern(f"[{HAN}](?=[{HAN}])")
_CLAUSE_ENDS = (*"。!?;,:", "...")
_PUNCTUATION = re.compile(r"[^\w\s'<>]")  # <unk> is a word
_DIGITS = str.maketrans("0123456789", "零一二三四五六七八九")
_GROUP = 10_000  # digits are read in groups of four
_UNITS = ((_GROUP**2, "亿"), (_GROUP, "万"), (1000, "千"), (100, "百"), (10, "十"))
_THOUSANDS = re.compile(r",(?<=[0-9],)(?=[0-9]{3}(?![0-9]))")
_MEASURES = "个位名人只条次种家年天周岁倍万亿千百场轮款项套件张台辆座部元米吨分点小成大节届"
_NUMBER = re.compile(r"([0-9][0-9]*)(?:\.([0-9]+))?(?:([%‰])|([-:])(?=[0-9]))?")
_QUANTITY = re.compile(f"[0-9.]+[%{_MEASURES}日月]")
FILLERS = frozenset("嗯呃啊唔哦")
_STOP_WORDS = frozenset("是 有 要 会 能 说 让 来 去 到 做 可以 没有 进行 表示 认为 可能 成为 这是 觉得".split())  # noqa: SIM905
_NAME_TAGS = ("nr", "ns", "nt", "x")  # jieba gives x to words outside its dictionary, which are mostly names
_CONTENT_TAGS = ("n", "v", "a", "b", "j", "i", "l")
_STOP_TAGS = ("u", "p", "c", "r", "d", "y", "e", "f", "m", "q")
_SECOND_READING_SHARE = 0.05  # of a character's uses; set by hand: a lower one brings more false homophones
_INITIAL = re.compile("^(?:[zcs]h|[bpmfdtnlgkhjqxrzcsyw])")
_NEAR_PINYIN = ((r"^([zcs])h", r"\1"), (r"^l", "n"), (r"([aei])ng$", r"\1n"))


def is_chinese(text: str) -> bool:
    sample = text[:_SAMPLE]
    if sample.isascii():
        return False
    too_few = len(sample.split()) // 10  # Chinese has more than one character for ten spaced words
    return any(islice(HAN_CHARACTER.finditer(sample), too_few, None))


def _is_segmented(text: str) -> bool:
    """Whether spaces already mark Chinese words, as opposed to stray spaces or spaces between all characters."""
    sample = text[:_SAMPLE]
    gaps = len(_SPACED_HAN.findall(sample))
    limit = 3 * gaps  # set by hand: two-character words have a gap for each join
    joins = len(list(islice(_JOINED_HAN.finditer(sample), limit)))
    return 0 < joins < limit


def dictionary_words(text: str) -> list[str]:
    """Simplified text cut into known words alone: what the dictionary lacks falls into characters."""
    import rjieba

    return rjieba.cut(text, False)


def is_word(text: str) -> bool:
    return len(dictionary_words(text)) == 1


def segment(run: str) -> list[str]:
    """The words of a run of Chinese characters."""
    import rjieba

    known = simplified(run)  # the dictionary's script
    if known == run or len(known) != len(run):
        return rjieba.cut(run)
    ends = list(accumulate(map(len, rjieba.cut(known))))
    return [run[start:end] for start, end in zip([0, *ends], ends)]


def with_breaks(text: str) -> tuple[str, bool]:
    """A text with Chinese in it, with BREAK at the end of each clause; and whether spaces already mark its words.

    If they do not, the spaces between Chinese characters are dropped.
    """
    if is_chinese(text):
        for clause_end in _CLAUSE_ENDS:
            text = text.replace(clause_end, BREAK)
    else:
        text = break_at_stops(text)
    if _is_segmented(text):
        return text, True
    return _SPACED_HAN.sub("", text), False


def words(text: str) -> list[str]:
    """The words of a text with Chinese in it, with BREAK at the end of each clause."""
    text, is_segmented = with_breaks(text)
    if is_segmented:
        return RUN_OR_BREAK.findall(text)
    found: list[str] = []
    for run in RUN_OR_BREAK.findall(text):
        found += segment(run) if HAN_CHARACTER.match(run) else [run]
    return found


def segment_lines(text: str) -> tuple[list[str], np.ndarray]:
    """The words of all the lines of a folded text, end to end, and where each line starts. Numbers stay as they are."""
    found = np.array(segment(_PUNCTUATION.sub(" ", _SPACED_HAN.sub("", text)) + BREAK), object)
    found = found[found != " "]
    breaks = np.flatnonzero(found == BREAK)
    return np.delete(found, breaks).tolist(), np.append(0, breaks - np.arange(len(breaks)))


def _by_units(number: int) -> str:
    """With 一十 for ten."""
    for size, unit in _UNITS:
        if number >= size:
            multiple, rest = divmod(number, size)
            if not rest:
                return _by_units(multiple) + unit
            # 零 stands for places that are left out, unless the next group of four digits is full, as in 一亿一千.
            skips_place = rest < size // 10 and not (size > _GROUP and _GROUP // 10 <= rest < _GROUP)
            return _by_units(multiple) + unit + ("零" if skips_place else "") + _by_units(rest)
    return str(number).translate(_DIGITS)


def cardinal(number: int) -> str:
    """A whole number of up to nine digits, as it is read aloud."""
    spoken = _by_units(number)
    if spoken.startswith(("二千", "二万", "二亿")):
        return "两" + spoken[1:]
    return spoken[1:] if spoken.startswith("一十") else spoken


@lru_cache(maxsize=1 << 16)
def _whole_number(digits: str, may_be_year: bool, follows_letter: bool) -> str:
    is_year = may_be_year and len(digits) == 4 and "1800" < digits < "2100"
    is_code = len(digits) > 9 or (len(digits) > 1 and digits[0] == "0") or (follows_letter and len(digits) > 2)
    return digits.translate(_DIGITS) if is_year or is_code else cardinal(int(digits))


def _number(match: re.Match[str]) -> str:
    whole, fraction, percent, link = match.groups()
    text = match.string
    start, end = match.span()
    before = text[start - 1 : start]
    after = text[end : end + 1]
    has_measure = after != "" and after in _MEASURES
    if whole == "2" and has_measure and not (fraction or percent or link) and before != "第":
        return "两"
    may_be_year = not (fraction or percent) and (after == "年" or not has_measure)
    spoken = _whole_number(whole, may_be_year, "a" <= before <= "z")
    if fraction:
        spoken += "点" + fraction.translate(_DIGITS)
    if link:
        is_score = len(whole) < 4 and not _QUANTITY.match(text[end : end + 12])
        spoken += "比" if is_score else {"-": "到", ":": "点"}[link]
    return {"%": "百分之", "‰": "千分之"}[percent] + spoken if percent else spoken


def spell_out(text: str) -> str:
    """Folded text with its numbers as they are read aloud."""
    return _NUMBER.sub(_number, _THOUSANDS.sub("", text))


def word_class(word: str) -> int:
    import rjieba

    tags = [tag for _, tag in rjieba.tag(simplified(word))]
    if word in _STOP_WORDS or all(tag.startswith(_STOP_TAGS) for tag in tags):
        return STOP
    if len(word) > 1 and tags[0].startswith(_NAME_TAGS):
        return NAME
    return CONTENT if tags[-1].startswith(_CONTENT_TAGS) else OTHER


def names_in(text: str) -> list[str]:
    """The names of three characters or more. Shorter ones sound like too many other words."""
    found = dict.fromkeys(words(text))
    return [word for word in found if len(word) > 2 and has_han(word) and word_class(word) == NAME]


@cache
def _usual_readings() -> dict[str, Counter[str]]:
    """Dictionaries list long-dead readings; their use in pypinyin's phrases shows which are alive."""
    from pypinyin.constants import PHRASES_DICT

    uses: dict[str, Counter[str]] = {}
    for phrase, readings in PHRASES_DICT.items():
        for character, reading in zip(phrase, readings):
            uses.setdefault(character, Counter())[reading[0]] += 1
    return uses


@cache
def _pinyin(character: str) -> tuple[str, ...]:
    from pypinyin.constants import PINYIN_DICT
    from pypinyin.contrib.tone_convert import to_tone3

    if ord(character) not in PINYIN_DICT:
        return ()
    first = PINYIN_DICT[ord(character)].split(",")[0]
    uses = _usual_readings().get(character, Counter())
    alive = [reading for reading, n in uses.most_common() if n >= _SECOND_READING_SHARE * sum(uses.values())]
    return tuple(to_tone3(reading, neutral_tone_with_five=True) for reading in dict.fromkeys([first, *alive]))


def readings(token: str) -> list[list[str]]:
    """The usual pinyin syllables, then those with one character read another way."""
    choices = list(map(_pinyin, token))
    if not all(choices):
        return []
    usual = [choice[0] for choice in choices]
    others = [[*usual[:k], choice[1], *usual[k + 1 :]] for k, choice in enumerate(choices) if len(choice) > 1]
    return [usual, *others]


def initial_and_final(syllable: str) -> tuple[str, str]:
    """Of pinyin, with or without its tone. As pinyin spells them: y and w count as initials."""
    final = _INITIAL.sub("", syllable)
    return syllable[: len(syllable) - len(final)], final.rstrip("12345")


def near_syllable(syllable: str) -> str:
    """Without the contrasts that many speakers lack."""
    for pattern, merged in _NEAR_PINYIN:
        syllable = re.sub(pattern, merged, syllable)
    return syllable
