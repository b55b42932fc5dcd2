"""Linear mixtures of language models, and their weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Union

import numpy as np

from rescore.lm.backoff import Backoff, padded_unigrams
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


@dataclass(frozen=True)
class BackoffMixture(Mixture):
    """A mixture of back-off models that answers as one does. Each one's vocabulary is a start of the longest one."""

    models: Sequence[Backoff]

    def _mixed(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        return np.log(self.weights @ np.exp(scores, dtype=np.float64) + TINY).astype(np.float32)

    @property
    def order(self) -> int:
        return max(model.order for model in self.models)

    @cached_property
    def unigrams(self) -> np.ndarray:
        size = max(len(model.unigrams) for model in self.models)
        return self._mixed([padded_unigrams(model, size) for model in self.models])

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        """The score of each token of a stream; 0 for <s>."""
        return self._mixed([model.score_tokens(tokens) for model in self.models])

    def truncated(self, order: int) -> BackoffMixture:
        """A view of the lower orders alone."""
        return BackoffMixture([model.truncated(order) for model in self.models], self.weights)


NgramModel = Union[Backoff, BackoffMixture]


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
