"""The probability that a pair is right, by two rounds of boosted trees. recipes/names fits them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescore.base.jit import kernel
from rescore.terms.features import Features, elsewhere

WEIGHTS = Path(__file__).with_name("choice.npz")
HOPELESS = 0.002  # a pair with a first opinion below this gets no second one
_UNCOMMON = 3.5  # on the Zipf scale
_ORDINARY = 3.0
_EVERYDAY = 5.5


class Trees(NamedTuple):
    """All but `names` and `roots` have shape (nodes,). A leaf has the feature -1, and its value as its threshold."""

    names: np.ndarray
    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    missing: np.ndarray  # where NaN leads

    def probabilities(self, features: Features) -> np.ndarray:
        rows = np.column_stack([features[name] for name in self.names]).astype(np.float32)
        return 1 / (1 + np.exp(-_sums(rows, *self[1:])))


@kernel
def _sums(
    rows: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    missing: np.ndarray,
) -> np.ndarray:
    """For each of the `rows`, of shape (pairs, features), the sum over the trees of the leaf that it reaches."""
    sums = np.zeros(len(rows))
    for row in range(len(rows)):
        for node in roots:
            while feature[node] >= 0:
                value = rows[row, feature[node]]
                if np.isnan(value):
                    node = missing[node]
                elif value <= threshold[node]:
                    node = left[node]
                else:
                    node = right[node]
            sums[row] += threshold[node]
    return sums


@cache
def shipped() -> tuple[Trees, Trees]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        first, second = (Trees(*(stored[f"{round_}.{name}"] for name in Trees._fields)) for round_ in (1, 2))
    return first, second


def hopeful(features: Features, keys: Mapping[str, np.ndarray], first: np.ndarray) -> tuple[np.ndarray, Features]:
    """The pairs that get a second opinion, and their features for it. `keys` are the arguments of `elsewhere`."""
    rows = np.flatnonzero(first > HOPELESS)
    if not len(rows):
        return rows, {}
    more = elsewhere(**{name: values[rows] for name, values in keys.items()}, p=first[rows])
    return rows, {**{name: values[rows] for name, values in features.items()}, **more}


def probabilities(features: Features, keys: Mapping[str, np.ndarray], trees: tuple[Trees, Trees]) -> np.ndarray:
    found = trees[0].probabilities(features)
    rows, more = hopeful(features, keys, found)
    if len(rows):
        second = trees[1].probabilities(more)
        # Words that are no ordinary ones meet one fate throughout, so that a name is spelt one way.
        change = np.unique([keys["old"][rows], keys["new"][rows]], axis=1, return_inverse=True)[1].ravel()
        shared = (np.bincount(change, second) / np.bincount(change))[change]
        is_name = (more["old_least_zipf"] < _UNCOMMON) | (more["old_capitals"] == 1)
        found[rows] = np.where(is_name, shared, second)
    # The trees know few calls, and are too bold in taking an everyday word out ("next" for Nexstar) or putting one in.
    is_part = (features["old_words"] == 1) & (features["phones_gained"] > 1) & (features["old_least_zipf"] > _UNCOMMON)
    is_everyday = ((features["old_least_zipf"] > _EVERYDAY) | is_part) & (features["old_capitals"] != 1)
    is_everyday |= (features["new_capitals"] <= 0.5) & (features["new_zipf"] > _ORDINARY)
    return with_odds(found, -1.0 * is_everyday)


def with_odds(p: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The probabilities after a `change` of their log odds."""
    raised = p * np.exp(change)
    return raised / (raised + 1 - p)


def best_pairs(features: Features, keys: Mapping[str, np.ndarray], p: np.ndarray, threshold: float) -> list[int]:
    """The pairs above the threshold, less those that overlap a likelier one. Near ties go to a phrase."""
    start = keys["start"]
    end = keys["end"]
    worth = np.where(p > threshold, p + 0.2 * np.minimum(features["old_words"], features["new_words"]), 0)
    used: set[int] = set()
    chosen = []
    for pair in np.argsort(-worth, kind="stable")[: np.count_nonzero(p > threshold)].tolist():
        if used.isdisjoint(range(start[pair], end[pair])):
            used.update(range(start[pair], end[pair]))
            chosen.append(pair)
    return chosen
