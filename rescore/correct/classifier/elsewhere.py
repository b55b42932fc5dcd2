"""How candidates bear on each other, once there is a first opinion of each. The bare numbers smooth a feature."""

from __future__ import annotations

import numpy as np

from rescore.correct.classifier.situation import Features
from rescore.correct.terms.rows import covering, over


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
