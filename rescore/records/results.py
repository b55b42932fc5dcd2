"""What became of an utterance and of a snippet. These stay typed until `output` prints them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rescore.lattice.graph import Graph
from rescore.text.supervision import Segment

STAGES = ("first_pass", "static", "adapted")


class Replacement(NamedTuple):
    """Words that the input did not have. The fields are the keys of details.jsonl."""

    old: str
    new: str
    source: str
    passage: str | None = None
    confidence: float | None = None
    at: int = 0  # where the result's text has `new`
    start: float | None = None  # seconds


class Words(NamedTuple):
    """The words of a text, in columns, since an object for each would take most of a static run's time."""

    text: Sequence[str] = ()
    confidence: Sequence[float] = ()
    times: Sequence[tuple[float, float] | None] = ()  # each word's start and end; empty if none is known

    def start_after(self, letters: int) -> float | None:
        """When the word starts in which the text goes on after that many letters."""
        for word, times in zip(self.text, self.times):
            letters -= len(word)
            if letters < 0:
                return times[0] if times else None
        return None


class ScoredList(NamedTuple):
    """The best hypotheses, best first."""

    texts: Sequence[str] = ()
    scores: Sequence[float] = ()
    feature_names: Sequence[str] = ()
    features: Sequence[Sequence[float]] = ()  # shape (hypotheses, feature_names)


class Figures(NamedTuple):
    """What a reference adds to a result."""

    reference: str
    static: str  # the text after static rescoring
    errors: dict[str, list[int]]  # `Counting.errors` for each of the STAGES, and for the oracle
    log_probability: Sequence[float] = (0, 0.0, 0.0)  # the reference's tokens, and their static and adapted score


class UtteranceResult(NamedTuple):
    """Of an utterance, or of a whole recording of a transcript."""

    id: str
    segment: Segment | None
    text: str
    first_pass: str
    words: Words = Words()
    replacements: Sequence[Replacement] = ()
    nbest: ScoredList = ScoredList()
    lattices: Sequence[tuple[str, Graph]] = ()  # by name; a recording has one for each of its utterances
    edits: Mapping[int, str] = {}  # for a transcript: the new text of its file's words, by their `at`
    figures: Figures | None = None
    suggestions: Sequence[Replacement] = ()  # not put in, so `at` is where the text has `old`


class SnippetResult(NamedTuple):
    group: str
    utterances: list[str]
    changed: list[str]  # those whose text is not the first pass's
    notes: dict[str, Any]  # what the methods found

    @classmethod
    def of(cls, group: str, results: Sequence[UtteranceResult], notes: dict[str, Any]) -> SnippetResult:
        changed = [result.id for result in results if result.text != result.first_pass]
        return cls(group, [result.id for result in results], changed, notes)
