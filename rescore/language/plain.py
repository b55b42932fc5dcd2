"""What holds for any language that writes spaces between its words."""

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
SENTENCE_END = re.compile(r"[.!?]+(?=\W|$)|[。;।॥؟۔։።។။]")
# The languages that write 1.500 and 3,5 where English has 1,500 and 3.5.
_DECIMAL_COMMA = "az be ca cs da de eo es fi fr hu id is it kz lt lv nl no pl pt ro ru sk sl sr sv tg tr uk vi"
_NUMBER_WITH_COMMA = re.compile(r"([1-9][0-9]{0,2}(?:[. ][0-9]{3}(?![0-9]))+|[0-9]+)(?:,([0-9]+))?")
_NUMBER_WITH_POINT = re.compile(r"([1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?![0-9])|[0-9]+)(?:\.([0-9]+))?")
_ASCII_WORD_OR_BREAK = re.compile(r"[A-Za-z0-9]+(?:'[A-Za-z0-9]+)*|\n")
_INITIAL = re.compile(r"(?<![\w'])([a-hj-zA-HJ-Z])\.")
_LINK = re.compile(r"(?:https?://|www\.)[!-~]+")
_WRAPPED_LINE = re.compile(r"(?<=[^\n]{50}[\w,])\n(?=[a-z])")  # 50 is set by hand: a shorter line was not wrapped


def without_layout(text: str) -> str:
    """A document without its links, and without line breaks inside sentences."""
    if text != text.lower():  # in cased text, a line that starts in lower case continues a sentence
        text = _WRAPPED_LINE.sub(" ", text)
    return _LINK.sub(" ", text)


def words(text: str) -> list[str]:
    """The words of a text whose numbers are spelt out, with BREAK at the end of each sentence."""
    text = SENTENCE_END.sub(BREAK, _INITIAL.sub(r"\1 ", text))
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
