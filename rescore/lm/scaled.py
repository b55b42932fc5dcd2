"""A back-off model with each word's probability rescaled: p(w|h) = scale(w) p_base(w|h) / Z(h).

Marginal adaptation and the topic features of a maximum-entropy model both have this form. Normalisers are
computed for the histories in a batch and no others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from rescore.base.jit import kernel, leaf, wide
from rescore.lm.backoff import Backoff, find_child
from rescore.lm.ngrams import PARENT, SUFFIX, WORD, Ngrams
from rescore.text.vocabulary import UNK


@leaf
def _walk(
    model: tuple[np.ndarray, ...],
    nodes: np.ndarray,
    found: np.ndarray,
    listed_factor: np.ndarray,
    backoff: np.ndarray,
    history: int,
    token: int,
) -> float:
    """p(token | history), given for each history a factor on its listed n-grams and a back-off weight."""
    word, logp, _, start, start_offsets = model
    factor = 1.0
    while True:
        node = find_child(word, start, start_offsets, found[history], token)
        if node >= 0:
            return factor * listed_factor[history] * np.exp(logp[node])
        if history == 0:
            return 0.0
        factor *= backoff[history]
        history = wide(nodes[history, SUFFIX])


@kernel
def _corrections(
    model: tuple[np.ndarray, ...], nodes: np.ndarray, found: np.ndarray, offsets: np.ndarray, backoff: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """p(w|h) - backoff(h) p(w|h') for each listed w of each history."""
    word, logp, _, start, _ = model
    tokens = np.empty(offsets[-1], np.int32)
    excess = np.empty(offsets[-1])
    ones = np.ones(len(nodes))
    for row in range(len(nodes)):
        for i in range(offsets[row], offsets[row + 1]):
            child = start[found[row]] + i - offsets[row]
            tokens[i] = word[child]
            excess[i] = np.exp(logp[child])
            if not 0 <= tokens[i] < start[1] - 1:
                raise IndexError("a token is outside the vocabulary")
            if row:
                shorter = wide(nodes[row, SUFFIX])
                excess[i] -= backoff[row] * _walk(model, nodes, found, ones, backoff, shorter, wide(tokens[i]))
    return tokens, excess


@kernel
def _mass_preserving(
    model: tuple[np.ndarray, ...], nodes: np.ndarray, found: np.ndarray, fanout: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Listed n-grams keep their total mass, and back-off weights are made anew (Kneser, Peters and Klakow, 1997)."""
    word, logp, _, start, _ = model
    listed_factor = np.ones(len(nodes))
    backoff = np.ones(len(nodes))
    scores = np.zeros(len(nodes), np.float32)
    for row in range(len(nodes)):
        if row:
            token = wide(nodes[row, WORD])
            p = _walk(model, nodes, found, listed_factor, backoff, wide(nodes[row, PARENT]), token)
            scores[row] = np.log(scale[token] * p + 1e-45)
        mass = 0.0
        scaled = 0.0
        below = 0.0
        shorter = wide(nodes[row, SUFFIX])
        for k in range(fanout[row]):
            child = start[found[row]] + k
            p = np.exp(logp[child])
            token = wide(word[child])
            mass += p
            scaled += scale[token] * p
            if row:
                below += scale[token] * _walk(model, nodes, found, listed_factor, backoff, shorter, token)
        if scaled > 0:
            listed_factor[row] = mass / scaled
            backoff[row] = max(1 - mass, 1e-9) / max(1 - below, 1e-9)
    return scores


@leaf
def _add_from_suffixes(values: np.ndarray, nodes: np.ndarray, backoff: np.ndarray) -> None:
    """values[h] += backoff[h] values[h'], short histories first. h' is h without its first word."""
    for row in range(1, len(nodes)):
        values[row] += backoff[row] * values[nodes[row, SUFFIX]]


@leaf
def _add_to_suffixes(values: np.ndarray, nodes: np.ndarray, backoff: np.ndarray) -> None:
    """The transpose of that: values[h'] += backoff[h] values[h], long histories first."""
    for row in range(len(nodes) - 1, 0, -1):
        values[nodes[row, SUFFIX]] += backoff[row] * values[row]


def _histories(base: Backoff, ngrams: Ngrams, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows that are histories in the batch and in the model: how many words they list, and their back-off."""
    rows = np.flatnonzero((np.bincount(ngrams.parent, minlength=len(ngrams)) > 0) & (found >= 0))
    rows = rows[found[rows] < len(base.backoff)]
    fanout = np.zeros(len(ngrams), np.int64)
    backoff = np.ones(len(ngrams))
    fanout[rows] = base.start[found[rows] + 1].astype(np.int64) - base.start[found[rows]]
    backoff[rows] = np.exp(base.backoff[found[rows]])
    if fanout.min() < 0 or fanout.max() > len(base.unigrams):
        raise IndexError("the trie is out of order")
    return fanout, backoff


class Normalisers:
    """Z(h) = sum over listed w of scale(w) (p(w|h) - backoff(h) p(w|h')) + backoff(h) Z(h'): linear in `scale`."""

    def __init__(self, base: Backoff, ngrams: Ngrams) -> None:
        self.scores, found = base.locate(ngrams)
        fanout, self._backoff = _histories(base, ngrams, found)
        offsets = np.append(0, np.cumsum(fanout))
        self._nodes = ngrams.nodes
        tokens, excess = _corrections(base.exact_arrays, ngrams.nodes, found, offsets, self._backoff)
        self._excess = scipy.sparse.csr_matrix((excess, tokens, offsets), (len(ngrams), len(base.unigrams)))

    def of(self, scale: np.ndarray) -> np.ndarray:
        totals = self._excess @ scale
        _add_from_suffixes(totals, self._nodes, self._backoff)
        return totals

    def expected_counts(self, scale: np.ndarray, history_counts: np.ndarray) -> np.ndarray:
        """sum_h history_counts(h) p(w|h) for every word, under the rescaled model."""
        mass = history_counts / self.of(scale)
        _add_to_suffixes(mass, self._nodes, self._backoff)
        return scale * (self._excess.T @ mass)


@dataclass(frozen=True)
class ScaledLM:
    base: Backoff
    scale: np.ndarray  # float64, by token; it is 1 for a token that has joined the vocabulary since
    exact: bool = True

    def score(self, ngrams: Ngrams) -> np.ndarray:
        size = len(self.base.unigrams)
        scale = np.pad(self.scale[:size], (0, max(size - len(self.scale), 0)), constant_values=1.0)
        nodes = ngrams.nodes.copy()
        nodes[ngrams.word >= size, WORD] = UNK
        ngrams = Ngrams(nodes)
        if not self.exact:
            found = self.base.locate(ngrams)[1]
            fanout = _histories(self.base, ngrams, found)[0]
            return _mass_preserving(self.base.exact_arrays, ngrams.nodes, found, fanout, scale)
        normalisers = Normalisers(self.base, ngrams)
        scores = normalisers.scores + np.log(scale[ngrams.word] / normalisers.of(scale)[ngrams.parent])
        scores[0] = 0
        return scores.astype(np.float32)
