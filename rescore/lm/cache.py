"""Cache LMs: the n-gram counts of many utterances, weighted anew for each one that is scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescore.base.jit import kernel, leaf, wide
from rescore.base.ragged import offsets_of
from rescore.lm.ngrams import DEPTH, PARENT, SUFFIX, WORD, Ngrams, rehash, slot_of


@kernel
def _with_suffixes(nodes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """An n-gram's occurrences are also its suffixes'."""
    total = counts.copy()
    for row in range(len(nodes) - 1, 0, -1):
        total[nodes[row, SUFFIX]] += total[row]
    total[0] = 0
    return total


@leaf
def weighted_count(matrix: tuple[np.ndarray, np.ndarray, np.ndarray], row: int, weights: np.ndarray) -> float:
    """sum_u weights[u] count[row, u], from a sparse matrix of shape (n-grams, utterances)."""
    offsets, utterances, counts = matrix
    total = 0.0
    for i in range(offsets[row], offsets[row + 1]):
        total += weights[utterances[i]] * counts[i]
    return total


@kernel
def _score(
    table: np.ndarray,
    known: np.ndarray,
    seen: tuple[np.ndarray, np.ndarray, np.ndarray],
    followed: tuple[np.ndarray, np.ndarray, np.ndarray],
    weights: np.ndarray,
    unigrams: np.ndarray,
    pseudocounts: np.ndarray,
    nodes: np.ndarray,
) -> np.ndarray:
    """p(w|h) = (c(h w) + a p(w|h')) / (c(h) + a), where h' is h without its first word and a = pseudocounts[|h|].

    `known` holds the cache's n-grams, and `seen` and `followed` their counts by utterance, which `weights`, of shape
    (utterances,), weighs. `nodes` has shape (n-grams asked, 4); the result has a value for each.
    """
    found = np.full(len(nodes), -1)
    totals = np.full(len(nodes), -1.0)
    p = np.full(len(nodes), 1.0)
    found[0] = 0
    for row in range(1, len(nodes)):
        parent = nodes[row, PARENT]
        depth = nodes[row, DEPTH]
        word = wide(nodes[row, WORD])
        p[row] = p[nodes[row, SUFFIX]] if depth > 1 else np.exp(np.float64(unigrams[word]))
        if depth <= len(pseudocounts) and found[parent] >= 0:
            if totals[parent] < 0:
                totals[parent] = weighted_count(followed, found[parent], weights)
            node = wide(table[slot_of(table, known, found[parent], word)])
            found[row] = node if node else -1
            count = weighted_count(seen, node, weights)
            p[row] = (count + pseudocounts[depth - 1] * p[row]) / (totals[parent] + pseudocounts[depth - 1])
    return np.log(p).astype(np.float32)


def _sparse(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, height: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums of the values in each cell, as compressed rows: offsets, columns and sums."""
    cells, cell = np.unique(rows.astype(np.int64) << 32 | columns, return_inverse=True)
    return offsets_of(np.bincount(cells >> 32, minlength=height)), cells & 0xFFFFFFFF, np.bincount(cell, values)


class CountTable:
    """Expected n-gram counts, by utterance."""

    def __init__(self, utterances: Sequence[tuple[Ngrams, np.ndarray]]) -> None:
        merged, places = Ngrams.union([ngrams for ngrams, _ in utterances])
        self.table, self.nodes = rehash(merged.nodes, len(merged), len(merged))
        counts = np.concatenate([_with_suffixes(ngrams.nodes, counts) for ngrams, counts in utterances])
        rows = np.concatenate(places)
        owners = np.repeat(np.arange(len(places)), list(map(len, places)))
        self.seen, self.followed = (_sparse(r, owners, counts, len(merged)) for r in (rows, merged.parent[rows]))


@dataclass(frozen=True)
class CacheLM:
    """p(w|h) = (c(hw) + a p(w|h')) / (c(h) + a), down to the background's unigrams.

    c weighs each utterance's counts by `weights`; `pseudocounts` holds a for each order.
    """

    counts: CountTable
    weights: np.ndarray
    unigrams: np.ndarray
    pseudocounts: np.ndarray

    def score(self, ngrams: Ngrams) -> np.ndarray:
        counts = self.counts.table, self.counts.nodes, self.counts.seen, self.counts.followed
        return _score(*counts, self.weights, self.unigrams, self.pseudocounts, ngrams.nodes)
