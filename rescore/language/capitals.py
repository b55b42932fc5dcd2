"""Counting the words that documents write with capitals, by array operations on all their characters at once."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import offsets_of, ranges
from rescore.language import script
from rescore.text.documents import Document

# Kinds of character. Those from _DIGIT on are what `re` calls \w, and those from _LETTER on are letters.
_OTHER, _APOSTROPHE, _DIGIT, _LETTER, _SMALL_ASCII, _CAPITAL = range(1, 7)
_END_OF_ALPHABETS = 0x560  # the capitals that count are Latin, Greek, Cyrillic and Armenian
_MOST_BEFORE_CAPITAL = 2  # small letters, as in eBay and deVries
_MARGIN = "\n" * (_MOST_BEFORE_CAPITAL + 1)  # around the text, so that each character has the neighbours asked for
_NAME = re.compile("[A-Z][a-z]+")


class Capitals(NamedTuple):
    """Both are in order of first use."""

    cased: Counter[str]  # the words with a capital among their first three letters, as written, without any 's
    names: Counter[str]  # the words like `Paris` that stand inside a sentence, in the texts but not in the titles


def _kind(code: int) -> int:
    character = chr(code)
    if character in "'’":
        return _APOSTROPHE
    if character.isdecimal() or character == "_":
        return _DIGIT
    if not character.isalnum():
        return _OTHER
    if character.isupper() and code < _END_OF_ALPHABETS:
        return _CAPITAL
    return _SMALL_ASCII if "a" <= character <= "z" else _LETTER


_KINDS = script.CodePointTable(_kind, np.uint8)


def _count_spans(codes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Counter[str]:
    """How often each text occurs among the spans, which hold no spaces."""
    lengths = ends - starts + 1
    spans = codes[ranges(starts, lengths)]
    spans[lengths.cumsum() - 1] = ord(" ")
    return Counter(script.text_of(spans).split())


def _cased_starts(kinds: np.ndarray, capitals: np.ndarray) -> np.ndarray:
    """Where the words start that have one of the `capitals` among their first letters."""
    starts = capitals
    for _ in range(_MOST_BEFORE_CAPITAL):
        starts = starts - (kinds[starts - 1] == _SMALL_ASCII)
    return starts[kinds[starts - 1] < _DIGIT]


def _cased_words(codes: np.ndarray, kinds: np.ndarray, starts: np.ndarray, letter_ends: np.ndarray) -> Counter[str]:
    """From each of the `starts`, a word goes on over the apostrophes between letters, but for that of 's."""
    apostrophes = np.flatnonzero(kinds == _APOSTROPHE)
    is_inside = (kinds[apostrophes - 1] >= _LETTER) & (kinds[apostrophes + 1] >= _LETTER)
    is_possessive = (codes[apostrophes + 1] == ord("s")) & (kinds[apostrophes + 2] < _DIGIT)
    word_ends = np.delete(letter_ends, letter_ends.searchsorted(apostrophes[is_inside & ~is_possessive]))
    ends = word_ends[word_ends.searchsorted(starts)]
    is_first = np.diff(ends, prepend=0) != 0  # O'Brien has two starts
    return _count_spans(codes, starts[is_first], ends[is_first])


def _names(codes: np.ndarray, kinds: np.ndarray, capitals: np.ndarray, letter_ends: np.ndarray) -> Counter[str]:
    """A word is inside a sentence if a space parts it from a small letter or a comma."""
    starts = capitals[codes[capitals - 1] == ord(" ")]
    starts = starts[(kinds[starts - 2] == _SMALL_ASCII) | (codes[starts - 2] == ord(","))]
    ends = letter_ends[letter_ends.searchsorted(starts)]
    is_whole = kinds[ends] < _DIGIT
    counts = _count_spans(codes, starts[is_whole], ends[is_whole])
    return Counter({word: count for word, count in counts.items() if _NAME.fullmatch(word)})


def count_capitals(documents: Sequence[Document]) -> Capitals:
    parts = [part for document in documents for part in (document.title, document.text)]
    codes = script.code_points(_MARGIN.join(["", *parts, ""]))
    kinds = _KINDS.look_up(codes)
    is_letter = kinds >= _LETTER
    letter_ends = np.flatnonzero(is_letter[:-1] & ~is_letter[1:]) + 1  # the position after each run of letters
    capitals = np.flatnonzero(kinds == _CAPITAL)
    capitals_in_part = np.diff(capitals.searchsorted(offsets_of([len(_MARGIN) + len(part) for part in parts])))
    in_text = np.tile([False, True], len(documents)).repeat(capitals_in_part)
    cased = _cased_words(codes, kinds, _cased_starts(kinds, capitals), letter_ends)
    return Capitals(cased, _names(codes, kinds, capitals[in_text], letter_ends))
