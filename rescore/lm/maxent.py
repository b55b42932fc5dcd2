"""Maximum-entropy LMs with n-gram features and topic-dependent unigram features (Khudanpur and Wu, 1999).

    p(w|h,t) = exp(sum of the weights of the n-grams that end hw + weight(t, w)) / Z(h,t)

A Gaussian prior smooths the constraints: at the optimum, expected count = count - weight / variance.
Without its topic features the model is a back-off model, so at run time it is a ScaledLM.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
import scipy

from rescore.base.jit import unchecked
from rescore.base.ragged import Ragged, offsets_of
from rescore.lm.assembly import all_unigrams, assemble, in_trie_order
from rescore.lm.backoff import NEVER, Backoff
from rescore.lm.ngrams import Ngrams
from rescore.lm.scaled import Normalisers
from rescore.text.vocabulary import BOS

NGRAM_VARIANCE = 2.5  # of the prior; set by hand: the smaller, the more it smooths
TOPIC_VARIANCE = 0.5  # set by hand, and smaller, since a topic has less text


def topic_words(counts: np.ndarray, overall: np.ndarray, threshold: float) -> np.ndarray:
    """Words whose count in a topic is far from what the collection predicts: c ln(c/e) - (c - e) >= threshold."""
    expected = np.maximum(overall * counts.sum() / overall.sum(), 1e-12)
    deviance = scipy.special.xlogy(counts, counts / expected) - (counts - expected)
    deviance[BOS] = -1
    return np.flatnonzero(deviance >= threshold)


@dataclass(frozen=True)
class TopicFeatures:
    words: np.ndarray
    weights: np.ndarray

    def scale(self, vocabulary_size: int) -> np.ndarray:
        scale = np.ones(vocabulary_size)
        scale[self.words] = np.exp(self.weights)
        return scale


@unchecked
def _one_topic(
    trie: tuple[np.ndarray, np.ndarray, np.ndarray],
    excess: np.ndarray,
    scale: np.ndarray,
    histories: np.ndarray,
    counts: np.ndarray,
    work: np.ndarray,
    reach: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Hierarchical normalisers: Z(h) = Z(h') + the excess of h's own n-grams over their suffixes.

    Returns sum count(h) ln Z(h) and the words' expected counts. Adds to reach[hw] the sum of
    count(g) scale(w) / Z(g) over the histories g that end in h.
    """
    word, suffix, start = trie
    log_z = 0.0
    expected = np.zeros(len(scale))
    for history in histories:
        total = work[suffix[history]] if history else 0.0
        for node in range(start[history], start[history + 1]):
            child = np.uint32(node)  # unsigned indices spare numba its check for negative ones
            total += scale[np.uint32(word[child])] * excess[child]
        work[history] = total
    for i, history in enumerate(histories):
        log_z += counts[i] * np.log(work[history])
        work[history] = counts[i] / work[history]
    for history in histories[::-1]:
        mass = work[history]
        work[suffix[history]] += mass
        for node in range(start[history], start[history + 1]):
            child = np.uint32(node)
            token = np.uint32(word[child])
            reach[child] += mass * scale[token]
            expected[token] += mass * excess[child]
    return log_z, expected * scale


class JointProblem:
    """The penalised likelihood of topic-labelled text. Weights: one per n-gram row, then each topic's words."""

    def __init__(self, streams: Sequence[np.ndarray], vocabulary_size: int, order: int, threshold: float) -> None:
        tokens = np.concatenate(streams)
        seen, rows = Ngrams.of_tokens(tokens, order)
        merged, (_, moved) = Ngrams.union([all_unigrams(vocabulary_size), seen])
        self.ngrams, place = in_trie_order(merged)
        events = Ragged(place[moved[rows]], offsets_of(list(map(len, streams)))).where(tokens != BOS)
        size = len(self.ngrams)
        g = self.ngrams
        shape = assemble(g, np.zeros(size), np.zeros(size))
        self.levels = [slice(a, b) for a, b in zip(shape.levels[1:], shape.levels[2:])]
        self.trie = shape.word, g.suffix.copy(), shape.start.astype(np.int64)
        self.vocabulary_size = vocabulary_size
        overall = np.bincount(g.word[events.values], minlength=vocabulary_size)
        self.topics = []
        observed = [self._summed_into_suffixes(np.bincount(events.values, minlength=size) * 1.0)]
        for topic in range(events.size):
            counts = np.bincount(g.word[events.row(topic)], minlength=vocabulary_size)
            visits = np.bincount(g.parent[events.row(topic)], minlength=size).astype(np.float64)
            histories = np.union1d(0, np.flatnonzero(self._summed_into_suffixes(visits.copy())))
            words = topic_words(counts, overall, threshold)
            self.topics.append((words, histories, visits[histories]))
            observed.append(counts[words])
        observed[0][0] = 0
        self.observed = np.concatenate(observed)
        self.bounds = offsets_of(list(map(len, observed)))
        self.variance = np.where(np.arange(len(self.observed)) < size, NGRAM_VARIANCE, TOPIC_VARIANCE)

    def _summed_into_suffixes(self, values: np.ndarray) -> np.ndarray:
        for level in self.levels[:0:-1]:
            values[: level.start] += np.bincount(self.trie[1][level], values[level], level.start)
        return values

    def _potentials(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """exp(sum of matching weights) for each n-gram, and its excess over its suffix's."""
        total = weights[: len(self.ngrams)].copy()
        suffix = self.trie[1]
        total[0] = -np.inf
        total[1 + BOS] = -np.inf
        for level in self.levels[1:]:
            total[level] += total[suffix[level]]
        potential = np.exp(total)
        return potential, potential - potential[suffix]

    def features(self, weights: np.ndarray) -> list[TopicFeatures]:
        spans = zip(self.topics, self.bounds[1:], self.bounds[2:])
        return [TopicFeatures(words, weights[low:high]) for (words, _, _), low, high in spans]

    def loss(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        potential, excess = self._potentials(weights)
        work = np.zeros(len(excess))
        reach = np.zeros(len(excess))
        log_z = 0.0
        expected = []
        for (words, histories, visits), features in zip(self.topics, self.features(weights)):
            scale = features.scale(self.vocabulary_size)
            topic_log_z, counts = _one_topic(self.trie, excess, scale, histories, visits, work, reach)
            log_z += topic_log_z
            expected.append(counts[words])
        of_ngrams = self._summed_into_suffixes(reach * excess) + reach * (potential - excess)
        value = log_z - weights @ self.observed + weights @ (weights / self.variance) / 2
        return value, np.concatenate([of_ngrams, *expected]) - self.observed + weights / self.variance

    def topic_free(self, weights: np.ndarray) -> Backoff:
        """p(w|h) = potential(hw) / Z(h) where hw is listed, and backoff(h) = Z(h') / Z(h)."""
        potential, excess = self._potentials(weights)
        g = self.ngrams
        z = np.bincount(g.parent, excess, len(g))
        for level in self.levels:
            z[level] += z[g.suffix[level]]
        logp = np.maximum(np.log(np.maximum(potential, 1e-300) / z[g.parent]), NEVER)
        logp[0] = 0
        return assemble(g, logp, np.log(z[g.suffix] / z))


def _minimise(loss: Callable[..., Any], start: np.ndarray, curvature: np.ndarray, tolerance: float) -> np.ndarray:
    """L-BFGS in units of each weight's standard error, until no constraint is off by `tolerance` such units."""
    unit = curvature**-0.5

    def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(x * unit)
        return value, gradient * unit

    options = {"gtol": tolerance, "ftol": 0, "maxiter": 2000, "maxcor": 6}  # set by hand: few corrections save memory
    return scipy.optimize.minimize(scaled, start / unit, jac=True, method="L-BFGS-B", options=options).x * unit


def train_jointly(problem: JointProblem, tolerance: float = 0.05) -> np.ndarray:
    start = np.zeros(len(problem.observed))
    unigrams = problem.levels[0]
    start[unigrams] = np.log(problem.observed[unigrams] + 1)
    start[unigrams] -= start[unigrams].mean()
    return _minimise(problem.loss, start, problem.observed + 1 / problem.variance, tolerance)


def fit_over(base: Backoff, stream: np.ndarray, words: np.ndarray, tolerance: float = 0.05) -> TopicFeatures:
    """One topic's features, with the n-gram part fixed at `base`."""
    ngrams, rows = Ngrams.of_tokens(stream, base.order)
    visits = np.bincount(ngrams.parent[rows[stream != BOS]], minlength=len(ngrams)).astype(np.float64)
    observed = np.bincount(stream, minlength=len(base.unigrams))[words]
    normalisers = Normalisers(base, ngrams)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scale = TopicFeatures(words, weights).scale(len(base.unigrams))
        value = visits @ np.log(normalisers.of(scale)) - weights @ observed + weights @ weights / TOPIC_VARIANCE / 2
        return value, normalisers.expected_counts(scale, visits)[words] - observed + weights / TOPIC_VARIANCE

    start = np.zeros(len(words))
    weights = _minimise(loss, start, observed + 1 / TOPIC_VARIANCE, tolerance) if len(words) else start
    return TopicFeatures(words, weights)
