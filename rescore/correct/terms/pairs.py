"""Stretches of heard words, each paired with a term."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged
from rescore.correct.terms.catalogue import Catalogue
from rescore.correct.terms.rows import covering, over, rows_of
from rescore.correct.terms.words import WordFacts


class Pairs(NamedTuple):
    """Arrays in step: the heard tokens start:end may be the `term`. Its core is what differs between the two."""

    start: np.ndarray
    end: np.ndarray
    term: np.ndarray
    cost: np.ndarray
    phones: np.ndarray  # of the longer side
    lead: np.ndarray  # words at the start that are the same on both sides
    trail: np.ndarray  # and at the end

    def take(self, rows: np.ndarray) -> Pairs:
        return Pairs(*(values[rows] for values in self))

    @property
    def core(self) -> tuple[np.ndarray, np.ndarray]:
        """Its start and end in the speech."""
        return self.start + self.lead, self.end - self.trail

    def term_core(self, rows: Ragged) -> Ragged:
        """Of a row for each term."""
        return rows_of(rows.values, rows.offsets[self.term] + self.lead, rows.offsets[self.term + 1] - self.trail)


def trimmed(pairs: Pairs, words: WordFacts, terms: Catalogue) -> Pairs:
    """With their `lead` and `trail`."""
    first = terms.words.offsets[pairs.term]
    last = terms.words.offsets[pairs.term + 1] - 1
    room = np.minimum(pairs.end - pairs.start, last + 1 - first)
    lead = np.zeros(len(room), int)
    trail = np.zeros(len(room), int)
    for _ in range(room.max(initial=0)):
        rows = np.flatnonzero(lead < room)
        lead[rows] += words.speech[(pairs.start + lead)[rows]] == terms.words.values[(first + lead)[rows]]
    for _ in range(room.max(initial=0)):
        rows = np.flatnonzero(lead + trail < room)
        trail[rows] += words.speech[(pairs.end - 1 - trail)[rows]] == terms.words.values[(last - trail)[rows]]
    return pairs._replace(lead=lead, trail=trail)


def cost_over_best(pairs: Pairs) -> np.ndarray:
    """By how much the same term is nearer to a stretch that overlaps each pair's."""
    places = covering(pairs.start, pairs.end)
    _, which = np.unique(
        places.values * (pairs.term.max(initial=0) + 1) + pairs.term[places.row_ids], return_inverse=True
    )
    best = np.full(len(which), np.inf)
    np.minimum.at(best, which, pairs.cost[places.row_ids])
    return pairs.cost - over(np.minimum, Ragged(which, places.offsets), best)
