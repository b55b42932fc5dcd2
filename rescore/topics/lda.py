"""Latent Dirichlet (tree) allocation by variational Bayes (Blei and others, 2003; Tam and Schultz, 2007).

q(z = k | w) is proportional to beta[w, k] exp(E[ln theta_k]);  gamma = alpha + the sum of q below each branch
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from rescore.base.jit import leaf, vectorised
from rescore.base.progress import track
from rescore.base.storage import Part, PartWriter
from rescore.base.workers import Workers
from rescore.topics.bags import sample
from rescore.topics.tree import Tree

_SLICES = 4  # fixed, so that the sums, and with them the model, do not depend on the number of cores
_SMOOTHING = 0.01  # added to each count of a word in a topic; set by hand, at a usual value for LDA
_WARM_UP_DOCUMENTS = 20_000  # this and the steps are set by hand: time against likelihood
_TRAINING_STEPS = 8  # for a document in each round; few, since it starts from the last round's
_INFERENCE_STEPS = 50  # for a new document, which starts from even counts


@leaf
def _digamma(x: float) -> float:
    """psi(x) = psi(x + 2) - 1/x - 1/(x + 1) up to x = 4, and from there the asymptotic series."""
    shift = 0.0
    while x < 4:
        shift += (2 * x + 1) / (x * (x + 1))
        x += 2
    r = 1 / (x * x)
    return np.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r / 252)) - shift


@leaf
def _topic_weights(tree: tuple[np.ndarray, ...], counts: np.ndarray, work: np.ndarray, weights: np.ndarray) -> None:
    """weights = exp(E[ln theta]), scaled to sum to one. work[0] is left holding each branch's E[ln share]."""
    above, node, ends, alpha = tree
    log_share = work[0]
    totals = work[1]
    log_path = work[2]
    for branch in range(len(alpha)):
        log_share[branch] = 0
        totals[branch] = 0
    for k in range(len(ends)):
        log_share[ends[k]] = counts[k]
    for branch in range(len(alpha) - 1, -1, -1):
        if above[branch] >= 0:
            log_share[above[branch]] += log_share[branch]
        totals[node[branch]] += log_share[branch] + alpha[branch]
    for number in range(node[-1] + 1):
        totals[number] = _digamma(totals[number])
    for branch in range(len(alpha)):
        log_share[branch] = _digamma(log_share[branch] + alpha[branch]) - totals[node[branch]]
        log_path[branch] = log_share[branch] + (log_path[above[branch]] if above[branch] >= 0 else 0)
    top = -np.inf
    total = 0.0
    for k in range(len(ends)):
        top = max(top, log_path[ends[k]])
    for k in range(len(ends)):
        weights[k] = np.exp(max(log_path[ends[k]] - top, -30))  # the floor keeps float32 clear of denormals
        total += weights[k]
    for k in range(len(ends)):
        weights[k] /= total


@vectorised
def _e_step(
    bags: tuple[np.ndarray, np.ndarray, np.ndarray],
    beta: np.ndarray,
    tree: tuple[np.ndarray, ...],
    topic_counts: np.ndarray,
    steps: int,
    statistics: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Update each document's `topic_counts` up to `steps` times, then add its q to `statistics`, if not empty."""
    offsets, words, counts = bags
    topics = beta.shape[1]
    work = np.zeros((3, len(tree[0])))
    weights = np.empty(topics, np.float32)
    sums = np.empty(topics, np.float32)
    likelihood = 0.0
    log_shares = work[0].copy()
    for document in range(len(topic_counts)):
        own = topic_counts[document]
        is_last = steps == 0
        for step in range(steps + 1):
            _topic_weights(tree, own, work, weights)
            if is_last and not len(statistics):
                break
            sums[:] = 0
            for i in range(offsets[document], offsets[document + 1]):
                row = beta[words[i]]
                p = np.float32(1e-30)
                for k in range(topics):
                    p += row[k] * weights[k]
                share = counts[i] / p
                if is_last:
                    likelihood += counts[i] * np.log(p)
                    out = statistics[words[i]]
                    for k in range(topics):
                        out[k] += share * row[k] * weights[k]
                else:
                    for k in range(topics):
                        sums[k] += share * row[k]
            if is_last:
                break
            change = 0.0
            length = 0.0
            for k in range(topics):
                change += abs(sums[k] * weights[k] - own[k])
                length += own[k]
                own[k] = sums[k] * weights[k]
            is_last = step == steps - 1 or change <= 1e-3 * length  # set by hand: settled within 0.1% of its words
        for branch in range(len(log_shares)):
            log_shares[branch] += work[0, branch]
    return likelihood, log_shares


@dataclass(frozen=True)
class TopicModel:
    beta: np.ndarray  # float32 (words, topics): p(word | topic)
    tree: Tree

    @classmethod
    def of_counts(cls, word_topic_counts: np.ndarray, tree: Tree) -> TopicModel:
        beta = np.ascontiguousarray(word_topic_counts + _SMOOTHING, np.float32)
        beta /= beta.sum(axis=0, dtype=np.float64).astype(np.float32)
        return cls(beta, tree)

    def _update(self, bags: scipy.sparse.csr_matrix, counts: np.ndarray, steps: int, statistics: np.ndarray) -> Any:
        """`_e_step`, on arrays of the types that it is compiled for."""
        if bags.shape[1] > len(self.beta) or len(self.tree.leaf) != self.beta.shape[1]:
            raise IndexError("the topic model's arrays do not fit together")
        arrays = bags.indptr.astype(np.int64), np.asarray(bags.indices, np.int32), np.asarray(bags.data, np.float32)
        return _e_step(arrays, self.beta, tuple(self.tree), counts, steps, statistics)

    def even_counts(self, bags: scipy.sparse.csr_matrix) -> np.ndarray:
        topics = self.beta.shape[1]
        return np.repeat(np.asarray(bags.sum(axis=1), np.float32) / topics, topics, axis=1)

    def infer(self, bags: scipy.sparse.csr_matrix, steps: int = _INFERENCE_STEPS) -> np.ndarray:
        """Each document's expected number of words from each topic."""
        counts = self.even_counts(bags)
        self._update(bags, counts, steps, np.zeros((0, 0), np.float32))
        return counts

    def infer_one(self, columns: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return self.infer(scipy.sparse.csr_matrix((counts, columns, [0, len(columns)]), (1, len(self.beta))))[0]

    def iterate(
        self, bags: scipy.sparse.csr_matrix, topic_counts: np.ndarray, steps: int, workers: Workers
    ) -> Iteration:
        """One round of EM. With no `steps`, the documents' posteriors and the prior stay fixed."""

        def run(first: int, end: int) -> tuple[Any, ...]:
            statistics = np.zeros_like(self.beta)
            return statistics, *self._update(bags[first:end], topic_counts[first:end], steps, statistics)

        cuts = np.linspace(0, bags.shape[0], _SLICES + 1).astype(int)
        slices = workers.in_threads(run, zip(cuts, cuts[1:]))
        statistics, likelihood, log_shares = (reduce(np.add, sums) for sums in zip(*slices))
        tree = self.tree.refitted(log_shares / bags.shape[0]) if steps else self.tree
        return Iteration(TopicModel.of_counts(statistics, tree), statistics, likelihood / max(bags.sum(), 1))

    def save(self, out: PartWriter, prefix: str = "") -> None:
        for name, array in {"beta": self.beta, **self.tree._asdict()}.items():
            out.append(prefix + name, array)

    @classmethod
    def load(cls, part: Part, prefix: str = "") -> TopicModel:
        return cls(part.array(prefix + "beta"), Tree(*(part.array(prefix + name) for name in Tree._fields)))


class Iteration(NamedTuple):
    model: TopicModel
    word_topic_counts: np.ndarray
    likelihood: float  # of a word under the model that went in, on average


def train(
    bags: scipy.sparse.csr_matrix, start: TopicModel, rounds: int, workers: Workers
) -> tuple[Iteration, np.ndarray]:
    """The last round, and the documents' topic counts. A large collection is warmed up on a sample of itself."""
    model = start
    if bags.shape[0] > 1.5 * _WARM_UP_DOCUMENTS:
        model = train(bags[sample(bags.shape[0], _WARM_UP_DOCUMENTS)], start, rounds, workers)[0].model
        rounds = max(rounds // 4, 1)
    even = model.even_counts(bags)
    topic_counts = even.copy()
    for _ in track(range(rounds), "learning topics", rounds):
        topic_counts = 0.5 * (topic_counts + even)  # a document that started where it was would never leave a topic
        iteration = model.iterate(bags, topic_counts, _TRAINING_STEPS, workers)
        model = iteration.model
    return iteration, topic_counts


def bootstrap(
    bags: scipy.sparse.csr_matrix, tree: Tree, topic_counts: np.ndarray, rounds: int, workers: Workers
) -> tuple[TopicModel, list[float]]:
    """The same topics in other words, or another language: the documents' posteriors are held fixed.

    Also returns each round's likelihood.
    """
    model = TopicModel.of_counts(np.ones((bags.shape[1], len(tree.leaf)), np.float32), tree)
    likelihoods = []
    for _ in range(rounds):
        model, _, likelihood = model.iterate(bags, topic_counts, 0, workers)
        likelihoods.append(float(likelihood))
    return model, likelihoods
