"""The nearest sounds among a whole vocabulary: 100,000 words and phrases, for thousands of stretches of speech.

The keys and the distance are those of `near.py`. But here a stretch shares a key with thousands of entries, so a kernel
measures them, and gives an entry up as soon as it cannot be among the nearest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.jit import inlined, unchecked
from rescore.base.ragged import Ragged
from rescore.sounds.index import SoundIndex
from rescore.sounds.near import LONGEST, as_ragged, consonant_keys
from rescore.sounds.phones import costs

_MOST_LEFT_OUT = 1  # consonants, on each side. So one may be lost, added or heard as any other.


class Neighbours(NamedTuple):
    """Both have shape (queries, count), the nearest first."""

    entries: np.ndarray  # -1 where there are no more
    distances: np.ndarray


@inlined
def _distance_within(heard: np.ndarray, entry: np.ndarray, cost: np.ndarray, limit: float, row: np.ndarray) -> float:
    """The distance of `near.distances`, or something at least `limit` if it is that far. `row` is scratch."""
    row[0] = 0.0
    for j in range(len(heard)):
        row[j + 1] = row[j] + cost[0, heard[j]]
    for phone in entry:
        gap = cost[phone, 0]
        diagonal = row[0]
        left = diagonal + gap
        row[0] = left
        least = left
        for j in range(len(heard)):
            above = row[j + 1]
            left = min(diagonal + cost[phone, heard[j]], above + gap, left + cost[0, heard[j]])
            row[j + 1] = left
            diagonal = above
            least = min(least, left)
        if least >= limit:
            return least
    return row[len(heard)]


@unchecked
def _nearest(
    index: SoundIndex,
    entries: Ragged,
    queries: Ragged,
    asked: tuple[np.ndarray, ...],
    cost: np.ndarray,
    limits: np.ndarray,
    found: Neighbours,
) -> None:
    """Fill in `found`. `asked` has a row for each key of each query: the key, the query, and its bucket's bounds."""
    keys, owners, first_rows, end_rows = asked
    last_asker = np.full(len(entries.offsets), -1, np.int32)  # so that a query measures each entry once
    scratch = np.empty(LONGEST + 1, np.float32)
    cheapest_gap = cost[0, 1:].min()
    last = found.entries.shape[1] - 1
    for number in range(len(keys)):
        query = owners[number]
        heard = queries.values[queries.offsets[query] : queries.offsets[query + 1]]
        for row in range(first_rows[number], end_rows[number]):
            entry = index.entries[row]
            if index.keys[row] != keys[number] or last_asker[entry] == query:
                continue
            last_asker[entry] = query
            limit = min(limits[query], found.distances[query, last])
            first = entries.offsets[entry]
            end = entries.offsets[entry + 1]
            if abs(end - first - len(heard)) * cheapest_gap >= limit:
                continue
            distance = _distance_within(heard, entries.values[first:end], cost, limit, scratch)
            if distance >= limit:
                continue
            rank = last
            while rank and found.distances[query, rank - 1] > distance:
                found.distances[query, rank] = found.distances[query, rank - 1]
                found.entries[query, rank] = found.entries[query, rank - 1]
                rank -= 1
            found.distances[query, rank] = distance
            found.entries[query, rank] = entry


def _searchable(sounds: Sequence[bytes]) -> Ragged:
    return as_ragged([sound if len(sound) <= LONGEST else b"" for sound in sounds])


class SoundVocabulary:
    """Words and phrases by their `sounds`. An entry is the number of one of those."""

    def __init__(self, sounds: Sequence[bytes]) -> None:
        self._sounds = _searchable(sounds)
        keys = consonant_keys(self._sounds, np.zeros(len(sounds), int), _MOST_LEFT_OUT)
        has_phones = self._sounds.lengths[keys.sound] > 0
        self._index = SoundIndex.of(keys.key[has_phones], keys.sound[has_phones].astype(np.int32))

    def nearest(self, sounds: Sequence[bytes], count: int, most_cost: float) -> Neighbours:
        """Up to `count` entries for each of the `sounds`, at a distance under `most_cost` for each of its phones."""
        queries = _searchable(sounds)
        keys = consonant_keys(queries, np.zeros(len(sounds), int), _MOST_LEFT_OUT)
        found = Neighbours(np.full((len(sounds), count), -1), np.full((len(sounds), count), np.inf, np.float32))
        asked = keys.key, keys.sound, *self._index.rows_for(keys.key)
        limits = (most_cost * queries.lengths).astype(np.float32)
        _nearest(self._index, self._sounds, queries, asked, costs(), limits, found)
        return found
