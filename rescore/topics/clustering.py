"""Spherical k-means.

It maximises the sum over clusters of the square root of their pairwise cosines, the criterion of Liu and Liu (2007).
scikit-learn's KMeans does not: its Euclidean centroids are not renormalised.
"""

from __future__ import annotations

import numpy as np
import scipy

_SETTLED = 0.005  # the share of documents that may still move; set by hand, like the steps: time against fit


def cluster_sums(vectors: scipy.sparse.csr_matrix, assignment: np.ndarray, count: int, dtype: type) -> np.ndarray:
    """Shape (words, clusters). Documents assigned to -1 take no part."""
    rows = np.flatnonzero(assignment >= 0)
    members = scipy.sparse.csr_matrix((np.ones(len(rows), dtype), (assignment[rows], rows)), (count, vectors.shape[0]))
    return (members @ vectors).T.toarray()


def centroids_of(vectors: scipy.sparse.csr_matrix, assignment: np.ndarray, count: int) -> np.ndarray:
    """The same, of unit length."""
    sums = np.ascontiguousarray(cluster_sums(vectors, assignment, count, np.float32))
    return sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-12)


def _seeds(vectors: scipy.sparse.csr_matrix, count: int) -> np.ndarray:
    """k-means++ on a sample: each new seed is likely to be unlike the earlier ones."""
    random = np.random.default_rng(0)
    pool = random.permutation(vectors.shape[0])[: max(2000, 4 * count)]  # set by hand, for time
    candidates = vectors[pool]
    assignment = np.full(vectors.shape[0], -1)
    distance = np.where(np.diff(candidates.indptr) > 0, 1.0, 0.0)
    for cluster in range(count):
        chance = distance**8 + 1e-30  # set by hand: documents' cosines are all small, so the usual square is too flat
        seed = random.choice(len(pool), p=chance / chance.sum())
        assignment[pool[seed]] = cluster
        distance = np.clip(1 - candidates @ candidates[seed].toarray()[0], 0, distance)
    return assignment


def cluster(
    vectors: scipy.sparse.csr_matrix, count: int, start: np.ndarray | None = None, steps: int = 20
) -> np.ndarray:
    """Centroids for rows of unit length. `start` is a first assignment, with -1 for rows that have none."""
    assignment = _seeds(vectors, count) if start is None else start
    for _ in range(steps):
        cosines = vectors @ centroids_of(vectors, assignment, count)
        before = assignment
        assignment = cosines.argmax(axis=1)
        empty = np.setdiff1d(np.arange(count), assignment)
        assignment[np.argsort(cosines.max(axis=1), kind="stable")[: len(empty)]] = empty
        if (before != assignment).mean() <= _SETTLED:
            break
    return centroids_of(vectors, assignment, count)
