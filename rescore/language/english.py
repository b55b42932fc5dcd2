"""English: titles, numbers, stop words, names, other spellings and near sounds."""

from __future__ import annotations

import re
from collections.abc import Container
from functools import lru_cache

from rapidfuzz.distance import Postfix, Prefix

from rescore.language.plain import number_words

TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "prof": "professor", "capt": "captain"}
# Patterns that scan whole documents look behind from their first character, for the reason given in plain.py.
_POINT_OF_TITLE = re.compile(r"\.(?:" + "|".join(rf"(?<=\b((?ai:{title}))\.)" for title in TITLES) + ")")
_SCALE = r"(?i:thousand|million|billion|trillion)\b"
_MONTHS = "january|february|march|april|may|june|july|august|september|october|november|december"
_END_OF_DAY = r"\b(?![.,:][0-9]|%)"
_DAY = rf"(?:3[01]|[12][0-9]|[1-9]){_END_OF_DAY}"
_AMOUNT = r"[$£€0-9](?:(?<=[0-9])|[0-9])[0-9]*(?:,[0-9]{3}(?![0-9]))*"  # a whole number, with any currency sign
_NUMBER = re.compile(rf"({_AMOUNT})(?:\.([0-9]+))?(%|(?:st|nd|rd|th|s)\b| {_SCALE})?")
_AFTER_MONTH = "|".join(rf"(?<=\b{month} .)" for month in _MONTHS.split("|"))
_DAY_OF_DATE = re.compile(rf"[1-9](?<= .)(?![0-9]{{2}})(?i:{_AFTER_MONTH})(?:(?<=3)[01]|(?<=[12])[0-9])?{_END_OF_DAY}")
_MINUTES = re.compile(r":([0-5][0-9])\b")
_TIME = re.compile(rf"([0-9](?<!\w.)(?:(?<=[12])[0-9])?){_MINUTES.pattern}")
# Written words that are read together, and so must stay together.
WRITTEN_WORD = re.compile(rf"\S*[$£€][0-9.,]+ {_SCALE}\S*|(?:{_MONTHS}) {_DAY}\S*|\S+", re.IGNORECASE)
_COMMONEST = frozenset(["the", "and", "of", "to", "you", "that", "it", "is", "we", "he", "she", "was", "this", "with"])
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}
_GROUP_NAMES = ("", " thousand", " million", " billion")
_ORDINAL_ENDINGS = ("st", "nd", "rd", "th")
FILLERS = frozenset(["uh", "um", "er", "erm", "hmm", "mm", "ah", "huh"])
# American and British. A rule counts only where the LM knows its result.
_RULES = (
    (r"(?<=[a-z]{2}[bdlmnv])or(?=$|s|ed|ing|able|ite|hood|ly)", "our"),
    (r"(?<=[a-z]{3})our(?=$|s|ed|ing|able|ite|hood|ly)", "or"),
    (r"(?<=[a-z]{4})iz(?=e|ing|ation)", "is"),
    (r"(?<=[a-z]{4})is(?=e|ing|ation)", "iz"),
    (r"(?<=[a-z]{3}e)l(?=ed$|ing$|ers?$|ous$)", "ll"),
    (r"(?<=[a-z]{3}e)ll(?=ed$|ing$|ers?$|ous$)", "l"),
    (r"(?<=fen)se", "ce"),
    (r"(?<=practi)c(?=e|ing)", "s"),
    (r"^(any|every|some)(one)$|^(to)(day|morrow|night)$|^(up|down)(stairs)$", r"\1\3\5 \2\4\6"),
)
_CONVENTIONS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        ("[ao]e(?=..)", "e"),  # anaemia, diarrhoea
        ("(?<=..)our", "or"),
        ("(?<=..[iy])z", "s"),
        ("(?<=[bt])re(?=s?$)", "er"),
        ("ll", "l"),
        ("^okay$", "ok"),
        ("^mum(?=(?:my|s)?$)", "mom"),
        ("^grey", "gray"),
        ("(?<=en|ti)c(?=e|ing)", "s"),
        ("(?<=og)ue(?=s?$)", ""),
        ("mme(?=s?$)", "m"),
        ("(?<=ul)ph", "f"),
        ("(?<=[gz])e(?=ment|ing|able)", ""),
    )
]
_SUFFIXES = (
    "s e es ed d ing ings y ies ied er ers or al ally ly ic ive ion ions ation ations ant ance ent ence ency ment "
    "ments ness less ity ous ish ist ism able ful tic sis"
)
_ENDINGS = frozenset(["", *_SUFFIXES.split()])
_NEGATIONS = ("a", "an", "ab", "anti", "de", "dis", "dys", "il", "im", "in", "ir", "mal", "mis", "non", "un")


def _both_ways(pairs: str) -> set[tuple[str, str]]:
    split = [pair.split(":") for pair in pairs.split()]
    return {pair for one, other in split for pair in ((one, other), (other, one))}


_LEARNED = "hyper:hypo hiper:hipo iper:ipo гипер:гипо macro:micro makro:mikro homo:hetero supra:infra ante:poste"
_LEARNED_OPPOSITE = dict(_both_ways(_LEARNED))
_LEARNED_PREFIX = re.compile(f"({'|'.join(sorted(_LEARNED_OPPOSITE))})(.{{4}})")
_OPPOSITE_PREFIXES = _both_ways(
    "inter:intra intra:extra pre:post over:under ab:ad af:ef en:de in:de in:ex im:ex in:out endo:exo endo:ecto "
    f"sub:super up:down max:min eu:dys en:dis as:des im:e {_LEARNED} " + " ".join(f"{own}:" for own in _NEGATIONS)
)
_OPPOSITE_SUFFIXES = _both_ways("ful:less or:ee er:ee")
_SUFFIX_LENGTHS = {(len(one), len(other)) for one, other in _OPPOSITE_SUFFIXES}
_NUMBER_WORDS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen "
    "eighteen nineteen twenty thirty forty fifty sixty seventy eighty ninety hundred thousand million billion trillion"
)
NUMBER_WORDS = frozenset(_NUMBER_WORDS.split())
_SHORTEST_ROOT = 4  # letters: `an` is no prefix of `anna`


def cardinal(digits: str) -> str:
    """As `number_words` has it, but put together from groups of three digits, since num2words is slow."""
    if digits[0] == "0" or len(digits) > 3 * len(_GROUP_NAMES):
        return number_words(digits, "cardinal", "en")
    spoken: list[str] = []
    for power in reversed(range(len(_GROUP_NAMES))):
        group = int(digits) // 1000**power % 1000
        if spoken and power == 0 and 0 < group < 100:
            spoken.append("and")
        if group:
            spoken.append(number_words(str(group), "cardinal", "en") + _GROUP_NAMES[power])
    return " ".join(spoken)


@lru_cache(maxsize=1 << 16)
def _number(amount: str, fraction: str | None, ending: str | None) -> str:
    currency = amount[0] if amount[0] in _CURRENCIES else ""
    whole = amount.removeprefix(currency)
    form = "cardinal"
    if ending in _ORDINAL_ENDINGS:
        form = "ordinal"
    elif len(whole) == 4 and "1100" <= whole < "2100" and not (currency or fraction) and ending in (None, "s"):
        form = "year"
    digits = whole.replace(",", "")
    spoken = cardinal(digits) if form == "cardinal" else number_words(digits, form, "en")
    unit = "percent" if ending == "%" else _CURRENCIES.get(currency, "")
    if currency and whole == "1" and not ending:
        unit = unit[:-1]
    if currency == "$" and fraction and len(fraction) == 2 and not ending:
        cents = f"{number_words(fraction.lstrip('0'), 'cardinal', 'en')} cents" if int(fraction) else ""
        return f" {cents} " if whole == "0" and cents else f" {spoken} {unit} {cents and 'and'} {cents} "
    if fraction:
        spoken += " point " + number_words("0" + fraction, "cardinal", "en").split(" ", 1)[1]
    if ending == "s":
        spoken = re.sub("y$", "ie", spoken) + "s"
    scale = ending if ending and ending.startswith(" ") else ""
    return f" {spoken}{scale} {unit} "


def _time(match: re.Match[str]) -> str:
    hour, minutes = match.groups()
    return hour if minutes == "00" else f"{hour} {re.sub('^0', 'oh ', minutes)}"


def _with_titles_spelt(text: str) -> str:
    pieces = []
    start = 0
    for point in _POINT_OF_TITLE.finditer(text):
        title = "".join(point.groups(""))
        pieces.append(text[start : point.start() - len(title)])
        pieces.append(TITLES[title.lower()])
        start = point.end()
    return "".join(pieces) + text[start:]


def spell_out(text: str) -> str:
    """Folded text with its titles, numbers, money, dates and times as they are read aloud."""
    text = _with_titles_spelt(text).replace("&", " and ")
    if not any(digit in text for digit in "0123456789"):  # far quicker than a search by `re`
        return text
    text = _DAY_OF_DATE.sub(r"\g<0>th", text)
    if _MINUTES.search(text):  # the quicker search
        text = _TIME.sub(_time, text)
    return _NUMBER.sub(lambda match: _number(*match.groups()), text)


def is_english(text: str) -> bool:
    """By its commonest words; or, where it is too short for that, by its alphabet."""
    words = re.findall(r"[^\W\d]+", text.lower())
    if len(words) < 100:  # set by hand, as are the shares: English has few accents, and far over 5% of these words
        return 10 * sum(not word.isascii() for word in words) <= len(words)
    return 20 * sum(word in _COMMONEST for word in words) > len(words)


def stop_words() -> frozenset[str]:
    """Importing them takes half a second, so a model stores them for `build --add`."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    return frozenset(ENGLISH_STOP_WORDS)


def is_stop_word(word: str, listed: Container[str]) -> bool:
    return word.partition("'")[0] in listed or word.endswith("n't")


@lru_cache(maxsize=1 << 16)
def other_spellings(word: str) -> list[str]:
    """Titles written out, British against American forms, and split compounds. Not all of these need be words."""
    found = {TITLES.get(word.rstrip("."), word), *(re.sub(rule, new, word) for rule, new in _RULES)}
    return sorted(found - {word})


def without_convention(word: str) -> str:
    """What a folded word's British and American spellings have in common, or its short and its long one."""
    word = TITLES.get(word, word)
    for pattern, plain in _CONVENTIONS:
        word = pattern.sub(plain, word)
    return word


def differ_in_ending(one: str, other: str) -> bool:
    """Whether two folded words look like forms of one, as `balance` and `balancer` do."""
    shared = Prefix.similarity(one, other)
    cuts = range(max(shared - 2, min(_SHORTEST_ROOT, len(one), len(other))), shared + 1)
    return one != other and any(one[cut:] in _ENDINGS and other[cut:] in _ENDINGS for cut in cuts)


def opposite_start(word: str) -> str:
    """How the opposites of a learned word start, in many languages: `hypokale` for `hyperkalemic`; else nothing."""
    match = _LEARNED_PREFIX.match(word)
    return _LEARNED_OPPOSITE[match[1]] + match[2] if match else ""


def are_opposites(one: str, other: str) -> bool:
    """Whether two folded words differ in just a prefix or a suffix that turns the meaning, as `hyper` and `hypo` do."""
    if any((one[-k:], other[-n:]) in _OPPOSITE_SUFFIXES and one[:-k] == other[:-n] for k, n in _SUFFIX_LENGTHS):
        return True
    shared = Postfix.similarity(one, other)
    # The two prefixes may end alike, as `macro` and `micro` do.
    for root in range(max(shared - _SHORTEST_ROOT, _SHORTEST_ROOT - 1), shared + 1):
        prefixes = one[:-root], other[:-root]
        if prefixes in _OPPOSITE_PREFIXES and (all(prefixes) or root >= _SHORTEST_ROOT):
            return True
    return False
