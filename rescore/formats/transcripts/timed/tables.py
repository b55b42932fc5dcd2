"""Tables with a row for each cue: Whisper's TSV, whisper.cpp's CSV, and any other whose header names times and text."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.transcripts.formulas import rewrite_without_formulas
from rescore.formats.transcripts.timed.cells import Cell, Header, notation_of, rows
from rescore.formats.transcripts.timed.cues import Cue, Span, Time, file_lines, seconds_of
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.words import Content, are_milliseconds
from rescore.text.supervision import Word

_UNIT = r"(?:time(?:stamp|code)?)?(?:in)?(?:s|secs?|seconds|ms|milliseconds)?"
_COLUMNS = {  # by the letters of their names; where two fit, the earlier pattern counts
    "start": (rf"(?:start|begin|onset|from){_UNIT}", rf"in|offset|(?=time){_UNIT}"),
    "end": (rf"(?:end|stop|to|out){_UNIT}",),
    "duration": (rf"dur(?:ation)?{_UNIT}",),
    "text": ("text", "transcript(?:ion)?|sentence|caption|subtitle|dialogue|content", "utterance|words?"),
    "speaker": ("speaker(?:name|id|label)?|spk", "name|channel"),
    "file": ("(?:audio|wav)?(?:file)?(?:name|path)(?<!^name)|file|audio|recording(?:id)?",),
}
_TEXT_COLUMN = re.compile("|".join(_COLUMNS["text"]), re.IGNORECASE)  # rules most lines out quickly
_LINES_ABOVE = 10  # a title and the like may stand above the header; set by hand
_WITH_FRAMES = re.compile(r"([0-9]{2})[:;]([0-9]{2})[:;]([0-9]{2})[:;]([0-9]{2})")
_FRAME_RATE = 30  # an editor's table does not say; the error is a fraction of a second


def _columns(names: Sequence[str]) -> dict[str, int]:
    keys = [re.sub("[^a-z]", "", name.lower()) for name in names]
    columns = {}
    for role, patterns in _COLUMNS.items():
        fitting = [k for pattern in patterns for k, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if fitting:
            columns[role] = fitting[0]
    return columns


def _header(text: str) -> Header | None:
    for line in islice((line for line in file_lines(text[:20_000]) if line[1].strip()), _LINES_ABOVE):
        for delimiter in "\t,;" if _TEXT_COLUMN.search(line[1]) else "":
            names = line[1].split(delimiter)
            columns = _columns(names)
            if "start" in columns and "text" in columns:
                # Whisper quotes nothing, so its quotation marks are the speaker's. A spreadsheet doubles them.
                is_whispers = line[1] == "start\tend\ttext" and not re.search(r'\t"[^\t\r\n]*(?:""|\t)', text)
                return Header(delimiter, columns, len(names), line.end(), not is_whispers)
    return None


def _seconds(time: str) -> float | None:
    if frames := _WITH_FRAMES.fullmatch(time):
        return 3600 * int(frames[1]) + 60 * int(frames[2]) + int(frames[3]) + int(frames[4]) / _FRAME_RATE
    return seconds_of(time)


def is_table(head: str) -> bool:
    header = _header(head)
    if header is None:
        return False
    if "end" in header.columns and "start" in head[: header.end_at].lower():
        return True
    start = header.columns["start"]  # a glossary may have `from` and `word` too
    times = [cells[start].content.text.strip() for _, cells in islice(rows(head, header), 20) if len(cells) > start]
    return any(_seconds(time) is not None for time in times)


def _cue(whole: Span, cells: dict[str, Cell]) -> Cue:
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


def _stretches(cues: Sequence[Cue]) -> Iterator[tuple[float, str]]:
    for cue, after in zip(cues, [*cues[1:], None]):
        end = cue.end or (after.start if after else None)
        if cue.start and end:
            yield end.seconds - cue.start.seconds, cue.lines[0].text


def in_seconds(text: str, cues: list[Cue]) -> list[Cue]:
    """For times without a unit, which may be milliseconds."""
    has_clock = any(":" in text[slice(*cue.start.span)] for cue in cues if cue.start and cue.start.span)
    if has_clock or not are_milliseconds(_stretches(cues)):
        return cues

    def scaled(time: Time | None) -> Time | None:
        return time and time._replace(seconds=time.seconds / 1000)

    return [cue._replace(start=scaled(cue.start), end=scaled(cue.end)) for cue in cues]


def _cells(cues: Sequence[Cue], words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """The words of each cell that starts with speech, and not with a label or a dialogue dash."""
    starts = [word.at for word in words]
    for cue in cues:
        line = cue.lines[0]
        inside = words[bisect_left(starts, line.at) : bisect_left(starts, line.end_at)]
        if inside and not line.text[: inside[0].at - line.at].strip():
            yield inside


def read_table(text: str, name: str, path: PathLike) -> Content:
    header = _header(text)
    assert header
    cues = []
    for whole, cells in rows(text, header):
        if not any(cell.content.text.strip() for cell in cells):
            continue
        if _columns([cell.content.text for cell in cells[: header.width]]) == header.columns:  # tables were joined
            continue
        try:
            cues.append(_cue(whole, {role: cells[k] for role, k in header.columns.items() if k < len(cells)}))
        except ValueError as error:
            remedy = "give each row the header's columns, with times such as 62500, 62.5 or 0:01:02.5"
            raise bad_input(path, str(error), remedy, text.count("\n", 0, whole[0]) + 1) from error
    content = read_cues(text, name, in_seconds(text, cues), notation_of(text, header))
    text_cells = list(_cells(cues, content.recordings[name]))
    return content._replace(rewrite=partial(rewrite_without_formulas, content.rewrite, text_cells, path))
