"""SRT and WebVTT. Only the words are touched, so numbers, times, styles, speakers and line breaks stay."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.cues import Cue, rewrite_cues
from rescore.formats.transcripts.turns import Turns
from rescore.formats.transcripts.words import Content, line_gap, runs, timed
from rescore.text.supervision import Word

_TIME = r"(?:([0-9]{1,4}):)?([0-9]{1,2}):([0-9]{1,2})(?:[,.]([0-9]{1,9}))?"
_TIMING = re.compile(rf"\s*(?P<start>{_TIME})\s*-->\s*(?P<end>{_TIME})(?:\s.*)?")
SIGNATURE = re.compile(r"\s*(?:WEBVTT\b|(?:[0-9]+\s+)?[0-9:,.]*:[0-9:,.]+\s*-->)")
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|$)")
_SPEAKER = r"\[[\w -]+\]:|SPEAKER_[0-9]+:"
_NAMED_SPEAKER = re.compile(rf"<v(?:\.[^\s<>]*)?\s+([^<>]*)>|{_SPEAKER}")  # a voice of WebVTT, or a label
_SRT_MARKUP = re.compile(rf"</?(?:[ibus]|font)\b[^<>]*>|\{{\\[^{{}}]*\}}|{_SPEAKER}", re.IGNORECASE)
_VTT_MARKUP = re.compile(rf"<rt>.*?</rt>|<(?!unk>|\|)[^<>]*>|{_SPEAKER}")


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


class _CueLines(NamedTuple):
    name: re.Match[str] | None  # or its number
    timing: re.Match[str]
    text: list[re.Match[str]]


def _cues(text: str, path: PathLike, is_vtt: bool) -> Iterator[_CueLines]:
    cue = None
    previous = None
    is_open = False  # whether no blank line has come since the timing
    for number, line in enumerate(_LINE.finditer(text), 1):
        timing = _TIMING.fullmatch(text, *line.span(1))
        if not timing and re.match(r"\s*[0-9]+:[0-9]\S*\s*--?>", line[1]):
            raise bad_input(path, "these are not a cue's times", "write them as 00:01:02,500 --> 00:01:04,000", number)
        if timing:
            above = previous[1].strip() if previous else ""
            is_named = above.isdigit() or (is_vtt and above and not is_open and not above.startswith("WEBVTT"))
            if cue and cue.text and is_named and cue.text[-1] is previous:
                cue.text.pop()
            if cue:
                yield cue
            cue = _CueLines(previous if is_named else None, timing, [])
            is_open = True
        elif not line[1].strip():
            is_open = is_open and is_vtt and bool(line[1])
        elif cue and (is_open or not is_vtt):  # between WebVTT's cues stand notes, styles and the cues' names
            cue.text.append(line)
        previous = line
    if cue:
        yield cue


def _line_words(line: re.Match[str], before: list[Word], turns: Turns, is_vtt: bool) -> list[Word]:
    markup = _VTT_MARKUP if is_vtt else _SRT_MARKUP
    unescape = html.unescape if is_vtt else str
    masked = markup.sub(lambda match: "\x1f" * len(match[0]), line[1])  # a space, to a pattern
    speakers = list(_NAMED_SPEAKER.finditer(line[1]))
    turns.note_line(unescape(masked))
    words: list[Word] = []
    done = 0
    for run in runs(masked):
        while speakers and speakers[0].start() < run.start():
            named = speakers.pop(0)
            turns.note_speaker(named[1] or named[0])
        word = unescape(run[0])
        gap = " " * bool(masked[done : run.start()].strip("\x1f")) if done else line_gap(before, word)
        if word.strip():
            at = line.start()
            words.append(Word(word.strip(), gap, at + run.start(), at + run.end(), turn=turns.number))
            done = run.end()
    for named in speakers:  # one that ends the line is for the next
        turns.note_speaker(named[1] or named[0])
    return words


def _placed(lines: _CueLines, words: list[Word], is_vtt: bool) -> Cue:
    name, timing, text = lines
    whole = (name or timing).start(), (text[-1] if text else timing).end()
    number = name.span(1) if name and not is_vtt and name[1].strip().isdecimal() else None
    return Cue(whole, number, timing.span("start"), timing.span("end"), words)


def read_subtitles(text: str, name: str, path: PathLike) -> Content:
    is_vtt = text.lstrip().startswith("WEBVTT")
    turns = Turns()
    pieces: list[Word] = []
    cues = []
    for lines in _cues(text, path, is_vtt):
        own: list[Word] = []
        for line in lines.text:
            own += _line_words(line, own or pieces, turns, is_vtt)
        times = lines.timing.groups()  # each time whole, and then its four parts
        own = timed(own, _seconds(*times[1:5]), _seconds(*times[6:]))
        cues.append(_placed(lines, own, is_vtt))
        pieces += own
    escape = partial(html.escape, quote=False) if is_vtt else str
    return Content({name: pieces}, partial(rewrite_cues, text, cues, escape))
