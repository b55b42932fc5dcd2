"""The judge: the probability that a candidate is right, in two rounds. recipes/terms fits it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescore.correct.classifier.elsewhere import elsewhere, same_change
from rescore.correct.classifier.network import Network, Opinions
from rescore.correct.classifier.situation import Features

WEIGHTS = Path(__file__).with_name("choice.npz")
_HOPELESS = 0.01  # a first opinion below this gets no second one; that spares nearly all candidates
_UNCOMMON = 3.5  # on the Zipf scale, and set by hand: "telescope" has 3.7, and "nebula" 3.1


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
