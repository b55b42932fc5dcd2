"""The sound for the page's play buttons, within a bound on its size."""

from __future__ import annotations

import base64
from collections.abc import Sequence

from rescore.output.job import Clip
from rescore.output.review.order import Term
from rescore.output.review.places import Place

MOST_BYTES = 6_000_000  # about 400 clips, or all those of a few hours' talk; the page still fits in an e-mail


def clips_for(places: Sequence[Place], terms: Sequence[Term], clip: Clip | None) -> dict[int, str]:
    """MP3 in base 64, by the number of the place. Every kind gets one clip before any gets its second."""
    if clip is None:
        return {}
    turns = [(turn, number) for term in terms for kind in term for turn, number in enumerate(kind)]
    clips = {}
    size = 0
    for _, number in sorted(turns, key=lambda pair: pair[0]):
        decision = places[number].decision
        sound = None if decision.start is None else clip(decision.id, decision.start)
        if not sound:
            continue
        size += len(sound)
        if size > MOST_BYTES:
            break
        clips[number] = base64.b64encode(sound).decode("ascii")
    return clips
