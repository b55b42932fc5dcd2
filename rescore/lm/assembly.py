"""Between a batch of n-grams and a back-off model."""

from __future__ import annotations

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.lm.backoff import NEVER, Backoff
from rescore.lm.ngrams import PARENT, SUFFIX, LanguageModel, Ngrams
from rescore.text.vocabulary import BOS


def all_unigrams(vocabulary_size: int) -> Ngrams:
    return Ngrams.of_rows(np.arange(vocabulary_size)[:, None])[0]


def in_trie_order(ngrams: Ngrams) -> tuple[Ngrams, np.ndarray]:
    """The batch sorted as a Backoff's nodes are, and where each row went."""
    place = np.zeros(len(ngrams), np.int32)
    filled = 1
    for depth in range(1, int(ngrams.depth.max()) + 1):
        rows = np.flatnonzero(ngrams.depth == depth)
        rows = rows[np.argsort(place[ngrams.parent[rows]].astype(np.int64) << 32 | ngrams.word[rows])]
        place[rows] = np.arange(filled, filled + len(rows))
        filled += len(rows)
    nodes = np.empty_like(ngrams.nodes)
    nodes[place] = ngrams.nodes
    nodes[:, PARENT] = place[nodes[:, PARENT]]
    nodes[:, SUFFIX] = place[nodes[:, SUFFIX]]
    return Ngrams(nodes), place


def assemble(ngrams: Ngrams, logp: np.ndarray, backoff: np.ndarray) -> Backoff:
    """The model of a batch in trie order that has every unigram."""
    levels = offsets_of(np.bincount(ngrams.depth)).tolist()
    start = 1 + offsets_of(np.bincount(ngrams.parent[1:], minlength=levels[-2]))
    weights = backoff[: levels[-2]].astype(np.float32)
    return Backoff(ngrams.word.copy(), logp.astype(np.float32), weights, start.astype(np.uint32), levels)


def ngrams_of(model: Backoff, token_map: np.ndarray | None = None) -> Ngrams:
    """Every n-gram that a model lists, with its tokens renumbered if asked."""
    nodes = np.zeros((model.levels[-1], 4), np.int32)
    nodes[:, 1] = model.tokens if token_map is None else token_map[model.tokens]
    for order in range(1, model.order + 1):
        nodes[model.levels[order] : model.levels[order + 1], PARENT] = model.parents(order)
    return Ngrams.union([Ngrams(nodes)])[0]  # which works out suffixes and depths


def as_backoff(lm: LanguageModel, ngrams: Ngrams) -> Backoff:
    """A normalised model that agrees with `lm` on the given n-grams, which must include every unigram.

    backoff(h) = (1 - sum p(w|h)) / (1 - sum p(w|h')), over the listed w.
    """
    ngrams = in_trie_order(ngrams)[0]
    p = np.exp(lm.score(ngrams).astype(np.float64))
    p[ngrams.word == BOS] = 0
    p[ngrams.depth == 1] /= p[ngrams.depth == 1].sum()
    longer = ngrams.depth > 1
    listed = np.bincount(ngrams.parent[longer], p[longer], len(ngrams))
    p[longer] /= np.maximum(listed, 1)[ngrams.parent[longer]]  # outside models do not always sum to one
    below = np.bincount(ngrams.parent[longer], p[ngrams.suffix[longer]], len(ngrams))
    backoff = np.log(np.maximum(1 - listed, 1e-9)) - np.log(np.maximum(1 - below, 1e-9))
    p[0] = 1
    return assemble(ngrams, np.maximum(np.log(np.maximum(p, 1e-300)), NEVER), backoff)
