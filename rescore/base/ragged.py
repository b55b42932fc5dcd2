"""Lists of lists as two flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np


def offsets_of(lengths: np.ndarray | Sequence[int]) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.asarray(lengths).cumsum(out=offsets[1:])  # methods spare the cost of numpy's functions, on these short arrays
    return offsets


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The indices of all the runs [start, start + length), end to end."""
    offsets = offsets_of(lengths)
    return (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])


class Ragged(NamedTuple):
    """Row i is values[offsets[i]:offsets[i + 1]]."""

    values: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[Sequence[int]]) -> Ragged:
        return cls(np.fromiter(chain.from_iterable(rows), np.int32), offsets_of([len(row) for row in rows]))

    @classmethod
    def joined(cls, parts: Sequence[Ragged]) -> Ragged:
        """The rows of all, in order."""
        firsts = offsets_of([len(part.values) for part in parts])
        offsets = [part.offsets[:-1] + first for part, first in zip(parts, firsts)]
        return cls(np.concatenate([part.values for part in parts]), np.concatenate([*offsets, firsts[-1:]]))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> np.ndarray:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def row_ids(self) -> np.ndarray:
        return np.arange(self.size).repeat(self.lengths)

    def row(self, index: int) -> np.ndarray:
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def take(self, rows: np.ndarray) -> Ragged:
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = offsets_of(lengths)
        places = (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])  # `ranges`, without a second sum
        return Ragged(self.values.take(places, axis=0), offsets)

    def where(self, keep: np.ndarray) -> Ragged:
        return Ragged(self.values[keep], offsets_of(keep)[self.offsets])

    def through(self, table: np.ndarray) -> Ragged:
        return Ragged(table[self.values], self.offsets)

    def spell(self, rows: Ragged) -> Ragged:
        """`rows` with each value replaced by the values of the row that it names here."""
        spelt = self.take(rows.values)
        return Ragged(spelt.values, spelt.offsets[rows.offsets])
