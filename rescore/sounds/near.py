"""Finding the terms that sound nearest to each stretch of speech, in numpy alone, so that nothing is compiled.

Terms are indexed by their consonant classes, whole and with one or two left out. A stretch is compared only with the
terms that share such a key, so the time is linear in the length of the speech.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.sounds.index import SoundIndex
from rescore.sounds.phones import classes, costs

Sound = tuple[bytes, int]  # phones, and the number of a list: a query meets the terms of its own list alone

# These were set by hand, and the shipped judge was fitted with them.
_LONG = 5  # consonants from which two may be left out
LONGEST = 40  # phones
MOST_COST = 0.36  # for each phone of the longer sound
_MOST_MATCHES = 3

_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing
_LIST_FACTOR = np.uint64(0xC2B2AE3D27D4EB4F)  # any other large odd number
_QUERIES_AT_ONCE = 8192  # so that memory does not grow with the speech
_PAIRS_AT_ONCE = 4096  # so that their rows of distances stay in the processor's cache
_KEY_BITS = 10  # a sound of LONGEST consonants has 821 keys
# Pairs are measured together if their sounds have the same widths. Long sounds are few, so those are padded.
_WIDTHS = np.array([size if size <= 8 else -(-size // 4) * 4 for size in range(LONGEST + 1)])


def as_ragged(sounds: Sequence[bytes]) -> Ragged:
    return Ragged(np.frombuffer(b"".join(sounds), np.uint8).astype(np.int32), offsets_of(list(map(len, sounds))))


@cache
def _key_weights(size: int) -> np.ndarray:
    """Shape (size, keys): each consonant's factor in the hash of each key, which is 0 if it is left out."""
    most = 2 if size >= _LONG else int(size > 1)
    left_out = sorted(own for count in range(most + 1) for own in combinations(range(size), count))
    is_kept = np.array([[k not in own for own in left_out] for k in range(size)], bool).reshape(size, len(left_out))
    return _HASH_BASE ** is_kept.cumsum(axis=0, dtype=np.uint64) * is_kept


class ConsonantKeys(NamedTuple):
    """Arrays in step, with a row for each key of each sound."""

    key: np.ndarray
    sound: np.ndarray
    number: np.ndarray  # among the keys of that sound


def consonant_keys(sounds: Ragged, lists: np.ndarray) -> ConsonantKeys:
    """Sounds in different `lists` share no key. The rows of one sound stand together."""
    consonants = sounds.through(classes())
    consonants = consonants.where(consonants.values > 0)
    sizes = consonants.lengths
    blocks = [np.zeros((3, 0), np.int64)]
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        table = consonants.take(rows).values.reshape(len(rows), size).astype(np.uint64)
        keys = table @ _key_weights(size) + lists[rows, None].astype(np.uint64) * _LIST_FACTOR
        numbers = np.tile(np.arange(keys.shape[1]), len(rows))
        blocks.append(np.stack([keys.ravel().view(np.int64), rows.repeat(keys.shape[1]), numbers]))
    return ConsonantKeys(*np.hstack(blocks))


def _padded(sounds: Ragged, width: int = LONGEST) -> np.ndarray:
    """Shape (width, sounds), with 0 after each sound's end."""
    columns = np.zeros((width, sounds.size), np.intp)
    columns[np.arange(len(sounds.values)) - sounds.offsets[sounds.row_ids], sounds.row_ids] = sounds.values
    return columns


def distances(heard: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """d[i, j] = min(d[i-1, j-1] + cost[a_i, b_j], d[i-1, j] + cost[a_i, 0], d[i, j-1] + cost[0, b_j]).

    Both have shape (phones, pairs). A 0 is no phone, so padding costs nothing.
    """
    cost = costs()
    gaps = cost[0].take(terms)
    row = np.zeros((len(terms) + 1, terms.shape[1]), np.float32)
    cells = list(zip(row, row[1:], gaps))
    for before, cell, gap in cells:
        np.add(before, gap, out=cell)
    # The steps work in place: new arrays of this size would take as long as the arithmetic.
    places = np.empty_like(terms)
    diagonal = np.empty_like(gaps)
    step = np.empty_like(row[0])
    for row_of_costs, lost in zip(heard * len(cost), cost[0].take(heard)):
        cost.take(np.add(row_of_costs, terms, out=places), out=diagonal, mode="wrap")
        diagonal += row[:-1]
        row += lost
        np.minimum(row[1:], diagonal, out=row[1:])
        for before, cell, gap in cells:
            np.minimum(cell, np.add(before, gap, out=step), out=cell)
    return row[-1]


class _Terms:
    """The terms by their keys."""

    def __init__(self, terms: Ragged, lists: np.ndarray) -> None:
        self._terms = terms
        self._columns = _padded(terms)
        keys = consonant_keys(terms, lists)
        self._index = SoundIndex.of(keys.key, keys.sound)

    def _pairs(self, queries: Ragged, lists: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each query and term that share a key, once, in the order of their widths: those, the two, and the first key.

        All four go into one number, since numbers are sorted far faster than rows.
        """
        keys, query, key = consonant_keys(queries, lists)
        hits, terms = self._index.lookup(keys)
        query_shift = _KEY_BITS + self._terms.size.bit_length()
        width_shift = query_shift + queries.size.bit_length()
        of_keys = (_WIDTHS[queries.lengths[query]] * len(_WIDTHS) << width_shift) + (query << query_shift) + key
        of_terms = (_WIDTHS[self._terms.lengths] << width_shift) + (np.arange(self._terms.size) << _KEY_BITS)
        codes = np.sort(of_keys[hits] + of_terms[terms])
        codes = codes[np.diff(codes >> _KEY_BITS, prepend=-1) != 0]
        query = (codes & (1 << width_shift) - 1) >> query_shift
        term = (codes & (1 << query_shift) - 1) >> _KEY_BITS
        return codes >> width_shift, query, term, codes & (1 << _KEY_BITS) - 1

    def _measured(self, queries: Ragged, widths: np.ndarray, query: np.ndarray, term: np.ndarray) -> np.ndarray:
        columns = _padded(queries)
        is_first = np.diff(widths, prepend=-1) != 0
        is_first[::_PAIRS_AT_ONCE] = True
        bounds = [*np.flatnonzero(is_first).tolist(), len(query)]
        found = np.empty(len(query), np.float32)
        for first, end in zip(bounds, bounds[1:]):
            query_width, term_width = divmod(widths[first], len(_WIDTHS))
            heard = columns[:query_width].take(query[first:end], axis=1)
            found[first:end] = distances(heard, self._columns[:term_width].take(term[first:end], axis=1))
        return found

    def nearest(self, queries: Ragged, lists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each query's nearest terms, or -1, and their costs; both of shape (queries, _MOST_MATCHES)."""
        nearest = np.full((queries.size, _MOST_MATCHES), -1)
        nearest_costs = np.zeros(nearest.shape)
        widths, query, term, key = self._pairs(queries, lists)
        cost = self._measured(queries, widths, query, term)
        share = cost / np.maximum(queries.lengths[query], self._terms.lengths[term])
        near = np.flatnonzero(share < MOST_COST)
        near = near[np.lexsort((term[near] + key[near] * self._terms.size, share[near], query[near]))]
        rank = np.arange(len(near)) - query[near].searchsorted(query[near])
        is_kept = rank < _MOST_MATCHES
        near = near[is_kept]
        nearest[query[near], rank[is_kept]] = term[near]
        nearest_costs[query[near], rank[is_kept]] = cost[near]
        return nearest, nearest_costs


def nearest_terms(queries: Sequence[Sound], terms: Sequence[Sound]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three arrays in step: a query's number, that of one of the nearest terms of its list, and their distance."""
    distinct = [query for query in dict.fromkeys(queries) if 0 < len(query[0]) <= LONGEST]
    usable = np.flatnonzero([0 < len(sound) <= LONGEST for sound, _ in terms])
    nearest = np.full((len(distinct) + 1, _MOST_MATCHES), -1)  # the last row is for the queries that were left out
    nearest_costs = np.zeros(nearest.shape)
    if len(usable):
        index = _Terms(*_in_arrays([terms[k] for k in usable.tolist()]))
        for first in range(0, len(distinct), _QUERIES_AT_ONCE):
            own = slice(first, min(first + _QUERIES_AT_ONCE, len(distinct)))
            nearest[own], nearest_costs[own] = index.nearest(*_in_arrays(distinct[own]))
    numbers = {query: k for k, query in enumerate(distinct)}
    which = np.fromiter(map(numbers.get, queries, repeat(-1)), int, len(queries))
    query, rank = np.nonzero(nearest[which] >= 0)
    return query, usable[nearest[which[query], rank]], nearest_costs[which[query], rank]


def _in_arrays(sounds: Sequence[Sound]) -> tuple[Ragged, np.ndarray]:
    phones, lists = zip(*sounds)
    return as_ragged(phones), np.array(lists)


def distances_of(heard: Sequence[bytes], terms: Sequence[bytes]) -> np.ndarray:
    """Of sounds that are in step."""
    sides = [as_ragged(heard), as_ragged(terms)]
    found = np.zeros(len(heard), np.float32)
    order = np.argsort(np.maximum(sides[0].lengths, sides[1].lengths), kind="stable")
    for first in range(0, len(order), _PAIRS_AT_ONCE):
        rows = order[first : first + _PAIRS_AT_ONCE]
        found[rows] = distances(*(_padded(side.take(rows), max(side.lengths[rows].max(), 1)) for side in sides))
    return found
