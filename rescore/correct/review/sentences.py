"""The sentence around a place, cut to what a reader takes in at a glance."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Union

from rescore.correct.review.places import Place
from rescore.language.script import UNSPACED_CHARACTER

# Characters on each side. With the term, both sides fill about one line and a half of a wide screen.
_REACH = 60
_UNSPACED_REACH = 24  # such characters are twice as wide, and say more
_SENTENCE_END = re.compile(r"(?:\w{4}|[a-z0-9%]{2})(?<!Mrs)(?<!Prof)\.[\"”’)]? |[?!。？！؟।][\"”’)」]? ?")
_CUT = "…"

Piece = Union[str, int]  # text; or the number of another place, which the page shows as it is decided


def _opening(text: str, start: int, reach: int) -> tuple[int, str]:
    """Where the text that is shown starts, and the mark before it if that is within a sentence."""
    first = max(start - reach, 0)
    if ends := list(_SENTENCE_END.finditer(text, first, start)):
        return ends[-1].end(), ""
    if first == 0:
        return 0, ""
    space = text.find(" ", first, first + reach // 2)
    return (first if space < 0 else space + 1), _CUT


def _closing(text: str, start: int, end: int, reach: int) -> tuple[int, str]:
    """Likewise where it ends. The place's own last word may end the sentence, so the search starts within it."""
    last = min(end + reach, len(text))
    for found in _SENTENCE_END.finditer(text, start, last):
        if found.end() > end:
            return found.end(), ""
    if last == len(text):
        return last, ""
    space = text.rfind(" ", last - reach // 2, last)
    return (last if space < 0 else space), _CUT


def sentence(places: Sequence[Place], number: int) -> list[Piece]:
    """That of the place `number`, which is itself one of the pieces."""
    place = places[number]
    text = place.text
    reach = _UNSPACED_REACH if UNSPACED_CHARACTER.search(text, max(place.start - 1, 0), place.end + 1) else _REACH
    start, opening = _opening(text, place.start, reach)
    end, closing = _closing(text, place.start, place.end, reach)
    pieces: list[Piece] = [opening]
    for other in range(max(number - reach, 0), min(number + reach + 1, len(places))):  # each has a character or more
        neighbour = places[other]
        if neighbour.decision.id == place.decision.id and start < neighbour.end and neighbour.start < end:
            pieces += [text[start : neighbour.start], other]
            start = neighbour.end
    pieces.append(text[start:end].rstrip() + closing)
    return [piece for piece in pieces if piece != ""]
