"""A listener's vote on each match, and how much it counts. recipes/audio fits the weights.

    log odds with the audio = log odds from the text + trust * (weights . features)

A second vote of that form adds what the first has made of the term's other places.
The bare numbers scale or clip a feature. They were set by hand, and to change one means to fit the weights again.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rescore.correct.audio.following import Followed
from rescore.correct.audio.script import Script
from rescore.correct.classifier.probability import change_numbers, max_by_group
from rescore.correct.classifier.situation import Features
from rescore.correct.matches import Match, log_odds, with_odds

WEIGHTS = Path(__file__).with_name("votes.json")
# A match's probability. On speech/tune, a tenth of it has 3.5 times the matches, and 4% more right ones.
LEAST_HEARD = 0.003
_SAME_SOUND = 0.15  # a match's cost: less than that of any one phone
# A listener's agreement at which its vote starts to count, and from which it counts in full. On `tune`, with noise
# added, the best share was about 0.6 at 0.55. Unfamiliar speech may mislead more than noise does, so these give less.
_TRUSTED = (0.45, 0.85)
# The chance of spoiling right words counts so much of its usual weight after a trusted vote. On `tune`, half made 21
# errors fewer with Whisper, and no more in perfect transcripts. With a CTC model it made more in unfamiliar speech.
_CARE = {"whisper": 0.5, "ctc": 1.0}
_PRIOR_WORDS = 20  # a recording's agreement is drawn toward the call's, as if by so many words; set by hand


class Agreement(NamedTuple):
    """Of the words that a listener has judged, and that nothing casts doubt on: how many it hears too."""

    agreed: int
    words: int

    @classmethod
    def of(cls, script: Script, followed: Followed) -> Agreement:
        told = followed.agrees[~script.is_in_doubt & ~np.isnan(followed.agrees)]
        return cls(int(told.sum()), len(told))

    def trust(self, pooled: Agreement) -> float:
        """From 0 to 1. `pooled` is of all the call's recordings. With no words at all, it is half."""
        of_call = (pooled.agreed + np.mean(_TRUSTED)) / (pooled.words + 1)
        share = (self.agreed + _PRIOR_WORDS * of_call) / (self.words + _PRIOR_WORDS)
        return float(np.interp(share, _TRUSTED, (0, 1)))


def _squashed(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.log1p(np.abs(values))


def is_audible(match: Match) -> bool:
    """No ear tells Jupiter from Jupyter, or github from GitHub. Matches by pinyin, kana or a lexicon have no cost."""
    return match.cost >= _SAME_SOUND


def harm_shares(matches: list[Match]) -> np.ndarray:
    """The probability that the heard words are right, if the term is not. It is 0 where they are no known words."""
    shares = [match.replaces_known_words * match.harm / (1 - match.confidence + 1e-9) for match in matches]
    return np.array(shares).clip(0, 0.99)


def vote_features(kind: str, script: Script, evidence: np.ndarray) -> Features:
    """Each has shape (matches,). `evidence` is a `Hearing`'s, from that `kind` of listener."""
    matches = script.matches
    harm = harm_shares(matches)
    of_text = {
        "constant": np.ones(len(matches)),
        "text": log_odds([match.confidence for match in matches]),
        # The text's judge has marked these down, and the listener now says the same better.
        "old_is_likely": harm,
        "distance": np.sqrt([match.cost for match in matches]),
    }
    if kind == "ctc":
        old, new, _ = evidence.T
        best = evidence.max(axis=1)
        lengths = [max(len(edit.old), len(edit.new)) for edit in matches]
        return {
            **of_text,
            "letters": np.log([len(edit.new) for edit in matches]) - 2,
            "old_misfit": np.log1p(best - old),
            "new_misfit": np.log1p(best - new),
            "gain_on_likely": harm * (new - old).clip(-60, 30) / lengths,
        }
    old, new, old_in_silence, new_in_silence = evidence.T
    return {
        **of_text,
        "rarity": np.array([match.rarity for match in matches]) / 2,
        "old_misfit": np.log1p(-old),
        "new_misfit": np.log1p(-new),
        "new_over_silence": _squashed(new - new_in_silence),
        "gain_over_silence": _squashed((new - old) - (new_in_silence - old_in_silence)),
    }


def _weighed(features: Features, weights: Mapping[str, float]) -> np.ndarray:
    return sum((weight * features[name] for name, weight in weights.items()), 0 * features["constant"])


class Voter(NamedTuple):
    """The weights for one kind of listener."""

    kind: str
    right: Mapping[str, float]  # for the term
    harmful: Mapping[str, float]  # for the heard words, where the term is wrong
    echo: Mapping[str, float]  # for the term once more, when its other places have been voted on

    def judged(self, script: Script, evidence: np.ndarray, trust: float) -> list[Match]:
        """The script's matches after the vote. Those with no evidence, and all at a `trust` of 0, stay as they are."""
        matches = script.matches
        features = vote_features(self.kind, script, evidence)
        for_term = trust * np.nan_to_num(_weighed(features, self.right))
        for_heard = trust * np.nan_to_num(_weighed(features, self.harmful))
        probabilities = with_odds(np.array([match.confidence for match in matches]), for_term)
        if for_term.any():
            echo = trust * _weighed(echo_features(script, probabilities), self.echo)
            probabilities = with_odds(probabilities, echo)
        harms = (1 - probabilities) * with_odds(harm_shares(matches), for_heard) * _CARE[self.kind] ** trust
        # A change that rests on its sound needs the word of a listener that is more trusted than not.
        is_heard = (for_term > 0) & (trust > 0.5)
        return [
            replace(
                match,
                confidence=probability,
                harm=harm,
                is_only_offered=match.is_only_offered and not (match.rests_on_sound and heard),
            )
            if has_vote
            else match
            for match, has_vote, probability, harm, heard in zip(
                matches, (for_term != 0) | (for_heard != 0), probabilities.tolist(), harms.tolist(), is_heard.tolist()
            )
        ]


@cache
def shipped(kind: str) -> Voter:
    return Voter(kind, **json.loads(WEIGHTS.read_text(encoding="utf-8"))[kind])


def _likeliest_apart(terms: np.ndarray, spans: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """For each match: the best probability of its term at another place. `terms` are numbers from 0."""
    by_probability = np.argsort(probabilities, kind="stable")
    best = np.zeros(terms.max() + 1, int)
    best[terms[by_probability]] = by_probability
    of_best = spans[best[terms]]
    is_at_best = (spans[:, 0] < of_best[:, 1]) & (of_best[:, 0] < spans[:, 1])
    second = max_by_group(terms, probabilities * ~is_at_best)
    return np.where(is_at_best, second[terms], probabilities[best[terms]])


def echo_features(script: Script, probabilities: np.ndarray) -> Features:
    """What a vote at one place says of the others: a name that is heard once is likelier everywhere.

    Each has shape (matches,), as have the `probabilities`, which are those after the vote."""
    old = np.array([edit.old.lower() for edit in script.matches])
    new = np.array([edit.new.lower() for edit in script.matches])
    spans = np.array([(edit.start, edit.end) for edit in script.matches])
    odds = log_odds(probabilities)
    change = change_numbers(old, new)
    return {
        "constant": np.ones(len(odds)),
        "same_term": _likeliest_apart(np.unique(new, return_inverse=True)[1], spans, probabilities),
        "same_change": (np.bincount(change, odds) / np.bincount(change))[change] - odds,
    }
