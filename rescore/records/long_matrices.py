"""Cutting the CTC scores of a long recording into utterances, at its pauses. `joining` puts their results together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.decode.frames import Frames
from rescore.lattice.utterance import Utterance

# In words of the greedy path. An n-best list of a longer stretch has too few rivals for each word.
_LEFT_WHOLE = 150  # more than a usual test set's longest utterance
_SHORTEST = 15
_LONGEST = 60


def _cuts(frames: Frames) -> list[int]:
    """The frames at which to cut: each in the middle of the longest pause within reach."""
    ends, starts = frames.between_words()
    cuts = []
    first = 0
    while len(ends) >= _LEFT_WHOLE and len(ends) - first > _LONGEST:
        within = slice(first + _SHORTEST, min(first + _LONGEST, len(ends) - _SHORTEST))
        gap = within.start + int(np.argmax(starts[within] - ends[within]))
        cuts.append(int(ends[gap] + starts[gap]) // 2)
        first = gap + 1
    return cuts


def parts_of(utterance: Utterance) -> list[Utterance]:
    """Empty unless it is a long matrix: a lattice keeps its n-best list. No id of an input has a space in it."""
    frames = utterance.source
    if not isinstance(frames, Frames) or utterance.traits.is_pruned or not (cuts := _cuts(frames)):
        return []
    return [
        replace(utterance, id=f"{utterance.id} {number}", source=frames.part(first, end))
        for number, (first, end) in enumerate(zip([0, *cuts], [*cuts, len(frames)]), 1)
    ]
