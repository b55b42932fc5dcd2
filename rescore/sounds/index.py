"""The one index for searching by sound: from 64-bit keys to the numbers of the entries that have them.

What sounds alike shares a key. `hashes.py` makes the keys for pinyin and a lexicon's phones, where confusable sounds
count as the same. `near.py` makes those for English, from the consonants. It needs numpy alone, so `correct` compiles
nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.ragged import offsets_of, ranges

_MOST_BITS = 20  # so that the offsets stay within 8 MB


def _buckets(keys: np.ndarray, bits: int) -> np.ndarray:
    """By the keys' top bits, and in the order of the keys."""
    return (keys >> 64 - bits) + (1 << bits - 1)


def _bits_for(key_count: int) -> int:
    """Enough to leave most buckets empty, so that a key that is not there costs one read."""
    return min(key_count.bit_length() + 2, _MOST_BITS)


class SoundIndex(NamedTuple):
    """A hash table. Bucket b has the rows offsets[b]:offsets[b + 1] of `keys` and `entries`."""

    keys: np.ndarray  # int64
    entries: np.ndarray
    offsets: np.ndarray
    bits: int  # of a key, from the top, that give its bucket

    @classmethod
    def of(cls, keys: np.ndarray, entries: np.ndarray) -> SoundIndex:
        """Entry entries[i] has the key keys[i]. Those with the same key keep their order."""
        order = np.argsort(keys, kind="stable")
        return cls.of_sorted(keys[order], entries[order])

    @classmethod
    def of_sorted(cls, keys: np.ndarray, entries: np.ndarray) -> SoundIndex:
        """The same for keys in rising order, as a model stores them. They are not copied."""
        bits = _bits_for(len(keys))
        return cls(keys, entries, offsets_of(np.bincount(_buckets(keys, bits), minlength=1 << bits)), bits)

    def rows_for(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each key: the first row of its bucket, and the row after the last."""
        buckets = _buckets(keys, self.bits)
        return self.offsets[buckets], self.offsets[buckets + 1]

    def lookup(self, keys: np.ndarray, most_rows: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays in step: the number of one of the `keys`, in rising order, and an entry that has that key.

        If their buckets have over `most_rows` rows in all, each key gets an equal share of those.
        """
        first, end = self.rows_for(keys)
        asked = np.flatnonzero(end > first)
        first = first[asked]
        sizes = end[asked] - first
        if most_rows is not None and sizes.sum() > most_rows:
            sizes = sizes.clip(0, max(most_rows // len(asked), 1))
        rows = ranges(first, sizes)
        asked = asked.repeat(sizes)
        has_key = self.keys[rows] == keys[asked]
        return asked[has_key], self.entries[rows[has_key]]
