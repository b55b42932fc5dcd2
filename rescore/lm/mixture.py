"""Linear mixtures of language models, and their weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescore.lm.ngrams import LanguageModel, Ngrams

TINY = 1e-45  # about the least float32; keeps the logarithm of an impossible event finite


def probabilities(lm: LanguageModel, ngrams: Ngrams) -> np.ndarray:
    return np.exp(lm.score(ngrams), dtype=np.float64)


@dataclass(frozen=True)
class Mixture:
    """p(w|h) = sum_k weights[k] p_k(w|h)."""

    models: Sequence[LanguageModel]
    weights: np.ndarray

    def score(self, ngrams: Ngrams) -> np.ndarray:
        total = np.full(len(ngrams), TINY)
        for model, weight in zip(self.models, self.weights):
            total += weight * probabilities(model, ngrams)
        return np.log(total).astype(np.float32)


def fit_weights(
    p: np.ndarray,
    counts: np.ndarray,
    prior: np.ndarray,
    strength: float,
    steps: int = 20,  # set by hand: each costs a pass over `p`
    family: np.ndarray | None = None,
) -> np.ndarray:
    """EM for the weights that maximise sum_i counts[i] ln sum_k w[k] p[k, i] + strength sum_k prior[k] ln w[k].

    `strength` is the number of imaginary tokens that vote for the prior. Where components share a `family`, the
    prior holds only the family's total weight.
    """
    weights = prior
    total = counts.sum() + strength
    family = np.arange(len(prior)) if family is None else family
    for _ in range(steps if total > 0 else 0):
        claims = weights * (p @ (counts / (weights @ p + TINY))) + TINY
        family_claims = np.bincount(family, claims)
        weights = claims * ((family_claims + strength * np.bincount(family, prior)) / family_claims)[family] / total
    return weights / weights.sum()
