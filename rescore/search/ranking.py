"""Cutting a first pass into search keys, and ranking documents by hit rate: the number of those keys that they hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.language.language import AUTO, Language
from rescore.search.index import Index
from rescore.text.vocabulary import UNK

Key = tuple[str, ...]


def search_keys(
    words: Sequence[str],
    usable: Sequence[bool],
    pause_after: Sequence[bool],
    stop: Sequence[bool],
    longest: int,
    language: Language = AUTO,
) -> list[Key]:
    """Runs of up to `longest` words that cross no pause, filler or doubtful word. Stop words are skipped over.

    A key shorter than two Chinese characters or four letters is dropped.
    """
    keys: list[Key] = []
    run: list[str] = []
    for word, is_usable, pauses, is_stop in zip(words, usable, pause_after, stop):
        if not is_usable or language.is_filler(word):
            run = []
        elif not is_stop:
            run.append(word)
            keys += [tuple(run[-length:]) for length in range(1, min(len(run), longest) + 1)]
        if pauses:
            run = []
    return [key for key in keys if language.is_distinctive(key)]


@dataclass(frozen=True)
class Hit:
    hits: int
    merit: float  # what documents are ranked by
    description: dict[str, Any]
    tokens: np.ndarray


def _merit(hits: Any, score: Any) -> Any:
    """The vector-space score only breaks ties between equal hit rates."""
    return hits + score / (1 + score)


class Query:
    """A snippet's keys, with their words' idf over all the indexes."""

    def __init__(self, keys: Sequence[Key], indexes: Sequence[Index]) -> None:
        self.keys = keys
        self.indexes = indexes
        words = [word for key in keys for word in key]
        self._offsets = offsets_of(list(map(len, keys)))
        self._ids = [index.corpus.lexicon.ids(words) for index in indexes]
        frequency = sum(np.where(ids == UNK, 0, i.corpus.document_frequency[ids]) for i, ids in zip(indexes, self._ids))
        self.idf = np.log((sum(len(index.corpus) for index in indexes) + 1) / (frequency + 0.5))

    def rarest(self, count: int) -> list[Key]:
        order = np.argsort(-np.add.reduceat(self.idf, self._offsets[:-1]), kind="stable")
        return [self.keys[k] for k in order[:count]]

    def local(self, per_key: int, count: int) -> list[Hit]:
        found = []
        for index, ids in zip(self.indexes, self._ids):
            documents, scores = index.search(Ragged(ids, self._offsets), self.idf, per_key)
            hits = np.bincount(documents)
            holders = np.flatnonzero(hits > 0)
            merit = _merit(hits[holders], np.bincount(documents, scores)[holders])
            good = np.flatnonzero(merit >= (np.partition(merit, -count)[-count] if len(merit) > count else -np.inf))
            best = good[np.argsort(-merit[good], kind="stable")[:count]]
            tokens = index.corpus.token_rows(holders[best])
            for k, (document, own) in enumerate(zip(holders[best].tolist(), merit[best].tolist())):
                found.append(Hit(int(hits[document]), own, index.corpus.describe(document), tokens.row(k)))
        return found

    def rate(self, words: Counter[str], description: dict[str, Any], tokens: np.ndarray) -> Hit:
        """A document from outside the indexes, by its counts of words that are not stop words."""
        norm = np.linalg.norm(1 + np.log(list(words.values()))) if words else 1.0
        counts = np.array([words[word] for key in self.keys for word in key])
        holds = np.minimum.reduceat(counts, self._offsets[:-1]) > 0
        scores = np.add.reduceat((1 + np.log(np.maximum(counts, 1))) / norm * self.idf, self._offsets[:-1])
        return Hit(int(holds.sum()), float(_merit(holds.sum(), scores[holds].sum())), description, tokens)


def best_hits(hits: Sequence[Hit], count: int, fewest_hits: int) -> list[Hit]:
    return sorted((hit for hit in hits if hit.hits >= fewest_hits), key=lambda hit: -hit.merit)[:count]
