"""The places that the page shows: each change and suggestion, in the words that were heard."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rescore.formats.decisions import Decision
from rescore.language.phrases import spans_of


class Place(NamedTuple):
    """A decision, and where its `old` stands in the `text` of its id."""

    decision: Decision
    text: str
    start: int
    end: int
    heard: str  # `old`, widened to whole words
    meant: str  # those words with `new`


def _placed(text: str, decisions: Sequence[Decision]) -> Iterator[Place]:
    starts, ends = zip(*spans_of(text))
    for decision in decisions:
        start, end = decision.edit.offsets_in(text)
        lead = text[starts[bisect_right(starts, start) - 1] : start]
        trail = text[end : ends[bisect_left(ends, end)]]
        heard = lead + decision.old + trail
        decision = decision._replace(within=heard if lead or trail else None)
        yield Place(decision, text, start, end, heard, lead + decision.new + trail)


def find_places(speeches: Mapping[str, str], decisions: Mapping[str, Sequence[Decision]]) -> list[Place]:
    """In the order of the `speeches`. Both go by id."""
    decided = [name for name in speeches if decisions.get(name)]
    return [place for name in decided for place in _placed(speeches[name], decisions[name])]
