"""The features of a hypothesis, summed into a few scores that have the field's own names. The report explains each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.lattice.graph import Weights

# A feature is looked up by its whole name, and then by the part before its dot, which is its method's name.
_FEATURES_BY_SCORE = {
    "recogniser": (
        "acoustic posterior first_choice field timing calibrate recombine "
        "phonetic.frames phonetic.unspaced sound.gap names.gap sound.same_tones sound.same_sounds sound.near_sounds"
    ),
    "first-pass LM": "lm graph",
    "background LM": "background wordlm punctuated calibrate.background",
    "adapted LM": "adapted search lda cluster classifier biglm marginal maxent companion context transcripts cache",
    "internal LM subtraction": "lower ratio words.letters",
    "OOV penalty": "unknown wordlm.unknown",
    "insertion bonus": "words tokens wordlm.words",
    "pronunciation match": "phonetic sound",
    "same word elsewhere": "phonetic.support",
    "spelling variant": "respell",
    "term bonus": "names words.terms",
    "neural LM": "neural",
}
_SCORE_BY_FEATURE = {feature: score for score, features in _FEATURES_BY_SCORE.items() for feature in features.split()}
_DECIMALS = 2  # a hundredth of a nat decides nothing that a reader could check
_NEGLIGIBLE = 0.005  # it would be rounded to zero


def score_name(feature: str) -> str:
    """The features of a user's scorer or method go under its own name."""
    method = feature.partition(".")[0]
    return _SCORE_BY_FEATURE.get(feature) or _SCORE_BY_FEATURE.get(method, method)


class NamedScores(NamedTuple):
    """Weighs a hypothesis's features, and sums them by name."""

    names: list[str]
    weights: np.ndarray  # shape (features, names); a feature has its weight under its own score's name, and 0 elsewhere

    @classmethod
    def of(cls, features: Sequence[str], weights: Weights) -> NamedScores:
        names = list(dict.fromkeys(map(score_name, features)))
        matrix = np.zeros((len(features), len(names)))
        for row, feature in enumerate(features):
            matrix[row, names.index(score_name(feature))] = weights.get(feature, 0.0)
        return cls(names, matrix)

    def lead(self, winner: np.ndarray, rival: np.ndarray) -> dict[str, float]:
        """By how many nats each score favours the first of two rows of features. Zeros are left out."""
        leads = (winner - rival).dot(self.weights).tolist()
        return {name: round(lead, _DECIMALS) for name, lead in zip(self.names, leads) if abs(lead) > _NEGLIGIBLE}
