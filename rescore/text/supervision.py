"""What a file says about speech besides its text: where an utterance lies, and when each word was said."""

from __future__ import annotations

from typing import Any, NamedTuple


class Segment(NamedTuple):
    """Where an utterance belongs. Groups are ordered by `recording`, then by `start`."""

    group: str
    recording: str = ""
    start: float = 0.0  # of the speech, in the recording
    duration: float | None = None
    speaker: str | None = None
    text: str | None = None
    channel: Any = 0  # or a list of them
    lead: float = 0.0  # seconds of audio that the decoder was given before `start`


class Word(NamedTuple):
    """A word of a transcript as it is written, with its punctuation; or a run of unspaced text."""

    text: str
    gap: str  # the space before it; empty if it continues the word before
    at: int  # where the file has it: an offset or an index, as its format likes
    end_at: int = 0
    start: float | None = None  # seconds
    end: float | None = None
    confidence: float | None = None
    turn: int = 0  # differs from the last word's where another speaker takes over
