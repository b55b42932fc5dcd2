"""The classifier: the probability that a candidate is right, in two rounds. recipes/terms fits it.

The second round knows how candidates bear on each other. The bare numbers smooth its features.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescore.correct.classifier.network import Network, Opinions
from rescore.correct.classifier.situation import Features
from rescore.correct.terms.rows import covering, over

WEIGHTS = Path(__file__).with_name("choice.npz")
_HOPELESS = 0.01  # a first opinion below this gets no second one; that spares nearly all candidates
_UNCOMMON = 3.5  # on the Zipf scale, and set by hand: "telescope" has 3.7, and "nebula" 3.1


def greatest(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By group, and 0 at the least."""
    found = np.zeros(groups.max() + 1)
    np.maximum.at(found, groups, values)
    return found


def same_change(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A number for each distinct pair of keys."""
    old, new = (np.unique(keys, return_inverse=True)[1] for keys in (old, new))
    return np.unique(old * len(new) + new, return_inverse=True)[1]


def elsewhere(keys: dict[str, np.ndarray], first: np.ndarray) -> Features:
    """What became of the same change, of the same term, of its rivals, and of the other terms.

    Args:
        keys: As `Candidates.keys`.
        first: The probability that each is right, by its own evidence alone.
    """
    term = np.unique(keys["new"], return_inverse=True)[1]
    change = same_change(keys["old"], keys["new"])
    places = covering(keys["start"], keys["end"])
    best_here = over(np.maximum, places, greatest(places.values, first[places.row_ids]))
    mean_of_change = (np.bincount(change, first) / np.bincount(change))[change]
    # A name that is misheard in ten ways counts ten times, but not the stretches that overlap the best one.
    leading = first * (first >= best_here)
    best_of_change = greatest(change, leading)[change]
    ways = np.bincount(term, best_of_change / np.bincount(change)[change])[term]
    # Known words that merely sound like terms must not vouch for each other.
    best_of_term = greatest(term, leading * ~keys["is_known_word"]) ** 2
    others = (best_of_term.sum() - best_of_term[term]).clip(0)
    return {
        "first_opinion": np.log(first / (1.001 - first)),
        "same_change": np.log(mean_of_change / (1.001 - mean_of_change)),
        "other_ways": np.log(0.1 + (ways - best_of_change).clip(0, 10)),
        "rival_lead": best_here - first,
        "other_terms_misheard": np.log((others + 0.1) / (keys["words"] + 50)),
        "share_misheard": np.log((others + 0.5) / (others + keys["terms_heard"] + 2)),
        "other_terms": np.log(0.5 + others.clip(0, 8)),
    }


def hopeful(features: Features, keys: Mapping[str, np.ndarray], first: np.ndarray) -> tuple[np.ndarray, Features]:
    """The candidates that get a second opinion, and their features for it."""
    rows = np.flatnonzero(first > _HOPELESS)
    if not len(rows):
        return rows, {}
    more = elsewhere({name: values[rows] for name, values in keys.items()}, first[rows])
    return rows, {**{name: values[rows] for name, values in features.items()}, **more}


class Rounds(NamedTuple):
    """The first looks at each candidate alone. The second also knows what the first made of the others."""

    first: Network
    second: Network

    def opinions(self, features: Features, keys: Mapping[str, np.ndarray]) -> Opinions:
        """`keys` is as `Candidates.keys`."""
        found = self.first.opinions(features)
        rows, more = hopeful(features, keys, found.right)
        if len(rows):
            # Words that are no ordinary ones meet one fate throughout, so that a name is spelt one way.
            change = same_change(keys["old"][rows], keys["new"][rows])
            is_name = (more["old_least_zipf"] < _UNCOMMON) | (more["old_capitals"] == 1)
            for every, second in zip(found, self.second.opinions(more)):
                every[rows] = np.where(is_name, (np.bincount(change, second) / np.bincount(change))[change], second)
        return found

    def save(self, path: Path) -> None:
        np.savez_compressed(path, **self.first.arrays("1."), **self.second.arrays("2."))  # type: ignore[arg-type]


@cache
def shipped() -> Rounds:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return Rounds(Network.from_arrays(stored, "1."), Network.from_arrays(stored, "2."))
