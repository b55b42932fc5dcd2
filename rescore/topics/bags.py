"""Documents as bags of feature words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from rescore.base.ragged import Ragged
from rescore.base.storage import Part, PartWriter
from rescore.text.corpus import Corpus

MOST_TRAINING_DOCUMENTS = 100_000  # topics are learnt from a sample of a larger collection; set by hand, for time


def count_matrix(rows: Ragged, columns: np.ndarray, width: int) -> scipy.sparse.csr_matrix:
    """Counts by row. `columns` maps each id to its column, or to -1."""
    mapped = rows.through(columns)
    mapped = mapped.where(mapped.values >= 0)
    matrix = scipy.sparse.csr_matrix((np.ones(len(mapped.values), np.float32), *mapped), (rows.size, width))
    matrix.sum_duplicates()
    return matrix


def sample(size: int, most: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(size)[:most])


@dataclass(frozen=True)
class FeatureSpace:
    """The words of a corpus's lexicon that a topic model sees."""

    corpus: Corpus
    words: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, corpus: Corpus, words: np.ndarray) -> FeatureSpace:
        columns = np.full(len(corpus.classes), -1, np.int32)
        columns[words] = np.arange(len(words))
        return cls(corpus, words, columns)

    @classmethod
    def create(cls, corpus: Corpus, features: str, out: PartWriter) -> FeatureSpace:
        space = cls.of(corpus, corpus.feature_words(features))
        out.append("feature_words", space.words)
        return space

    @classmethod
    def load(cls, corpus: Corpus, part: Part) -> FeatureSpace:
        return cls.of(corpus, part.array("feature_words"))

    def in_chunks(self, documents: np.ndarray | None = None) -> Iterator[scipy.sparse.csr_matrix]:
        for chunk in self.corpus.chunks(documents):
            yield count_matrix(self.corpus.documents.take(chunk), self.columns, len(self.words))

    def counts(self, documents: np.ndarray) -> scipy.sparse.csr_matrix:
        return scipy.sparse.vstack(list(self.in_chunks(documents)), "csr")

    def bag(self, ids: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct columns of some weighted words, and their counts."""
        columns = self.columns[ids]
        used, which = np.unique(columns[columns >= 0], return_inverse=True)
        return used, np.bincount(which, weights[columns >= 0], len(used)).astype(np.float64)

    def _weighted(self, columns: np.ndarray, counts: np.ndarray) -> np.ndarray:
        frequency = self.corpus.document_frequency[self.words[columns]]
        return np.log1p(counts) * np.log((len(self.corpus) + 1) / np.maximum(frequency, 1))

    def tfidf(self, counts: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
        """Rows of unit length, of ln(1 + tf) idf."""
        from sklearn.preprocessing import normalize

        vectors = counts.copy()
        vectors.data = self._weighted(counts.indices, counts.data).astype(np.float32)
        return normalize(vectors, copy=False)

    def cosines(self, bag: tuple[np.ndarray, np.ndarray], centroids: np.ndarray) -> np.ndarray:
        """With centroids of unit length, in an array of shape (words, topics)."""
        vector = self._weighted(*bag)
        return vector @ centroids[bag[0]] / max(float(np.linalg.norm(vector)), 1e-12)

    def top_words(self, weights: np.ndarray, count: int = 12) -> list[list[str]]:
        """For each column of a (words, topics) array, the words that are both heavy and particular to it."""
        weights = weights * np.log((weights + 1e-12) / (weights.mean(axis=1, keepdims=True) + 1e-12)) + 1e-3 * weights
        return [self.corpus.lexicon.text(self.words[np.argsort(-column)[:count]]) for column in weights.T]
