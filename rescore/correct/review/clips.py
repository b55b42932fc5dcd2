"""The sound for the page's play buttons, within a bound on its size."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Callable, Optional

from rescore.correct.review.order import Term
from rescore.formats.decisions import Decision

# From an input's id and a time in seconds to a short MP3 of the speech around it, or None if there is none.
Clip = Callable[[str, float], Optional[bytes]]
MOST_CLIPS = 400  # about 6 MB, and all those of a few hours' talk; the page still fits in an e-mail


def clips_for(places: Sequence[Decision], terms: Sequence[Term], clip: Clip | None) -> dict[int, str]:
    """MP3 in base 64, by the number of the place. Every kind gets one clip before any gets its second."""
    if clip is None:
        return {}
    turns = [(turn, number) for term in terms for kind in term for turn, number in enumerate(kind)]
    timed = [number for _, number in sorted(turns, key=lambda pair: pair[0]) if places[number].start is not None]
    clips = {}
    for number in sorted(timed[:MOST_CLIPS]):  # in the input's order, so that each recording is opened once
        place = places[number]
        if sound := clip(place.id, place.start or 0.0):
            clips[number] = base64.b64encode(sound).decode("ascii")
    return clips
