"""A term that may have been said at some place, and the choice among those that overlap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescore.language.edits import Edit

_PHRASE_BONUS = 0.1  # in probability, for each word: in a near tie, a whole name beats one of its words; set by hand
_HARM_WEIGHT = 4.0  # spoiling right words counts as this many terms missed; chosen on `tune`, with the threshold
_SUREST = 1 - 1e-6  # keeps log odds finite


@dataclass(frozen=True)
class Match(Edit):
    """An edit that brings in a term, with the classifier's evidence. Its source is hotword, context or documents."""

    confidence: float = 0.0
    utterance: int = 0  # its number in the block
    words: int = 1  # on the side that has fewer
    cost: float = 0.0  # the distance of the two sounds
    rarity: float = 0.0  # how far the term is below an ordinary word on the Zipf scale
    is_respelling: bool = False  # as of Mr or neighbor: only references show which convention is wanted
    is_only_offered: bool = False  # it may be suggested, but is never put in, however likely
    needs_an_lm: bool = False  # it is put in only where a trusted LM has its say
    harm: float = 0.0  # the probability that the heard words were right, times its weight in `harm_weights`
    replaces_known_words: bool = False  # a dictionary has each of the heard words
    rests_on_sound: bool = False  # it is only offered for want of other evidence, which a listener can give

    @property
    def merit(self) -> float:
        """What is held against the threshold: its confidence, or less where it may well spoil right words."""
        return float(merit_of(self.confidence, self.harm))

    def with_confidence(self, confidence: float) -> Match:
        """After further evidence, which leaves the shares of the other outcomes as they were."""
        return replace(self, confidence=confidence, harm=self.harm * (1 - confidence) / (1 - self.confidence + 1e-9))

    def as_reported(self) -> Edit:
        """Without the classifier's evidence, which no output has."""
        return Edit(self.start, self.old, self.new, self.source, self.passage, round(self.confidence, 3), self.time)


def merit_of(confidence: Any, harm: Any) -> Any:
    """As `Match.merit`, for numbers or arrays."""
    return np.minimum(confidence, confidence / (confidence + _HARM_WEIGHT * harm + 1e-9))


def log_odds(p: Any) -> Any:
    p = np.clip(p, 1 - _SUREST, _SUREST)
    return np.log(p / (1 - p))


def odds_over(match: Match, threshold: float) -> float:
    """The log odds of its merit, less those of the threshold."""
    return float(log_odds(match.merit) - log_odds(threshold))


def with_odds(p: Any, change: Any) -> Any:
    """The probabilities after a `change` of their log odds."""
    raised = p * np.exp(change)
    return raised / (raised + 1 - p)


def best_matches(matches: Sequence[Match], threshold: float) -> list[Match]:
    """Those above the threshold, less any that overlaps a better one; in spoken order."""
    allowed = [own for own in matches if not (own.is_respelling or own.is_only_offered or own.needs_an_lm)]
    likely = [match for match in allowed if match.merit > threshold]
    used: set[tuple[int, int]] = set()
    chosen = []
    for match in sorted(likely, key=lambda own: -(own.confidence + _PHRASE_BONUS * own.words)):
        covered = {(match.utterance, at) for at in range(match.start, match.end)}
        if used.isdisjoint(covered):
            used |= covered
            chosen.append(match)
    return sorted(chosen, key=lambda own: (own.utterance, own.start))
