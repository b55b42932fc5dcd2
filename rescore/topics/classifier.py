"""A linear SVM that labels a collection from the documents that have a label."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import scipy

from rescore.topics.bags import sample


def _fit(vectors: scipy.sparse.csr_matrix, labels: np.ndarray) -> Any:
    from sklearn.svm import LinearSVC

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about many classes or slow convergence; the held-out F1 tells what matters
        return LinearSVC(dual=True, tol=1e-2, random_state=0).fit(vectors, labels)


def train_classifier(vectors: scipy.sparse.csr_matrix, labels: np.ndarray) -> tuple[Any, float | None]:
    """The SVM, and the macro-averaged F1 that it reaches on a tenth of the documents when they are held out."""
    from sklearn.metrics import f1_score

    held = np.zeros(len(labels), bool)
    held[sample(len(labels), len(labels) // 10)] = True
    f1 = None
    if held.any() and len(set(labels[~held])) > 1:
        predicted = _fit(vectors[~held], labels[~held]).predict(vectors[held])
        f1 = float(f1_score(labels[held], predicted, average="macro", zero_division=0))
    return _fit(vectors, labels), f1
