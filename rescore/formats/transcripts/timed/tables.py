"""Tables with a row for each cue: Whisper's TSV, whisper.cpp's CSV, and any other whose header names times and text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median
from typing import NamedTuple

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.transcripts.timed.cues import Cue, Line, Notation, Time, file_lines, first_lines, seconds_of
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.words import Content

_UNIT = r"(?:time(?:stamp|code)?)?(?:in)?(?:s|secs?|seconds|ms|milliseconds)?"
_COLUMNS = {  # by the letters of their names; where two fit, the earlier pattern counts
    "start": (rf"(?:start|begin|onset|from){_UNIT}", rf"in|offset|(?=time){_UNIT}"),
    "end": (rf"(?:end|stop|to|out){_UNIT}",),
    "duration": (rf"dur(?:ation)?{_UNIT}",),
    "text": ("text", "transcript(?:ion)?|sentence|caption|subtitle|dialogue|content", "utterance|words?"),
    "speaker": ("speaker(?:name|id|label)?|spk", "name|channel"),
    "file": ("(?:audio|wav)?(?:file)?(?:name|path)(?<!^name)|file|audio|recording(?:id)?",),
}
_LINES_ABOVE = 10  # a title and the like may stand above the header; set by hand
_WITH_FRAMES = re.compile(r"([0-9]{2})[:;]([0-9]{2})[:;]([0-9]{2})[:;]([0-9]{2})")
_FRAME_RATE = 30  # an editor's table does not say; the error is a fraction of a second
_SLOWEST_SECONDS = 2  # for a character of speech. Times that give more are milliseconds, of which it takes about 70.
_REST_IN_QUOTES = re.compile(r' *"([^\r\n]*)"[ \t]*(?![^\r\n])')
_ROW_END = re.compile(r"\r{0,2}\n|\r|\Z")


class _Header(NamedTuple):
    delimiter: str
    columns: dict[str, int]
    width: int
    end_at: int
    has_quoting: bool


class _Cell(NamedTuple):
    content: Line
    is_quoted: bool


def _columns(names: Sequence[str]) -> dict[str, int]:
    keys = [re.sub("[^a-z]", "", name.lower()) for name in names]
    columns = {}
    for role, patterns in _COLUMNS.items():
        fitting = [k for pattern in patterns for k, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if fitting:
            columns[role] = fitting[0]
    return columns


def _header(text: str) -> _Header | None:
    for line in islice((line for line in file_lines(text[:20_000]) if line[1].strip()), _LINES_ABOVE):
        for delimiter in "\t,;":
            names = line[1].split(delimiter)
            columns = _columns(names)
            if "start" in columns and "text" in columns:
                # Whisper quotes nothing, so its quotation marks are the speaker's. A spreadsheet doubles them.
                is_whispers = line[1] == "start\tend\ttext" and not re.search(r'\t"[^\t\r\n]*""', text)
                return _Header(delimiter, columns, len(names), line.end(), not is_whispers)
    return None


def _rows(text: str, header: _Header) -> Iterator[tuple[tuple[int, int], list[_Cell]]]:
    """Each row's place and cells. The csv module does not tell where a cell stands."""
    delimiter = header.delimiter
    quoted = re.compile(rf' *"([^"]*(?:""[^"]*)*)" *(?![^{delimiter}\r\n])')
    bare = re.compile(rf"([^{delimiter}\r\n]*)")
    at = header.end_at
    while at < len(text):
        start = at
        cells: list[_Cell] = []
        while True:
            match = quoted.match(text, at) if header.has_quoting else None
            is_last_text = len(cells) == header.columns["text"] == header.width - 1
            if is_last_text and header.has_quoting and not (match and _ROW_END.match(text, match.end())):
                match = _REST_IN_QUOTES.match(text, at) or match  # older whisper.cpp did not double its quotes
            is_quoted = match is not None
            match = match or (_rest(text, at, delimiter) if is_last_text else bare.match(text, at))
            assert match
            cells.append(_Cell(Line(match.start(1), match[1]), is_quoted))
            at = match.end()
            if row_end := _ROW_END.match(text, at):
                break
            at += 1
        yield (start, at), cells
        at = row_end.end()


def _rest(text: str, at: int, delimiter: str) -> re.Match[str] | None:
    """A last cell whose commas nobody has quoted. Empty cells after it are not its own."""
    return re.compile(rf"((?:[^\r\n]*[^\r\n{delimiter}])?)").match(text, at)


def _seconds(time: str) -> float | None:
    if frames := _WITH_FRAMES.fullmatch(time):
        return 3600 * int(frames[1]) + 60 * int(frames[2]) + int(frames[3]) + int(frames[4]) / _FRAME_RATE
    return seconds_of(time)


def is_table(head: str) -> bool:
    header = (
        _header(head) if any(mark in line for line in first_lines(head)[:_LINES_ABOVE] for mark in "\t,;") else None
    )
    if header is None:
        return False
    start = header.columns["start"]
    times = [cells[start].content.text.strip() for _, cells in islice(_rows(head, header), 20) if len(cells) > start]
    is_whispers = {"start", "end", "text"} <= header.columns.keys() and not any(times)  # for a silent recording
    return is_whispers or any(_seconds(time) is not None for time in times)


def _cue(whole: tuple[int, int], cells: dict[str, _Cell]) -> Cue:
    """Raises ValueError for a row that is none."""
    values = {role: cell.content.text.strip() for role, cell in cells.items()}
    if "text" not in cells:
        raise ValueError("this row has no cell for the text")
    times = {}
    for role in ("start", "end", "duration"):
        if values.get(role):
            seconds = _seconds(values[role])
            if seconds is None:
                raise ValueError(f"{excerpt(values[role])} is not a time")
            times[role] = Time(seconds, (cells[role].content.at, cells[role].content.end_at))
    if "start" in times and "duration" in times:
        times.setdefault("end", Time(times["start"].seconds + times["duration"].seconds))
    speaker = " ".join(values.get(role, "") for role in ("file", "speaker")).strip()  # no term reaches across files
    line, is_quoted = cells["text"]
    bare_cell = None if is_quoted else (line.at, line.end_at)
    return Cue(whole, [line], times.get("start"), times.get("end"), speaker or None, bare_cell=bare_cell)


def _are_milliseconds(cues: Sequence[Cue]) -> bool:
    paces = []
    for cue, after in zip(cues, [*cues[1:], None]):
        end = cue.end or (after.start if after else None)
        if cue.start and end and end.seconds > cue.start.seconds and cue.lines[0].text:
            paces.append((end.seconds - cue.start.seconds) / len(cue.lines[0].text))
    return bool(paces) and median(paces) > _SLOWEST_SECONDS


def in_seconds(text: str, cues: list[Cue]) -> list[Cue]:
    """For times without a unit, which may be milliseconds."""
    has_clock = any(":" in text[slice(*cue.start.span)] for cue in cues if cue.start and cue.start.span)
    if has_clock or not _are_milliseconds(cues):
        return cues

    def scaled(time: Time | None) -> Time | None:
        return time and time._replace(seconds=time.seconds / 1000)

    return [cue._replace(start=scaled(cue.start), end=scaled(cue.end)) for cue in cues]


def _notation(text: str, header: _Header) -> Notation:
    if not header.has_quoting:
        return Notation()
    needs_quotes = '"' + header.delimiter
    if re.search(r'\\"(?![",;\t\r\n]|\Z)', text):  # as older whisper.cpp wrote a quotation mark
        return Notation(
            lambda word: re.sub(r'\\(["\\])', r"\1", word),
            lambda word: re.sub(r'["\\]', r"\\\g<0>", word),
            needs_quotes=needs_quotes,
        )
    return Notation(
        lambda word: word.replace('""', '"'), lambda word: word.replace('"', '""'), None, None, needs_quotes
    )


def read_table(text: str, name: str, path: PathLike) -> Content:
    header = _header(text)
    assert header
    cues = []
    for whole, cells in _rows(text, header):
        if not any(cell.content.text.strip() for cell in cells):
            continue
        if _columns([cell.content.text for cell in cells[: header.width]]) == header.columns:  # tables were joined
            continue
        try:
            cues.append(_cue(whole, {role: cells[k] for role, k in header.columns.items() if k < len(cells)}))
        except ValueError as error:
            remedy = "give each row the header's columns, with times such as 62500, 62.5 or 0:01:02.5"
            raise bad_input(path, str(error), remedy, text.count("\n", 0, whole[0]) + 1) from error
    return read_cues(text, name, in_seconds(text, cues), _notation(text, header))
