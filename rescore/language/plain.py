"""What holds for any language that writes spaces between its words."""

from __future__ import annotations

import re
from functools import lru_cache

from rescore.language.script import HAN

BREAK = "\n"  # stands among words at the end of a sentence
# Combining accents and the vowel signs of Indic scripts, Thai and Lao belong to words, though not to \w.
_LETTER = f"(?:[^\\W_{HAN}]|[\u0300-\u036f\u0900-\u0963\u0981-\u0eff])"
LATIN_WORD = f"{_LETTER}+(?:'{_LETTER}+)*"
CHARACTER_OR_WORD = re.compile(f"[{HAN}]|{LATIN_WORD}")
RUN_OR_BREAK = re.compile(f"[{HAN}]+|{LATIN_WORD}|\n")
SENTENCE_END = re.compile(r"[.!?]+(?=\W|$)|[。;]")
_ASCII_WORD_OR_BREAK = re.compile(r"[A-Za-z0-9]+(?:'[A-Za-z0-9]+)*|\n")
_INITIAL = re.compile(r"(?<![\w'])([a-hj-zA-HJ-Z])\.")
_LINK = re.compile(r"(?:https?://|www\.)[!-~]+")
_WRAPPED_LINE = re.compile(r"(?<=[^\n]{50}[\w,])\n(?=[a-z])")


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


def has_number_words(code: str) -> bool:
    from num2words import CONVERTER_CLASSES

    return code in CONVERTER_CLASSES


def spell_out(text: str, code: str) -> str:
    return re.sub(r"[0-9]+", lambda match: f" {number_words(match[0], 'cardinal', code)} ", text)
