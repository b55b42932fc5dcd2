"""Where two texts differ. Their units are words, or characters in the scripts that have no spaces."""

from __future__ import annotations

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from rescore.language.script import MIXED_UNIT, UNSPACED, lazy_pattern

Difference = tuple[int, int, tuple[str, ...]]  # for units[first:end] of one text, the other has these units
_SPACE_IN_UNSPACED = lazy_pattern(f"(?<=[{UNSPACED}]) (?=[{UNSPACED}])")


def units_of(text: str) -> list[str]:
    return text.split() if text.isascii() else MIXED_UNIT.findall(text)


def running_text(units: Sequence[str]) -> str:
    """The reverse of `units_of`."""
    text = " ".join(units)
    return text if len(units) < 2 or text.isascii() else _SPACE_IN_UNSPACED.sub("", text)


def differences(other: list[str], units: list[str]) -> list[Difference]:
    """In order, with at least one equal unit between any two."""
    runs = []
    other_first = 0
    first = 0
    for block in Levenshtein.editops(other, units).as_matching_blocks():
        if block.a > other_first or block.b > first:
            runs.append((first, block.b, tuple(other[other_first : block.a])))
        other_first = block.a + block.size
        first = block.b + block.size
    return runs


def undone(units: list[str], runs: Sequence[Difference]) -> list[str]:
    """The units, with the other text's at these places."""
    other = list(units)
    for first, end, old in sorted(runs, reverse=True):
        other[first:end] = old
    return other
