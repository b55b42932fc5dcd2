"""Finding given phrases in a text: as whole words, in any case, and with any spacing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import compress, count
from typing import NamedTuple

from rescore.language.script import MARKS, UNSPACED, fold, lazy_pattern

_LETTERS = rf"(?:[^\W{UNSPACED}]|[{MARKS}])+"
_POSSESSIVE = rf"['’][sS](?![^\W{UNSPACED}])"
# A tag, a character of unspaced text, a possessive ending, a French article, a word, or a sign.
# The word is all of can't, Node.js, AT&T or C++, but each half of Sunnyhill-based.
_UNIT = lazy_pattern(
    rf"<[^<>\s]+>|[{UNSPACED}]|(?<=\S){_POSSESSIVE}|(?:[ld]|qu)['’](?=\w)"
    rf"|{_LETTERS}(?:(?!{_POSSESSIVE})['’.&]{_LETTERS})*[+#]*|\S"
)


@lru_cache(maxsize=1 << 16)
def _key(unit: str) -> str:
    return fold(unit, script=False).casefold().replace("i\u0307", "i")  # Turkish İ leaves its dot behind


def keys_of(text: str) -> tuple[str, ...]:
    """Its units, in the form in which they are compared."""
    return tuple(map(_key, _UNIT.findall(text)))


def spans_of(text: str) -> list[tuple[int, int]]:
    """Where each of its `keys_of` stands."""
    return [unit.span() for unit in _UNIT.finditer(text)]


class Occurrence(NamedTuple):
    start: int  # in characters
    end: int
    keys: tuple[str, ...]


class Phrases:
    def __init__(self, phrases: Iterable[str] = ()) -> None:
        self._keys = set(map(keys_of, phrases)) - {()}
        self._lengths: dict[str, set[int]] = {}  # by first unit
        for keys in self._keys:
            self._lengths.setdefault(keys[0], set()).add(len(keys))

    def __bool__(self) -> bool:
        return bool(self._keys)

    def find(self, text: str) -> Iterator[Occurrence]:
        """From left to right. They may overlap."""
        keys = keys_of(text) if self else ()
        firsts = list(compress(count(), map(self._lengths.__contains__, keys)))
        spans = spans_of(text) if firsts else []
        for first in firsts:
            for length in sorted(self._lengths[keys[first]]):
                found = keys[first : first + length]
                if len(found) == length and found in self._keys:
                    yield Occurrence(spans[first][0], spans[first + length - 1][1], found)
