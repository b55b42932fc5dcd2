"""What the search's kernels share: a hash table of integers, and sums of log probabilities."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import unchecked_leaf, wide


class Table(NamedTuple):
    """From keys other than 0 to numbers. Its size is a power of two, and its user keeps it at most half full."""

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def for_entries(cls, count: int) -> Table:
        size = 2 << count.bit_length()
        return cls(np.zeros(size, np.int64), np.empty(size, np.int32))

    def grown(self, count: int) -> Table:
        """A copy with room for so many entries."""
        table = Table.for_entries(count)
        _enter_all(self, table)
        return table


@unchecked_leaf
def pair_key(first: int, second: int) -> int:
    """Of two numbers from 0 to 2^31."""
    return (wide(first) + 1) << 32 | wide(second)


@unchecked_leaf
def slot_of(keys: np.ndarray, key: int) -> int:
    """The slot that holds `key`, or the empty one where it would go, by Fibonacci hashing."""
    code = np.uint64(key)
    slot = wide((code ^ code >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & len(keys) - 1
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) & len(keys) - 1
    return slot


@unchecked_leaf
def _enter_all(source: Table, target: Table) -> None:
    for old_slot in range(len(source.keys)):
        if source.keys[old_slot]:
            slot = slot_of(target.keys, source.keys[old_slot])
            target.keys[slot] = source.keys[old_slot]
            target.values[slot] = source.values[old_slot]


def with_rows(array: np.ndarray, rows: int) -> np.ndarray:
    """A longer copy, whose further rows are not set."""
    longer = np.empty((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@unchecked_leaf
def log_add(first: float, second: float) -> float:
    """ln (e^first + e^second). Beyond 20 nats the smaller changes nothing that a float32 score would show."""
    larger = max(first, second)
    gap = min(first, second) - larger
    return larger + np.log1p(np.exp(gap)) if gap > -20 else larger
