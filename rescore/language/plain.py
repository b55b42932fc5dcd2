"""What holds for any language that writes spaces between its words.

The patterns that scan whole documents start with one character or one class, and then look behind for what must come
before it. `re` skips quickly to such a start, whereas it tries any other pattern at every position.
"""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache

from rescore.language.script import HAN, HANGUL, MARKS, UNSPACED, lazy_pattern


def _word(without: str) -> str:
    """A pattern for a run of letters and digits, with their marks, and with apostrophes inside."""
    letter = f"[^\\W_{without}]"
    return f"{letter}(?:'?{letter}|[{MARKS}])*"


BREAK = "\n"  # stands among words at the end of a sentence
HAN_OR_WORD = lazy_pattern(f"[{HAN}]|{_word(HAN)}")
CHARACTER_OR_WORD = lazy_pattern(f"[{UNSPACED}{HANGUL}]|{_word(UNSPACED + HANGUL)}")
RUN_OR_BREAK = lazy_pattern(f"[{HAN}]+|{_word(HAN)}|\n")
# A run of stops, by its first. Three scans for one character each are quicker than one for any of them.
_STOPS = {stop: re.compile(rf"[{stop}](?<![.!?].)[.!?]*(?!\w)") for stop in ".!?"}
_OTHER_STOPS = "。;।॥؟۔։።។။"  # these end a sentence even if a letter follows
# The languages that write 1.500 and 3,5 where English has 1,500 and 3.5.
_DECIMAL_COMMA = "az be ca cs da de eo es fi fr hu id is it kz lt lv nl no pl pt ro ru sk sl sr sv tg tr uk vi"
_FIRST_GROUP = "(?<!0)[0-9]{0,2}"  # what follows the first digit, in a number whose digits are grouped
_NUMBER_WITH_COMMA = re.compile(rf"([0-9](?:{_FIRST_GROUP}(?:[. ][0-9]{{3}}(?![0-9]))+|[0-9]*))(?:,([0-9]+))?")
_NUMBER_WITH_POINT = re.compile(
    rf"([0-9](?:{_FIRST_GROUP}(?:,[0-9]{{2,3}})*,[0-9]{{3}}(?![0-9])|[0-9]*))(?:\.([0-9]+))?"
)
_ASCII_WORD_OR_BREAK = re.compile(r"[A-Za-z0-9]+(?:'[A-Za-z0-9]+)*|\n")
_POINT_OF_INITIAL = re.compile(r"\.(?<![\w']..)(?<=[a-hj-zA-HJ-Z].)")
_LINK = re.compile(r"(?:https?://|www\.)[!-~]+")
_WRAPPED_LINE = re.compile(r"\n(?=[a-z])(?<=[^\n]{50}[\w,]\n)")  # 50 is set by hand: shorter lines are not wrapped


def without_layout(text: str) -> str:
    """A document without its links, and without line breaks inside sentences."""
    # In cased text, a line that starts in lower case continues a sentence.
    if _WRAPPED_LINE.search(text) and text != text.lower():
        text = _WRAPPED_LINE.sub(" ", text)
    return _LINK.sub(" ", text) if "://" in text or "www." in text else text


def break_at_stops(text: str) -> str:
    """With BREAK in place of the punctuation that ends a sentence."""
    for stop in _OTHER_STOPS:
        text = text.replace(stop, BREAK)
    for stop, pattern in _STOPS.items():
        if stop in text:
            text = pattern.sub(BREAK, text)
    return text


def with_breaks(text: str) -> str:
    """With BREAK at the end of each sentence. An initial ends none."""
    return break_at_stops(_POINT_OF_INITIAL.sub(" ", text))


def words(text: str) -> list[str]:
    """The words of a text whose numbers are spelt out, with BREAK at the end of each sentence."""
    text = with_breaks(text)
    return (_ASCII_WORD_OR_BREAK if text.isascii() else RUN_OR_BREAK).findall(text)


@lru_cache(maxsize=1 << 16)
def number_words(digits: str, form: str, code: str) -> str:
    """`form` is num2words's: cardinal, ordinal or year. A long number, or one led by 0, goes digit by digit."""
    from num2words import num2words

    if len(digits) > 12 or (len(digits) > 1 and digits[0] == "0"):
        return " ".join(number_words(digit, "cardinal", code) for digit in digits)
    return num2words(int(digits), to=form, lang=code).replace(",", "")


@lru_cache(maxsize=1 << 16)
def _number(whole: str, fraction: str | None, code: str) -> str:
    from num2words import CONVERTER_CLASSES, num2words

    digits = re.sub(r"\D", "", whole)
    try:
        if code in CONVERTER_CLASSES and fraction and len(digits + fraction) < 13:
            return num2words(Decimal(f"{digits}.{fraction}"), lang=code).replace(",", "").lower()
        if code in CONVERTER_CLASSES:
            return " ".join(number_words(part, "cardinal", code) for part in (digits, fraction) if part).lower()
    except (ArithmeticError, LookupError, NotImplementedError, TypeError, ValueError):
        pass  # some of its languages cover only some numbers
    return f"{digits} {fraction or ''}"


def spell_out(text: str, code: str) -> str:
    """Numbers as words, read by the language's own separators. Where no words are known, they stay digits."""
    pattern = _NUMBER_WITH_COMMA if code in _DECIMAL_COMMA.split() else _NUMBER_WITH_POINT
    return pattern.sub(lambda match: f" {_number(match[1], match[2], code)} ", text)
