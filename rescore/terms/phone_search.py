"""Finding the terms that sound like each stretch of speech.

Terms are indexed by their consonant classes, whole and with one or two left out. A stretch is compared only with the
terms that share such a key, so the time is linear in the length of the speech.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import kernel, stir, unchecked, wide
from rescore.base.ragged import Ragged, offsets_of
from rescore.language.phones import classes, costs

_LONG = 5  # consonants from which two may be left out
LONGEST = 40  # phones
_MOST_COST = 0.36  # for each phone of the longer sound
_MOST_MATCHES = 3


class Matches(NamedTuple):
    """Arrays in step."""

    query: np.ndarray
    term: np.ndarray
    cost: np.ndarray


def as_ragged(sounds: list[bytes]) -> Ragged:
    return Ragged(np.frombuffer(b"".join(sounds), np.uint8).astype(np.int32), offsets_of(list(map(len, sounds))))


@kernel
def _keys(consonants: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hashes of each row's consonants without those at i and j, and the row of each hash."""
    room = 0
    for row in range(len(offsets) - 1):
        size = offsets[row + 1] - offsets[row]
        room += (size + 1) * (size + 2) // 2
    keys = np.empty(room, np.int64)
    rows = np.empty(room, np.int64)
    made = 0
    for row in range(len(offsets) - 1):
        size = offsets[row + 1] - offsets[row]
        for i in range(-1, size if size > 1 else 0):
            for j in range(i, size if size >= _LONG and i >= 0 else i + 1):
                code = 0
                for k in range(size):
                    if k != i and k != j:
                        code = stir(code, wide(consonants[offsets[row] + k]))
                keys[made] = code
                rows[made] = row
                made += 1
    return keys[:made], rows[:made]


@unchecked
def distance(heard: np.ndarray, term: np.ndarray, cost: np.ndarray, most: float, row: np.ndarray) -> float:
    """d[i, j] = min(d[i-1, j-1] + cost[a_i, b_j], d[i-1, j] + cost[a_i, 0], d[i, j-1] + cost[0, b_j]).

    `row` is room for one row of d. Once the distance must exceed `most`, it is infinite.
    """
    row[0] = 0
    for j in range(len(term)):
        row[j + 1] = row[j] + cost[0, term[j]]
    for phone in heard:
        diagonal = row[0]
        row[0] += cost[phone, 0]
        least = row[0]
        for j in range(len(term)):
            best = min(diagonal + cost[phone, term[j]], row[j + 1] + cost[phone, 0], row[j] + cost[0, term[j]])
            diagonal = row[j + 1]
            row[j + 1] = best
            least = min(least, best)
        if least > most:
            return np.inf
    return row[len(term)]


@unchecked
def _nearest(
    queries: tuple[np.ndarray, np.ndarray],
    terms: tuple[np.ndarray, np.ndarray],
    hits: tuple[np.ndarray, np.ndarray, np.ndarray],
    postings: np.ndarray,
    cost: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each query's nearest terms, or -1, and their cost for each phone; both of shape (queries, _MOST_MATCHES).

    `hits` has a query, and the range of `postings` that shares one of its keys.
    """
    found = np.full((len(queries[1]) - 1, _MOST_MATCHES), -1)
    shares = np.full(found.shape, _MOST_COST)
    last_query = np.full(len(terms[1]) - 1, -1)
    row = np.empty(LONGEST + 1, np.float32)
    for hit in range(len(hits[0])):
        query = hits[0][hit]
        heard = queries[0][queries[1][query] : queries[1][query + 1]]
        for posting in range(hits[1][hit], hits[2][hit]):
            term = postings[posting]
            size = terms[1][term + 1] - terms[1][term]
            longer = max(size, len(heard))
            most = shares[query, -1] * longer
            if last_query[term] == query or size > LONGEST or 0.5 * abs(size - len(heard)) > most:
                continue
            last_query[term] = query
            share = distance(heard, terms[0][terms[1][term] : terms[1][term + 1]], cost, most, row) / longer
            for place in range(_MOST_MATCHES):
                if share < shares[query, place]:
                    share, shares[query, place] = shares[query, place], share
                    term, found[query, place] = found[query, place], term
    return found, shares


def _keys_of(sounds: Ragged) -> tuple[np.ndarray, np.ndarray]:
    consonants = sounds.through(classes())
    return _keys(*consonants.where((consonants.values > 0) & (sounds.lengths <= LONGEST)[sounds.row_ids]))


def sound_alikes(queries: Ragged, terms: Ragged) -> Matches:
    """Both have a row of phones for each sound."""
    keys, postings = _keys_of(terms)
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    wanted, askers = _keys_of(queries)
    place = np.searchsorted(distinct, wanted)
    is_hit = np.append(distinct, 0)[place] == wanted
    bounds = np.append(starts, [len(keys)] * 2)
    hits = askers[is_hit], bounds[place[is_hit]], bounds[place[is_hit] + 1]
    found, shares = _nearest(tuple(queries), tuple(terms), hits, postings[order], costs())  # type: ignore[arg-type]
    query, rank = np.nonzero(found >= 0)
    term = found[query, rank]
    return Matches(query, term, shares[query, rank] * np.maximum(queries.lengths[query], terms.lengths[term]))
