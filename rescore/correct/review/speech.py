"""The words of one of the input's ids before any change, in which a review's decisions have their places."""

from __future__ import annotations

import hashlib
import re
from array import array
from functools import cached_property

from rescore.formats.decisions import Decision
from rescore.formats.transcripts.words import text_of
from rescore.records.utterances import UtteranceSet

_CHECKSUM_DIGITS = 16  # it guards against slips, not forgery, and a file has one for each id


class Speech:
    """A text, with single spaces."""

    def __init__(self, text: str) -> None:
        self.text = " ".join(text.split())

    @classmethod
    def of(cls, utterances: UtteranceSet, name: str) -> Speech:
        """The first pass of the id `name`, less its noise symbols."""
        return cls(" ".join(utterances[part].first_pass_text() for part in utterances.parts(name)))

    @cached_property
    def _letters(self) -> array[int]:
        return array("I", (letter.start() for letter in re.finditer(r"\S", self.text)))

    def span(self, at: int, end: int) -> tuple[int, int]:
        """From places that are counted without spaces to places in the text. Past its end, the span is empty."""
        if end > len(self._letters):
            return len(self.text), len(self.text)
        return self._letters[at], self._letters[end - 1] + 1

    def has(self, decision: Decision) -> bool:
        """Whether the decision's `old` stands at its place."""
        start, end = self.span(decision.at, decision.end)
        return self.text[start:end].split() == decision.old.split()


def checksum(utterances: UtteranceSet, name: str) -> str:
    """Of an id's words alone: times, labels, the file's format and the cuts of a recording make no difference."""
    recording = utterances.recordings.get(name)
    speech = Speech(text_of(recording.words)) if recording else Speech.of(utterances, name)
    return hashlib.sha256(speech.text.encode(errors="replace")).hexdigest()[:_CHECKSUM_DIGITS]
