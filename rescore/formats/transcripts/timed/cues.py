"""What a format's reader finds in a file: cues, with the places of their times and of their lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Callable, NamedTuple

from rescore.text.supervision import Word

Span = tuple[int, int]  # of characters in the file

MASK = "\x1f"  # stands for a character of markup. To a pattern it is a space, but it leaves no gap between words.
# Teams writes 0:0:3.45, and LRC counts minutes past 59.
CLOCK = r"(?:([0-9]{1,4}):)?([0-9]{1,3}):([0-9]{1,2})(?:[,.]([0-9]{1,9}))?"
_CLOCK = re.compile(CLOCK)
TIMECODE = r"[0-9]{2}(?:[:;][0-9]{2}){3}"  # of video editors: hours, minutes, seconds and frames
BOLD = r"(?:\*\*)?"  # Markdown's, which may stand around a label or a time
_SECONDS = re.compile(r"([0-9]{1,12}(?:[,.][0-9]{0,20})?(?:[eE][-+]?[0-9]{1,2})?) ?s?")
_LINE = re.compile(r"(?!\Z)([^\r\n]*)(?:\r{0,2}\n|\r|\Z)")  # CR CR LF is what a second conversion makes of CR LF
_FRAME_RATE = 30  # a timecode does not give its own. Another is off by half a second at most.
_LINES_TO_TELL = 200  # of a file's start: enough to get past a recogniser's log
_CHARACTERS_TO_TELL = 50_000  # as many lines of ordinary length, or a few long paragraphs


class Time(NamedTuple):
    seconds: float
    span: Span | None = None  # only where one cue's time may be copied, as it is written, into another


class Line(NamedTuple):
    at: int
    text: str  # as long as in the file, with its markup masked
    speakers: tuple[tuple[int, str], ...] = ()  # who takes over, and where in `text`
    is_new: bool = False  # whether it surely does not repeat the cue before

    @property
    def end_at(self) -> int:
        return self.at + len(self.text)


class Cue(NamedTuple):
    whole: Span  # what goes if no word is left in it
    lines: list[Line]
    start: Time | None = None
    end: Time | None = None
    speaker: str | None = None  # if the format has a place for that
    number: Span | None = None  # only SRT's, which must count up
    stands_alone: bool = False  # whether no term may reach into it from a neighbour
    bare_cell: Span | None = None  # a table's cell, which has no quotes yet


class Notation(NamedTuple):
    """How a format writes text. In the patterns, \\0 marks a word that goes."""

    unescape: Callable[[str], str] = str
    escape: Callable[[str], str] = str
    emptied_markup: re.Pattern[str] | None = None  # gives way to its group `kept`
    line_break: re.Pattern[str] | None = None  # within a cue, if that is not the end of the file's line
    needs_quotes: str = ""  # the characters that a bare cell cannot hold


class ReadCue(NamedTuple):
    cue: Cue
    lines: list[list[Word]]

    @property
    def words(self) -> list[Word]:
        return [word for line in self.lines for word in line]


def file_lines(text: str) -> Iterator[re.Match[str]]:
    """Group 1 is a line without its end."""
    return _LINE.finditer(text)


def first_lines(head: str) -> list[str]:
    """Those by which a format is told: stripped, and none blank."""
    lines = (line[1].strip() for line in file_lines(head[:_CHARACTERS_TO_TELL]))
    return list(islice(filter(None, lines), _LINES_TO_TELL))


def masked(markup: re.Pattern[str], text: str, mask: str = MASK) -> str:
    return markup.sub(lambda match: mask * len(match[0]), text)


def split_line(line: Line, line_break: re.Pattern[str]) -> list[Line]:
    lines = []
    done = 0
    for match in line_break.finditer(line.text):
        lines.append(Line(line.at + done, line.text[done : match.start()]))
        done = match.end()
    return [*lines, Line(line.at + done, line.text[done:])]


def seconds_of(time: str) -> float | None:
    """Of `1:02:03.5`, `2:03` or `3.5s`; None for anything else."""
    if clock := _CLOCK.fullmatch(time):
        hours, minutes, seconds, fraction = clock.groups()
        return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
    number = _SECONDS.fullmatch(time)
    return float(number[1].replace(",", ".")) if number else None


def _timecode_seconds(timecode: str) -> float:
    hours, minutes, seconds, frames = map(int, re.split("[:;]", timecode))
    return 3600 * hours + 60 * minutes + seconds + min(frames / _FRAME_RATE, 1)


def time_in(match: re.Match[str], group: str) -> Time | None:
    """The time in a group of a match in the file's text, if the pattern has that group and it took part."""
    time = match.groupdict().get(group) or ""
    seconds = _timecode_seconds(time) if re.fullmatch(TIMECODE, time) else seconds_of(time)
    return None if seconds is None else Time(seconds, match.span(group))
