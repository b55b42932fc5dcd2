"""SRT and WebVTT. Only the words are touched, so numbers, times, styles, speakers and line breaks stay."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from functools import partial

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.words import Content, line_gap, runs, spliced, timed
from rescore.text.supervision import Word

_TIME = r"(?:([0-9]{1,4}):)?([0-9]{1,2}):([0-9]{1,2})(?:[,.]([0-9]{1,9}))?"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?:\s.*)?")
SIGNATURE = re.compile(r"\s*(?:WEBVTT\b|(?:[0-9]+\s+)?[0-9:,.]*:[0-9:,.]+\s*-->)")
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|$)")
_SPEAKER = r"\[[\w -]+\]:|SPEAKER_[0-9]+:"
_SRT_MARKUP = re.compile(rf"</?(?:[ibus]|font)\b[^<>]*>|\{{\\[^{{}}]*\}}|{_SPEAKER}", re.IGNORECASE)
_VTT_MARKUP = re.compile(rf"<rt>.*?</rt>|<(?!unk>|\|)[^<>]*>|{_SPEAKER}")


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def _cues(text: str, path: PathLike, is_vtt: bool) -> Iterator[tuple[re.Match[str], list[re.Match[str]]]]:
    """Each cue's timing, and its lines of text."""
    timing = None
    lines: list[re.Match[str]] = []
    is_open = False  # whether no blank line has come since the timing
    for number, line in enumerate(_LINE.finditer(text), 1):
        found = _TIMING.fullmatch(line[1])
        if not found and re.match(r"\s*[0-9]+:[0-9]\S*\s*--?>", line[1]):
            raise bad_input(path, "these are not a cue's times", "write them as 00:01:02,500 --> 00:01:04,000", number)
        if found:
            if lines and lines[-1][1].strip().isdigit() and lines[-1].end() == line.start():
                lines.pop()  # the next cue's number
            if timing:
                yield timing, lines
            timing = found
            lines = []
            is_open = True
        elif not line[1].strip():
            is_open = is_open and is_vtt and bool(line[1])
        elif is_open or not is_vtt:  # between WebVTT's cues stand notes, styles and the cues' names
            lines.append(line)
    if timing:
        yield timing, lines


def read_subtitles(text: str, name: str, path: PathLike) -> Content:
    is_vtt = text.lstrip().startswith("WEBVTT")
    markup = _VTT_MARKUP if is_vtt else _SRT_MARKUP
    pieces: list[Word] = []
    for timing, lines in _cues(text, path, is_vtt):
        own: list[Word] = []
        for line in lines:
            masked = markup.sub(lambda match: "\x1f" * len(match[0]), line[1])  # a space, to a pattern
            done = 0
            for run in runs(masked):
                word = html.unescape(run[0]) if is_vtt else run[0]
                gap = " " * bool(masked[done : run.start()].strip("\x1f")) if done else line_gap(own or pieces, word)
                if word.strip():
                    own.append(Word(word.strip(), gap, line.start() + run.start(), line.start() + run.end()))
                    done = run.end()
        pieces += timed(own, _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:]))
    escape = partial(html.escape, quote=False) if is_vtt else str
    return Content({name: pieces}, partial(spliced, text, pieces, escape=escape))
