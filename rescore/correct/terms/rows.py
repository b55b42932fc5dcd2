"""Reducing, keying and counting runs of words, many at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sized

import numpy as np

from rescore.base.ragged import Ragged, offsets_of, ranges

_COUNTED_WORDS = 3  # few phrases share more, and then differ
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing


def sizes_of(strings: Iterable[Sized]) -> np.ndarray:
    return np.fromiter(map(len, strings), int)


def covering(start: np.ndarray, end: np.ndarray) -> Ragged:
    """A row of places for each stretch."""
    return Ragged(ranges(start, end - start), offsets_of(end - start))


def firsts(rows: Ragged) -> np.ndarray:
    return rows.values[rows.offsets[:-1]]


def lasts(rows: Ragged) -> np.ndarray:
    return rows.values[rows.offsets[1:] - 1]


class Tally:
    """Sums by key, for looking up many keys at once."""

    def __init__(self, keys: np.ndarray, values: np.ndarray | None = None) -> None:
        distinct, which = np.unique(keys, return_inverse=True)
        self._keys = np.append(distinct, np.iinfo(np.int64).max)
        self._sums = np.bincount(which, values, len(self._keys))

    def __getitem__(self, keys: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._sums[places], 0)


def rows_of(stream: np.ndarray, start: np.ndarray, end: np.ndarray) -> Ragged:
    """A row for each stream[start:end]."""
    return Ragged(stream[ranges(start, end - start)], offsets_of(end - start))


def over(reduce: np.ufunc, rows: Ragged, values: np.ndarray) -> np.ndarray:
    """One number for each row, from a value for each of its members. No row is empty."""
    return reduce.reduceat(values[rows.values].astype(np.float64), rows.offsets[:-1])


def holds_for_all(rows: Ragged, is_true: np.ndarray) -> np.ndarray:
    """For each row, whether `is_true` holds for every member. No row is empty."""
    return np.logical_and.reduceat(is_true[rows.values], rows.offsets[:-1])


def joined(rows: Ragged, parts: np.ndarray) -> np.ndarray:
    """One string for each row, from one for each of its members. No row is empty."""
    return np.add.reduceat(parts[rows.values], rows.offsets[:-1])


def row_keys(rows: Ragged, lists: np.ndarray | int = 0) -> np.ndarray:
    """One number for each row of words, and the list that it belongs to. No row is empty."""
    places = np.arange(len(rows.values)) - rows.offsets[rows.row_ids]
    powers = _HASH_BASE ** np.arange(1, places.max(initial=0) + 2, dtype=np.uint64)
    return (
        np.add.reduceat((rows.values + 1).astype(np.uint64) * powers[places], rows.offsets[:-1]).view(np.int64) + lists
    )


class PhraseCounts:
    """How often each phrase stands in a stream of words. Of a long one, only the first words are looked for."""

    def __init__(self, stream: np.ndarray, weights: np.ndarray | None = None) -> None:
        padded = np.append(stream, [0] * _COUNTED_WORDS).astype(np.uint64) + np.uint64(1)
        powers = _HASH_BASE ** np.arange(1, _COUNTED_WORDS + 1, dtype=np.uint64)
        keys = np.cumsum([padded[k : k + len(stream)] * power for k, power in enumerate(powers)], axis=0)
        self._tally = Tally(keys.view(np.int64).ravel(), None if weights is None else np.tile(weights, _COUNTED_WORDS))

    def uses(self, rows: Ragged) -> np.ndarray:
        starts = rows.offsets[:-1]
        return self._tally[row_keys(rows_of(rows.values, starts, starts + rows.lengths.clip(0, _COUNTED_WORDS)))]
