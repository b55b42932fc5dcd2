"""Counting the n-grams that start with a range of tokens. Shards of ranges are independent of each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import unchecked, unchecked_leaf, wide
from rescore.text.vocabulary import BOS, EOS

BYTES_PER_TOKEN_AND_ORDER = 20  # a shard's peak memory, as an estimate set by hand
_ROW = 0xFFFFFFFF  # a sort key's low half is its row of the windows, and its high half a token


class Level(NamedTuple):
    """The n-grams of one order in a shard, sorted."""

    word: np.ndarray
    counts: np.ndarray  # Kneser-Ney's adjusted counts, negated where the n-gram is to be pruned
    fanout: np.ndarray  # how many of them each n-gram of the order below has


@unchecked
def _windows(tokens: np.ndarray, low: int, sizes: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """For each place of a token in the range, grouped by token: the token before it and the order - 1 after."""
    bounds = np.zeros(len(sizes) + 1, np.int64)
    for token in range(len(sizes)):
        bounds[token + 1] = bounds[token] + (sizes[token] if token + low != EOS else 0)
    windows = np.empty((bounds[-1], order), np.int32)
    filled = bounds.copy()
    places = np.empty(4097, np.int64)  # for a block of 4096 tokens, set by hand to stay in cache
    last = len(tokens) - 1
    for block in range(0, len(tokens), 4096):
        found = np.uint64(0)
        for i in range(np.uint64(block), np.uint64(min(block + 4096, len(tokens)))):
            places[found] = i
            found += np.uint64((np.uint64(tokens[i] - low) < np.uint64(len(sizes))) & (tokens[i] != EOS))
        for place in places[:found]:
            row = filled[tokens[place] - low]
            filled[tokens[place] - low] += 1
            windows[row, 0] = tokens[max(place - 1, 0)]
            for k in range(1, order):
                windows[row, k] = tokens[min(place + k, last)]
    return windows, bounds


@unchecked_leaf
def _sort(keys: np.ndarray, first: int, end: int, spare: np.ndarray, bins: np.ndarray, token_bits: int) -> None:
    """By the token in the high half: insertion sort for the many short runs, radix sort for the others."""
    if end - first <= 32:  # set by hand, as is the 2048 below, from which a run is worth 12-bit digits
        for i in range(first + 1, end):
            key = keys[i]
            j = i
            while j > first and keys[j - 1] > key:
                keys[j] = keys[j - 1]
                j -= 1
            keys[j] = key
        return
    passes = 2 if token_bits <= 16 or (token_bits <= 24 and end - first > 2048) else 4
    width = (token_bits + passes - 1) // passes
    mask = (1 << width) - 1
    source = keys[first:end]
    target = spare[: end - first]
    for step in range(passes):
        shift = 32 + step * width
        for digit in range(mask + 2):
            bins[digit] = 0
        for key in source:
            bins[np.uint64((key >> shift & mask) + 1)] += 1
        for digit in range(mask):
            bins[digit + 1] += bins[digit]
        for key in source:
            index = np.uint64(key >> shift & mask)
            target[np.uint64(bins[index])] = key
            bins[index] += 1
        source, target = target, source


@unchecked
def _next_level(
    windows: np.ndarray,
    keys: np.ndarray,
    bounds: np.ndarray,
    level: int,
    starts: tuple[int, int],
    size: int,
    prune: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Split each group of equal (level - 1)-grams by its next token. Rows in `starts` begin with <s>."""
    token_bits = 1
    longest = 0
    while 1 << token_bits < size:
        token_bits += 1
    for group in range(len(bounds) - 1):
        longest = max(longest, bounds[group + 1] - bounds[group])
    for i in range(bounds[-1]):
        row = keys[i] & _ROW
        keys[i] = wide(windows[np.uint64(row), level - 1]) << 32 | row
    word = np.empty(bounds[-1], np.int32)
    counts = np.empty(bounds[-1], np.int32)
    fanout = np.zeros(len(bounds) - 1, np.int32)
    split = np.zeros(bounds[-1] + 1, np.int64)
    spare = np.empty(longest, np.int64)
    bins = np.empty(4098, np.int64)  # for the widest digit of `_sort`, 12 bits
    seen = np.full(size, -1, np.int32)
    made = 0
    kept = 0
    is_top = level == windows.shape[1]
    for group in range(len(bounds) - 1):
        i = bounds[group]
        end = bounds[group + 1]
        if end - i > 1:
            _sort(keys, i, end, spare, bins, token_bits)
        while i < end:
            first = i
            token = keys[i] >> 32
            while i < end and keys[i] >> 32 == token:
                i += 1
            count = i - first
            if count > 1 and not is_top and not starts[0] <= keys[first] & _ROW < starts[1]:
                count = 0  # the number of distinct tokens to the left
                for j in range(first, i):
                    left = np.uint64(windows[np.uint64(keys[j] & _ROW), 0])
                    count += seen[left] != made
                    seen[left] = made
            word[made] = token
            counts[made] = count if i - first > prune else -count
            fanout[group] += 1
            made += 1
            if token != EOS:
                for j in range(first, i):
                    keys[kept] = keys[j]
                    kept += 1
            split[made] = kept
    return word[:made], counts[:made], fanout, split[: made + 1]


def count_shard(tokens: np.ndarray, frequency: np.ndarray, low: int, high: int, prune: list[int]) -> list[Level]:
    """Orders 2 and up of the n-grams whose first token is in low:high. `prune` has one threshold per order."""
    windows, bounds = _windows(tokens, low, frequency[low:high], len(prune))
    starts = (int(bounds[BOS - low]), int(bounds[BOS - low + 1])) if low <= BOS < high else (0, 0)
    keys = np.arange(len(windows))
    levels = []
    for level, threshold in enumerate(prune[1:], 2):
        word, counts, fanout, bounds = _next_level(windows, keys, bounds, level, starts, len(frequency), threshold)
        levels.append(Level(word, counts, fanout))
    return levels


def shard_ranges(frequency: np.ndarray, most_tokens: int) -> list[tuple[int, int]]:
    """Ranges of tokens with about `most_tokens` occurrences each. A commoner token gets a range to itself."""
    ends = np.cumsum(np.where(np.arange(len(frequency)) == EOS, 0, frequency))
    cuts = [0]
    while cuts[-1] < len(frequency):
        before = ends[cuts[-1] - 1] if cuts[-1] else 0
        cuts.append(max(int(np.searchsorted(ends, before + most_tokens, side="right")), cuts[-1] + 1))
    return list(zip(cuts, cuts[1:]))
