"""English: titles, numbers, stop words, names, other spellings and near sounds."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache

from rescore.language.plain import number_words

TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "prof": "professor", "capt": "captain"}
_TITLE = re.compile(rf"\b((?ai:{'|'.join(TITLES)}))\.")
_NUMBER = re.compile(r"([$£€]?)([0-9]+(?:,[0-9]{3}(?![0-9]))*)(?:\.([0-9]+))?(%|(?:st|nd|rd|th|s)\b)?")
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}
_ORDINAL_ENDINGS = ("st", "nd", "rd", "th")
FILLERS = frozenset(["uh", "um", "er", "erm", "hmm", "mm", "ah", "huh"])
_CAPITALISED = re.compile(r"(?<=[a-z,] )[A-Z][a-z]+\b")
NEAR_PHONES = {"IH": "AH", "AO": "AA", "Z": "S", "ZH": "SH", "D": "T", "DH": "TH", "NG": "N"}  # ARPAbet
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
    if fraction:
        spoken += " point " + number_words("0" + fraction, "cardinal", "en").split(" ", 1)[1]
    if ending == "s":
        spoken = re.sub("y$", "ie", spoken) + "s"
    return f" {spoken} {'percent' if ending == '%' else _CURRENCIES.get(currency, '')} "


def spell_out(text: str) -> str:
    """Folded text with its titles and numbers as they are read aloud."""
    text = _TITLE.sub(lambda match: TITLES[match[1].lower()], text).replace("&", " and ")
    return _NUMBER.sub(_number, text)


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
