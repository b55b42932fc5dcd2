"""SubStation Alpha, SSA and ASS. Only `Dialogue:` events are speech, and of those only what stands outside braces."""

from __future__ import annotations

import re

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.timed.cues import (
    MASK,
    Cue,
    Line,
    Notation,
    Time,
    file_lines,
    masked,
    seconds_of,
    split_line,
)
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.words import Content

SIGNATURE = re.compile(r"\[(?:script info|v4\+? styles|events)\]", re.IGNORECASE)
_USUAL_FIELDS = ("layer", "start", "end", "style", "name", "marginl", "marginr", "marginv", "effect", "text")
_OVERRIDES = re.compile(r"\{[^{}]*\}")  # or a comment
_DRAWING_MODE = re.compile(r"\\p([0-9]+)")
_BREAK = re.compile(r"\\[Nn]")
_HARD_SPACE = re.compile(r"\\h")
_BRACKETS = str.maketrans("{}", "()")  # the format cannot show a brace
_NOTATION = Notation(escape=lambda word: word.translate(_BRACKETS), line_break=_BREAK)


def _shown(text: str) -> str:
    """With the overrides masked, and the outlines of a drawing, which follow {\\p1}."""
    parts = []
    done = 0
    is_drawing = False
    for block in _OVERRIDES.finditer(text):
        between = text[done : block.start()]
        parts += [MASK * len(between) if is_drawing else between, MASK * len(block[0])]
        if modes := _DRAWING_MODE.findall(block[0]):
            is_drawing = bool(modes[-1].strip("0"))
        done = block.end()
    parts.append(MASK * len(text[done:]) if is_drawing else text[done:])
    return masked(_HARD_SPACE, "".join(parts), " ")


def _event(line: re.Match[str], fields: tuple[str, ...]) -> Cue | None:
    kind, _, rest = line[1].partition(":")
    at = line.start() + len(kind) + 1
    cells = {}
    for field, value in zip(fields, rest.split(",", len(fields) - 1)):  # the text comes last, and may have commas
        cells[field] = Line(at, value)
        at += len(value) + 1
    if not {"start", "end", "text"} <= cells.keys():
        return None
    times = []
    for cell in (cells["start"], cells["end"]):
        seconds = seconds_of(cell.text.strip())
        if seconds is None:
            return None
        times.append(Time(seconds, (cell.at, cell.end_at)))
    actor = cells.get("name") or cells.get("actor")
    speaker = actor.text.strip() if actor else ""
    lines = split_line(Line(cells["text"].at, _shown(cells["text"].text)), _BREAK)
    return Cue(line.span(1), lines, times[0], times[1], speaker or None)


def read_ass(text: str, name: str, path: PathLike) -> Content:
    fields: tuple[str, ...] = _USUAL_FIELDS
    cues = []
    has_events = False
    for number, line in enumerate(file_lines(text), 1):
        kind, _, rest = line[1].strip().lower().partition(":")
        has_events = has_events or kind == "[events]"
        if kind == "format" and rest.endswith("text"):  # the styles have a Format line too
            fields = tuple(field.strip() for field in rest.split(","))
        elif kind == "dialogue":
            cue = _event(line, fields)
            if cue is None:
                remedy = "give it the fields of the Format line, with times such as 0:01:02.50"
                raise bad_input(path, "this Dialogue line lacks its times or its text", remedy, number)
            cues.append(cue)
    if not (cues or has_events):
        raise bad_input(path, "no [Events] section", "give the whole ASS or SSA file, or name plain text *.txt", 1)
    cues.sort(key=lambda cue: cue.start.seconds if cue.start else 0)  # events may come in any order
    return read_cues(text, name, cues, _NOTATION)
