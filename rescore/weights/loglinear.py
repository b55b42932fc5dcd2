"""Fitting the weights of a log-linear model over lists of hypotheses, for least expected error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from rescore.base.jit import vectorised
from rescore.base.ragged import Ragged

# Expected error alone would make the distribution ever sharper. A share of the log likelihood of each list's best
# hypotheses keeps it a usable probability, for confidences and minimum Bayes risk, and smooths the search.
_LIKELIHOOD_SHARE = 0.2  # set by hand
USUAL_PULL = 1.0  # of the L2 penalty, in errors; set by hand: it holds a small set's weights, and hardly a large one's


@vectorised
def _losses(scores: np.ndarray, errors: np.ndarray, offsets: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Each list's loss, and the slope of the total by each hypothesis's score."""
    losses = np.zeros(len(offsets) - 1)
    slope = np.empty(len(scores))
    among_best = np.zeros(len(scores))
    for k in range(len(losses)):
        low = offsets[k]
        high = offsets[k + 1]
        top = -np.inf
        top_of_best = -np.inf
        fewest = np.inf
        for i in range(low, high):
            top = max(top, scores[i])
            fewest = min(fewest, errors[i])
        for i in range(low, high):
            top_of_best = max(top_of_best, scores[i]) if errors[i] == fewest else top_of_best
        total = 0.0
        total_of_best = 0.0
        expected = 0.0
        for i in range(low, high):
            slope[i] = np.exp(scores[i] - top)
            among_best[i] = np.exp(scores[i] - top_of_best) if errors[i] == fewest else 0
            total += slope[i]
            total_of_best += among_best[i]
            expected += slope[i] * errors[i]
        expected /= total
        losses[k] = expected + share * (top - top_of_best + np.log(total / total_of_best))
        for i in range(low, high):
            slope[i] = slope[i] / total * (errors[i] - expected + share) - share * among_best[i] / total_of_best
    return losses, slope


@dataclass(frozen=True)
class Lists:
    """Hypotheses offsets[k]:offsets[k + 1] are utterance k's; no list is empty."""

    names: tuple[str, ...]
    features: np.ndarray  # less those of the list's first hypothesis
    errors: np.ndarray
    offsets: np.ndarray

    @cached_property
    def _rows(self) -> Ragged:
        return Ragged(np.arange(len(self.errors)), self.offsets)

    def of_rows(self, rows: Ragged) -> Lists:
        return replace(self, features=self.features[rows.values], errors=self.errors[rows.values], offsets=rows.offsets)

    def utterances(self, chosen: np.ndarray) -> Lists:
        return self.of_rows(self._rows.take(np.flatnonzero(chosen)))

    def expected_errors(self, weights: np.ndarray) -> np.ndarray:
        return _losses(self.features @ weights, self.errors, self.offsets, 0.0)[0]

    def winners(self, weights: np.ndarray) -> np.ndarray:
        """Each list's best-scored hypothesis."""
        return np.lexsort((-(self.features @ weights), self._rows.row_ids))[self.offsets[:-1]]


def fit(lists: Lists, start: np.ndarray, anchor: np.ndarray, basis: np.ndarray, pull: float = USUAL_PULL) -> np.ndarray:
    """Weights of the form anchor + basis @ x, with a pull toward the anchor. `basis` ties or switches off features."""
    directions = lists.features @ basis
    # Each direction is measured by how much it varies where it does, so that no feature's unit matters.
    spread = np.sqrt((directions**2).sum(axis=0) / np.maximum(np.count_nonzero(directions.round(9), axis=0), 1))
    basis = basis[:, spread > 1e-6] / spread[spread > 1e-6]
    if not basis.shape[1]:
        return anchor
    directions = np.ascontiguousarray(lists.features @ basis)
    anchored = lists.features @ anchor

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        losses, slope = _losses(anchored + directions @ x, lists.errors, lists.offsets, _LIKELIHOOD_SHARE)
        return losses.sum() + pull * x @ x / 2, slope @ directions + pull * x

    x = np.linalg.lstsq(basis, start - anchor, rcond=None)[0]
    options = {"maxiter": 200, "ftol": 1e-7, "maxcor": 30}  # set by hand: with so few weights, a long memory is cheap
    return anchor + basis @ minimize(loss, x, jac=True, method="L-BFGS-B", options=options).x
