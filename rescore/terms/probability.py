"""The probability that a pair is right, by two rounds of boosted trees. recipes/names fits them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rescore.terms.features import Features, elsewhere
from rescore.terms.matches import with_odds
from rescore.terms.trees import FIELDS, Trees

WEIGHTS = Path(__file__).with_name("choice.npz")
_HOPELESS = 0.002  # a first opinion below this gets no second one; that spares nearly all pairs
# On the Zipf scale, and set by hand: "telescope" has 3.7, "nebula" 3.1, and "next" 5.7.
_UNCOMMON = 3.5
_ORDINARY = 3.0
_EVERYDAY = 5.5
_EVERYDAY_PENALTY = 1.0  # in log odds; set by hand


@cache
def shipped() -> tuple[Trees, Trees]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        first, second = (Trees({name: stored[f"{number}.{name}"] for name in FIELDS}) for number in (1, 2))
    return first, second


def hopeful(features: Features, keys: Mapping[str, np.ndarray], first: np.ndarray) -> tuple[np.ndarray, Features]:
    """The pairs that get a second opinion, and their features for it. `keys` are the arguments of `elsewhere`."""
    rows = np.flatnonzero(first > _HOPELESS)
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
    return with_odds(found, -_EVERYDAY_PENALTY * is_everyday)
