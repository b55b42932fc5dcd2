"""LRC: `[01:02.50]` before each line, tags such as `[ar:...]`, and perhaps `<01:02.50>` before each word."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.timed.cues import Cue, Line, Notation, Time, file_lines, masked, seconds_of
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.words import Content

_TIME = r"[0-9]{1,3}:[0-9]{2}(?:[.:,][0-9]{1,3}){0,2}"
_STAMP = re.compile(rf"[ \t]*\[({_TIME})\]")
_WORD_STAMP = re.compile(rf"<{_TIME}>|\[{_TIME}\]")
_TAG = re.compile(r"\s*\[(?:[A-Za-z]{1,20}|#):.*\]\s*")
_NOTATION = Notation(emptied_markup=re.compile(rf"<{_TIME}>(?P<kept> ?\0)"))


def is_lrc(lines: Sequence[str]) -> bool:
    """Whether it has more than other text with stamps in front."""
    timed = [line for line in lines if not _TAG.fullmatch(line)]
    if not timed or not all(map(_STAMP.match, timed[:-1] or timed)):  # the last may be cut short
        return False
    return len(timed) < len(lines) or any(re.match(rf"\[{_TIME}\] ?(?:{_WORD_STAMP.pattern})", line) for line in timed)


def _seconds(stamp: str) -> float:
    if re.fullmatch(r"[0-9]+:[0-9]+:[0-9]+", stamp):  # some editors put a colon before the hundredths
        stamp = ".".join(stamp.rsplit(":", 1))
    return seconds_of(stamp) or 0.0


def read_lrc(text: str, name: str, path: PathLike) -> Content:
    cues: list[Cue] = []
    for line in file_lines(text):
        at, end = line.span(1)
        times = []
        while stamp := _STAMP.match(text, at, end):
            times.append(_seconds(stamp[1]))
            at = stamp.end()
        own = Line(at, masked(_WORD_STAMP, text[at:end]))
        if times:
            # A line with several stamps has other neighbours each time, so it can share a word with none of them.
            cues.append(Cue(line.span(1), [own], Time(min(times)), stands_alone=len(times) > 1))
        elif own.text.strip() and not _TAG.fullmatch(line[1]):
            cues.append(Cue(line.span(1), [own], cues[-1].start if cues else None))
    if not any(cue.start for cue in cues):
        raise bad_input(path, "no line has a time", "put one such as [01:02.50] first, or name plain text *.txt", 1)
    cues.sort(key=lambda cue: cue.start.seconds if cue.start else 0)
    return read_cues(text, name, cues, _NOTATION)
