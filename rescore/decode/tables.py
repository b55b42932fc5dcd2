"""What the search's kernels share: a hash table of integers, and an n-gram LM that is asked one token at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import unchecked_leaf, wide
from rescore.lm.backoff import find_child


class Table(NamedTuple):
    """From keys other than 0 to numbers. Its size is a power of two, and its user keeps it at most half full."""

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def for_entries(cls, count: int) -> Table:
        size = 2 << count.bit_length()
        return cls(np.zeros(size, np.int64), np.empty(size, np.int32))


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
def log_add(first: float, second: float) -> float:
    """ln (e^first + e^second). Beyond 20 nats the smaller changes nothing that a float32 score would show."""
    larger = max(first, second)
    gap = min(first, second) - larger
    return larger + np.log1p(np.exp(gap)) if gap > -20 else larger


@unchecked_leaf
def advance(lm: tuple[np.ndarray, ...], states: np.ndarray, source: int, token: int, target: int) -> float:
    """ln p(token | the state in row `source`). Row `target`, which may be the same, gets the state after the token.

    `states` has shape (rows, the LM's order). Column k holds the LM's node of the last k tokens, or -1.
    """
    word, logp, backoff, start = lm
    score = 0.0
    is_found = False
    for length in range(states.shape[1] - 1, -1, -1):
        context = wide(states[source, length])
        node = find_child(word, start, context, token)
        if not is_found and node >= 0:
            score += logp[node]
            is_found = True
        elif not is_found and 0 <= context < len(backoff):
            score += backoff[context]
        if length + 1 < states.shape[1]:
            states[target, length + 1] = node
    states[target, 0] = 0
    return score


@unchecked_leaf
def history_of(lm: tuple[np.ndarray, ...], states: np.ndarray, row: int) -> int:
    """The longest context of a state that makes a difference. States with the same one score all futures alike."""
    _, _, backoff, start = lm
    for length in range(states.shape[1] - 1, 0, -1):
        node = wide(states[row, length])
        if 0 <= node < len(backoff) and (start[node + 1] > start[node] or backoff[node] != 0):
            return node
    return 0
