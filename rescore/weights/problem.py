"""Fitting and cross-validating the weights of one pool of hypotheses."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rescore.base.ragged import Ragged
from rescore.base.workers import Workers
from rescore.engine.plan import FeatureWeights
from rescore.lattice.graph import Weights
from rescore.weights.loglinear import USUAL_PULL, Lists, fit
from rescore.weights.pool import Pool

_MOST_FOLDS = 6  # each is a fit for each method that is judged, and more change little


def _folds(groups: Sequence[str]) -> np.ndarray:
    """By group; with fewer than three groups, by stretches of the speech."""
    numbers = np.unique(groups, return_inverse=True)[1]
    return numbers % _MOST_FOLDS if numbers.max() >= 2 else np.arange(len(groups)) * 4 // len(groups)


def _is_off(feature: str, off: Collection[str]) -> bool:
    """`off` holds methods and single features."""
    return feature in off or feature.partition(".")[0] in off


@dataclass(frozen=True)
class HeldOut:
    expected_costs: np.ndarray  # by utterance
    costs: np.ndarray
    texts: list[str]


class Problem:
    """The lists of one pool, and which weights may move."""

    def __init__(self, pool: Pool, anchor: Weights, first_pass: Weights, first_pass_lm: str) -> None:
        self.lists, self._absolute = pool.lists()
        self.texts = pool.texts()
        self.anchor = anchor
        self.pull = USUAL_PULL  # toward it
        self.first_pass = first_pass
        self.first_pass_lm = first_pass_lm
        self.of_sentences = set(pool.names) - pool.on_arcs
        self.folds = _folds([example.group for example in pool.examples])
        self._count_features = {proposer.name: proposer.count_feature() for proposer in pool.engine.proposers}

    def _vector(self, weights: Weights, off: Collection[str]) -> np.ndarray:
        return np.array([0.0 if _is_off(name, off) else weights.get(name, 0.0) for name in self.lists.names])

    def _basis(self, off: Collection[str]) -> np.ndarray:
        names = self.lists.names
        old = ("lm", "posterior")
        held = {"keep": {"acoustic", "graph", *old}, "replace": set(old), "mix": set()}[self.first_pass_lm]
        basis = np.eye(len(names))[:, [name not in held and not _is_off(name, off) for name in names]]
        return np.column_stack([basis, self._vector(self.first_pass, ())]) if self.first_pass_lm == "keep" else basis

    def _without(self, off: Collection[str]) -> tuple[Lists, np.ndarray]:
        """The lists less the hypotheses that these methods added, and the old numbers of the rest."""
        counted = {feature for method, feature in self._count_features.items() if method in off}
        marks = [k for k, name in enumerate(self.lists.names) if name in counted]
        rows = Ragged(np.arange(len(self.texts)), self.lists.offsets)
        keep = np.count_nonzero(self._absolute[:, marks], axis=1) == 0
        keep[rows.offsets[:-1][rows.where(keep).lengths == 0]] = True
        return self.lists.of_rows(rows.where(keep)), np.flatnonzero(keep)

    def fit(self, start: Weights, off: Collection[str] = ()) -> dict[str, float]:
        vectors = self._vector(start, off), self._vector(self.anchor, off), self._basis(off)
        found = fit(self._without(off)[0], *vectors, self.pull)
        return {name: round(float(w), 6) for name, w in zip(self.lists.names, found) if not _is_off(name, off)}

    def refit(self, weights: FeatureWeights, off: Collection[str] = ()) -> FeatureWeights:
        final = self.fit(weights.final, off)
        graph = self.fit(weights.graph, {*off, *self.of_sentences}) if self.of_sentences else final
        return replace(weights, graph=graph, final=final)

    def cross_validate(self, start: Weights, workers: Workers, off: Collection[str] = ()) -> HeldOut:
        (lists, numbers) = self._without(off)
        expected_costs = np.zeros(len(self.folds))
        winners = np.zeros(len(self.folds), int)
        vectors = self._vector(start, off), self._vector(self.anchor, off), self._basis(off)

        def hold_out(held: np.ndarray) -> None:
            weights = fit(lists.utterances(~held), *vectors, self.pull) if not held.all() else vectors[0]
            expected_costs[held] = lists.expected_errors(weights)[held]
            winners[held] = lists.winners(weights)[held]

        list(workers.in_threads(hold_out, ((self.folds == fold,) for fold in np.unique(self.folds))))
        return HeldOut(expected_costs, lists.errors[winners], [self.texts[k] for k in numbers[winners]])
