"""Learning a topic model from a corpus."""

from __future__ import annotations

import numpy as np
import scipy

from rescore.base.workers import Workers
from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
from rescore.topics.clustering import cluster, cluster_sums
from rescore.topics.lda import Iteration, TopicModel, train
from rescore.topics.tree import Tree

_CLUSTERED_DOCUMENTS = 20_000  # for the start; set by hand, like the clustering's steps: it need only be rough
_ROUNDS = 16  # of EM; set by hand: time against likelihood


def topic_count(asked: int, usual: int, documents: int) -> int:
    """0 asks for the usual number, or fewer where there are under ten documents for each topic."""
    return min(asked or min(usual, max(documents // 10, 2)), documents)


def cluster_corpus(space: FeatureSpace, count: int, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each document's cluster, and the centroids. `start` is a first assignment, with -1 where there is none."""
    some = sample(len(space.corpus), MOST_TRAINING_DOCUMENTS)
    centroids = cluster(space.tfidf(space.counts(some)), count, None if start is None else start[some])
    return np.concatenate([(space.tfidf(bags) @ centroids).argmax(axis=1) for bags in space.in_chunks()]), centroids


def learn_topics(
    space: FeatureSpace, bags: scipy.sparse.csr_matrix, topics: int, tree: bool, workers: Workers
) -> tuple[Iteration, np.ndarray]:
    """Variational Bayes from a random start finds poor optima, so topics start as clusters of documents."""
    some = bags[sample(bags.shape[0], _CLUSTERED_DOCUMENTS)]
    vectors = space.tfidf(some)
    assignment = (vectors @ cluster(vectors, topics, steps=6)).argmax(axis=1)
    counts = cluster_sums(some, assignment, topics, np.float64)
    counts += 0.2 * counts.mean(axis=1, keepdims=True)  # set by hand, so that a word can still move to any topic
    return train(bags, TopicModel.of_counts(counts, (Tree.binary if tree else Tree.flat)(topics)), _ROUNDS, workers)
