"""SRT, WebVTT and YouTube's SBV: a line of times, and the text below it."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.timed.cues import CLOCK, Cue, Line, Notation, file_lines, masked, split_line, time_in
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.words import EMPTIED_TAG, Content

_TIMING = re.compile(rf"\s*(?P<start>{CLOCK})\s*-->\s*(?P<end>{CLOCK})(?:\s.*)?")
_BROKEN_TIMING = re.compile(r"\s*[0-9]+:[0-9]\S*\s*--?>")
SIGNATURE = re.compile(r"\s*(?:WEBVTT\b|(?:[0-9]+\s+)?[0-9,.]*:[0-9:,.]+\s*-->)")
_SBV_TIME = r"[0-9]{1,4}:[0-9]{2}:[0-9]{2}\.[0-9]{1,9}"
SBV_TIMING = re.compile(rf"\s*(?P<start>{_SBV_TIME}) ?, ?(?P<end>{_SBV_TIME})\s*")
_BROKEN_SBV_TIMING = re.compile(rf"\s*{_SBV_TIME},\S*\s*$")
_SBV_BREAK = re.compile(r"\[br\]")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")
_SRT_MARKUP = re.compile(rf"</?(?:[ibus]|font)\b[^<>]*>|\{{\\[^{{}}]*\}}|{_VOICE.pattern}|</v>", re.IGNORECASE)
_VTT_MARKUP = re.compile(r"<rt>[^<>]*</rt>|<(?!unk>|\|)[^<>]*>")
_WORD_STAMP = re.compile(r"<[0-9:.]+>")
SPACE_ENTITY = re.compile(r"&(?:nbsp|#0{0,3}(?:10|13|32|160)|#x0{0,3}(?i:a|d|20|a0));")
_SRT = Notation(emptied_markup=EMPTIED_TAG)
_VTT = Notation(html.unescape, partial(html.escape, quote=False), EMPTIED_TAG)
_SBV = Notation(emptied_markup=EMPTIED_TAG, line_break=_SBV_BREAK)


class _Block(NamedTuple):
    name: re.Match[str] | None  # or its number
    timing: re.Match[str]
    text: list[re.Match[str]]


def _blocks(text: str, path: PathLike, is_vtt: bool) -> Iterator[_Block]:
    block = None
    previous = None
    is_open = False  # whether no blank line has come since the timing
    for number, line in enumerate(file_lines(text), 1):
        timing = _TIMING.fullmatch(text, *line.span(1))
        if not timing and _BROKEN_TIMING.match(line[1]):
            raise bad_input(path, "these are not a cue's times", "write them as 00:01:02,500 --> 00:01:04,000", number)
        if timing:
            above = previous[1].strip() if previous else ""
            is_named = above.isdigit() or (is_vtt and above and not is_open and not above.startswith("WEBVTT"))
            if block and block.text and is_named and block.text[-1] is previous:
                block.text.pop()
            if block:
                yield block
            block = _Block(previous if is_named else None, timing, [])
            is_open = True
        elif not line[1]:
            # An editor that strips spaces makes an empty line of the blank top row of YouTube's cues.
            is_open = is_open and is_vtt and previous is not None and _is_youtube_timing(previous[1])
        elif block and (is_open or not is_vtt):  # between WebVTT's cues stand notes, styles and the cues' names
            block.text.append(line)
        previous = line
    if block:
        yield block


def _is_youtube_timing(line: str) -> bool:
    return line.endswith(" align:start position:0%")


def _lines(block: _Block, is_vtt: bool) -> list[Line]:
    lines = []
    is_below_blank = False
    for row, line in enumerate(block.text):
        text = masked(SPACE_ENTITY, masked(_VTT_MARKUP, line[1]), " ") if is_vtt else masked(_SRT_MARKUP, line[1])
        voices = tuple((voice.start(), voice[1].strip()) for voice in _VOICE.finditer(line[1]))
        lines.append(Line(line.start(), text, voices, is_below_blank or bool(_WORD_STAMP.search(line[1]))))
        is_below_blank = row == 0 and not text.strip()
    return lines


def _cue(block: _Block, lines: list[Line], is_numbered: bool) -> Cue:
    name, timing, text = block
    whole = (name or timing).start(), (text[-1] if text else timing).end()
    number = name.span(1) if name and is_numbered and re.fullmatch(r"\s*[0-9]{1,9}\s*", name[1]) else None
    return Cue(whole, lines, time_in(timing, "start"), time_in(timing, "end"), number=number)


def read_subtitles(text: str, name: str, path: PathLike) -> Content:
    if not re.search("-->|^WEBVTT", text):
        raise bad_input(path, "no cue has times", "give SRT or WebVTT, or name plain text *.txt", 1)
    is_vtt = text.lstrip().startswith("WEBVTT")
    cues = [_cue(block, _lines(block, is_vtt), not is_vtt) for block in _blocks(text, path, is_vtt)]
    return read_cues(text, name, cues, _VTT if is_vtt else _SRT)


def read_sbv(text: str, name: str, path: PathLike) -> Content:
    remedy = "write them as 0:01:02.500,0:01:04.000"
    blocks: list[_Block] = []
    for number, line in enumerate(file_lines(text), 1):
        if timing := SBV_TIMING.fullmatch(text, *line.span(1)):
            blocks.append(_Block(None, timing, []))
        elif _BROKEN_SBV_TIMING.match(line[1]):
            raise bad_input(path, "these are not a cue's times", remedy, number)
        elif blocks and line[1].strip():
            blocks[-1].text.append(line)
    if not blocks:
        raise bad_input(path, "no cue has times", f"{remedy}, or name plain text *.txt", 1)
    cues = []
    for block in blocks:
        lines = [part for line in _lines(block, is_vtt=False) for part in split_line(line, _SBV_BREAK)]
        cues.append(_cue(block, lines, is_numbered=False))
    return read_cues(text, name, cues, _SBV)
