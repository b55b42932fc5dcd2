"""What a listener's vote at one place says of the others: a name that is heard once is likelier everywhere."""

from __future__ import annotations

import numpy as np

from rescore.correct.audio.script import Script
from rescore.correct.classifier.elsewhere import greatest, same_change
from rescore.correct.classifier.situation import Features
from rescore.correct.matches import log_odds


def _likeliest_apart(terms: np.ndarray, spans: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """For each match: the best probability of its term at another place. `terms` are numbers from 0."""
    by_probability = np.argsort(probabilities, kind="stable")
    best = np.zeros(terms.max() + 1, int)
    best[terms[by_probability]] = by_probability
    of_best = spans[best[terms]]
    is_at_best = (spans[:, 0] < of_best[:, 1]) & (of_best[:, 0] < spans[:, 1])
    second = greatest(terms, probabilities * ~is_at_best)
    return np.where(is_at_best, second[terms], probabilities[best[terms]])


def echo_features(script: Script, probabilities: np.ndarray) -> Features:
    """Each has shape (matches,), as have the `probabilities`, which are those after the vote."""
    old = np.array([edit.old.lower() for edit in script.matches])
    new = np.array([edit.new.lower() for edit in script.matches])
    spans = np.array([(edit.start, edit.end) for edit in script.matches])
    odds = log_odds(probabilities)
    change = same_change(old, new)
    return {
        "constant": np.ones(len(odds)),
        "same_term": _likeliest_apart(np.unique(new, return_inverse=True)[1], spans, probabilities),
        "same_change": (np.bincount(change, odds) / np.bincount(change))[change] - odds,
    }
