"""Where another speaker takes over, or the speech rests. No term reaches across such a place."""

from __future__ import annotations

import re

from rescore.text.supervision import Word

LONG_PAUSE = 2.0  # seconds: a speaker who hesitates within a name is back sooner, and cues in a sentence are closer
_DASH = "[-‐‑–—]"
# A dialogue dash, the >> of captions, a name in brackets, or up to four words before a colon.
_OPENING = re.compile(
    rf"\s*(?:{_DASH}(?![0-9])|>>|[\[(][^\])]+[\])]|(?![a-z])[\w.'’-]+(?: (?![a-z])[\w.'’-]+){{0,3}}(?::(?:\s|$)|：))"
)
_MARK_IN_LINE = re.compile(rf">>|{_DASH}")


def opens_turn(line: str) -> bool:
    """Whether a line starts as those do that are another speaker's."""
    return _OPENING.match(line) is not None


def are_apart(word: Word, after: Word) -> bool:
    """Whether a change of speaker or a long pause lies between two words."""
    if word.turn != after.turn:
        return True
    if word.end is not None and after.start is not None and after.start - word.end > LONG_PAUSE:
        return True
    mark = _MARK_IN_LINE.match(after.text)
    return mark is not None and (mark[0] == ">>" or word.text[-1] in ".?!…。？！")


class Turns:
    """Counts the changes of speaker, as a reader goes through a file."""

    def __init__(self, number: int = 0) -> None:
        self.number = number
        self._speaker: object = None

    def note_line(self, line: str) -> None:
        self.number += opens_turn(line)

    def note_speaker(self, speaker: object) -> None:
        """None leaves the floor with whoever has it."""
        if speaker is not None and speaker != self._speaker:
            self._speaker = speaker
            self.number += 1
