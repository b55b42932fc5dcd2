"""One change to a text. It has this type from the method that proposes it to the file that shows it.

A position is the number of characters before a point, not counting spaces. So it holds however a file spaces its words,
it serves Chinese as it does English, and it can lie within a word, as in `Sunny Hill's`. An offset counts spaces too.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

SomeEdit = TypeVar("SomeEdit", bound="Edit")
_SPACE = re.compile(r"\s")


def unspaced_length(text: str) -> int:
    """The position of the text's end."""
    return len("".join(text.split()))


@lru_cache(maxsize=2)  # the edits of a text are mostly handled one after another
def offsets_of_positions(text: str) -> np.ndarray:
    """The offset of the character at each position, and then the text's length."""
    is_counted = np.ones(len(text) + 1, bool)
    is_counted[[space.start() for space in _SPACE.finditer(text)]] = False
    return np.flatnonzero(is_counted)


def offset_of(text: str, position: int) -> int:
    """Where the text has the character at a position; its length if it ends before."""
    offsets = offsets_of_positions(text)
    return int(offsets[min(position, len(offsets) - 1)])


@dataclass(frozen=True)
class Edit:
    """`new` in place of `old`. The position is in the text without any of its edits, so one edit never moves another.

    Attributes:
        start: The position of `old`.
        old: The words as they were.
        new: The words that take their place.
        source: Where `new` comes from, such as `hotword`. An edit without one is made, but not reported.
        passage: The text in which `new` was found.
        confidence: The probability that `new` is right.
        time: When the words were said, in seconds.
    """

    start: int
    old: str
    new: str
    source: str = ""
    passage: str | None = None
    confidence: float | None = None
    time: float | None = None

    @classmethod
    def within(cls: type[SomeEdit], text: str, first: int, end: int, new: str, **facts: Any) -> SomeEdit:
        """The edit that puts `new` in place of text[first:end]. `facts` are its other attributes."""
        return cls(unspaced_length(text[:first]), text[first:end], new, **facts)

    @property
    def end(self) -> int:
        """The position after `old`."""
        return self.start + unspaced_length(self.old)

    @property
    def growth(self) -> int:
        """By how much it moves later positions."""
        return unspaced_length(self.new) - unspaced_length(self.old)

    def offsets_in(self, text: str) -> tuple[int, int]:
        """The slice of the unedited text that holds `old`."""
        first = offset_of(text, self.start)
        return first, offset_of(text, self.end - 1) + 1 if self.end > self.start else first

    def overlaps(self, other: Edit) -> bool:
        return self.start < other.end and other.start < self.end

    def moved(self: SomeEdit, distance: int) -> SomeEdit:
        return replace(self, start=self.start + distance)

    def inverse(self) -> Edit:
        """The edit that undoes it, at the same position."""
        return Edit(self.start, self.new, self.old)


def in_order(edits: Iterable[SomeEdit]) -> list[SomeEdit]:
    return sorted(edits, key=lambda edit: edit.start)


def applied(text: str, edits: Sequence[Edit]) -> str:
    """The text with edits that are in order, and do not overlap."""
    edited = text
    for edit in reversed(edits):
        first, end = edit.offsets_in(text)
        is_inserted_word = first == end and text[first - 1 : first].isspace()
        edited = edited[:first] + edit.new + " " * is_inserted_word + edited[end:]
    return edited


def _growth_before(edits: Sequence[Edit]) -> np.ndarray:
    """By how much the earlier edits move each one, and then how much all of them move the end."""
    return np.cumsum([0, *(edit.growth for edit in edits)])


def as_made(edits: Sequence[SomeEdit]) -> list[SomeEdit]:
    """Edits that are in order, each with the position of its `new` in the edited text."""
    return [edit.moved(distance) for edit, distance in zip(edits, _growth_before(edits).tolist())]


def as_proposed(made: Sequence[SomeEdit]) -> list[SomeEdit]:
    """The reverse of `as_made`."""
    return [edit.moved(-distance) for edit, distance in zip(made, _growth_before(made).tolist())]


def moved_past(others: Sequence[SomeEdit], edits: Sequence[Edit]) -> list[SomeEdit]:
    """`others`, with their positions in the text that has the `edits`. Those are in order."""
    earlier = np.searchsorted([edit.start for edit in edits], [other.start for other in others])
    return [other.moved(distance) for other, distance in zip(others, _growth_before(edits)[earlier].tolist())]


def undone(edited: str, edits: Sequence[Edit]) -> str:
    """The text before its edits were made."""
    return applied(edited, [edit.inverse() for edit in as_made(edits)])
