"""English: titles, numbers, stop words, names, other spellings and near sounds."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache

from rescore.language.plain import number_words

TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "prof": "professor", "capt": "captain"}
_TITLE = re.compile(rf"\b((?ai:{'|'.join(TITLES)}))\.")
_SCALE = r"(?i:thousand|million|billion|trillion)\b"
_MONTH = "(?:january|february|march|april|may|june|july|august|september|october|november|december)"
_DAY = r"(?:3[01]|[12][0-9]|[1-9])\b(?![.,:][0-9]|%)"
_NUMBER = re.compile(rf"([$£€]?)([0-9]+(?:,[0-9]{{3}}(?![0-9]))*)(?:\.([0-9]+))?(%|(?:st|nd|rd|th|s)\b| {_SCALE})?")
_DATE = re.compile(rf"\b{_MONTH} {_DAY}", re.IGNORECASE)
_TIME = re.compile(r"\b([12]?[0-9]):([0-5][0-9])\b")
# Written words that are read together, and so must stay together.
WRITTEN_WORD = re.compile(rf"\S*[$£€][0-9.,]+ {_SCALE}\S*|{_MONTH} {_DAY}\S*|\S+", re.IGNORECASE)
_COMMONEST = frozenset(["the", "and", "of", "to", "you", "that", "it", "is", "we", "he", "she", "was", "this", "with"])
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}
_ORDINAL_ENDINGS = ("st", "nd", "rd", "th")
FILLERS = frozenset(["uh", "um", "er", "erm", "hmm", "mm", "ah", "huh"])
_CAPITALISED = re.compile(r"(?<=[a-z,] )[A-Z][a-z]+\b")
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


def _number(match: re.Match[str]) -> str:
    currency, whole, fraction, ending = match.groups()
    form = "cardinal"
    if ending in _ORDINAL_ENDINGS:
        form = "ordinal"
    elif len(whole) == 4 and "1100" <= whole < "2100" and not (currency or fraction) and ending in (None, "s"):
        form = "year"
    spoken = number_words(whole.replace(",", ""), form, "en")
    unit = "percent" if ending == "%" else _CURRENCIES.get(currency, "")
    if currency and whole == "1" and not ending:
        unit = unit[:-1]
    if currency == "$" and len(fraction or "") == 2 and not ending:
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


def spell_out(text: str) -> str:
    """Folded text with its titles, numbers, money, dates and times as they are read aloud."""
    text = _TITLE.sub(lambda match: TITLES[match[1].lower()], text).replace("&", " and ")
    if not re.search("[0-9]", text):
        return text
    return _NUMBER.sub(_number, _TIME.sub(_time, _DATE.sub(r"\g<0>th", text)))


def is_english(text: str) -> bool:
    """By its commonest words; or, where it is too short for that, by its alphabet."""
    words = re.findall(r"[^\W\d]+", text.lower())
    if len(words) < 100:  # set by hand, as are the shares: English has few accents, and far over 5% of these words
        return 10 * sum(not word.isascii() for word in words) <= len(words)
    return 20 * sum(word in _COMMONEST for word in words) > len(words)


def is_stop_word(word: str) -> bool:
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    return word.partition("'")[0] in ENGLISH_STOP_WORDS or word.endswith("n't")


def capitalised_words(text: str) -> Counter[str]:
    """How often each word has a capital inside a sentence."""
    return Counter(map(str.lower, _CAPITALISED.findall(text)))


@lru_cache(maxsize=1 << 16)
def other_spellings(word: str) -> list[str]:
    """Titles written out, British against American forms, and split compounds. Not all of these need be words."""
    found = {TITLES.get(word.rstrip("."), word), *(re.sub(rule, new, word) for rule, new in _RULES)}
    return sorted(found - {word})
