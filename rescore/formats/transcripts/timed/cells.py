"""Where the cells of a CSV or TSV file stand, which the csv module does not tell, and how they are quoted."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from rescore.formats.transcripts.timed.cues import Line, Notation, Span

_REST_IN_QUOTES = re.compile(r' *"([^\r\n]*)"[ \t]*(?![^\r\n])')  # older whisper.cpp did not double those within
_BACKSLASHED_QUOTE = re.compile(r'\\"(?![",;\t\r\n]|\Z)')  # as it wrote them
_ROW_END = re.compile(r"\r{0,2}\n|\r|\Z")


class Header(NamedTuple):
    delimiter: str
    columns: dict[str, int]  # by what they hold
    width: int
    end_at: int
    has_quoting: bool


class Cell(NamedTuple):
    content: Line
    is_quoted: bool


def _cell_forms(header: Header) -> tuple[list[re.Pattern[str]], list[re.Pattern[str]]]:
    """Of any cell, and of the text if it comes last. Of each list, only the last form has no quotes."""
    delimiter = header.delimiter
    in_quotes = r' *"([^"]*(?:""[^"]*)*)" *'
    quoted = re.compile(rf"{in_quotes}(?![^{delimiter}\r\n])")
    bare = re.compile(rf"([^{delimiter}\r\n]*)")
    bare_rest = re.compile(rf"((?:[^\r\n]*[^\r\n{delimiter}])?)")  # with commas that nobody has quoted
    if not header.has_quoting:
        return [bare], [bare_rest]
    return [quoted, bare], [re.compile(rf"{in_quotes}(?![^\r\n])"), _REST_IN_QUOTES, quoted, bare_rest]


def rows(text: str, header: Header) -> Iterator[tuple[Span, list[Cell]]]:
    any_cell, last_text = _cell_forms(header)
    at = header.end_at
    start = at
    cells: list[Cell] = []
    while at < len(text) or cells:
        forms = last_text if len(cells) == header.columns["text"] == header.width - 1 else any_cell
        match = next(filter(None, (form.match(text, at) for form in forms)))
        cells.append(Cell(Line(match.start(1), match[1]), match.re is not forms[-1]))
        at = match.end() + 1
        if row_end := _ROW_END.match(text, match.end()):
            yield (start, match.end()), cells
            at = row_end.end()
            start = at
            cells = []


def notation_of(text: str, header: Header) -> Notation:
    if not header.has_quoting:
        return Notation()
    if _BACKSLASHED_QUOTE.search(text):
        unescape = partial(re.sub, r'\\(["\\])', r"\1")
        escape = partial(re.sub, r'["\\]', r"\\\g<0>")
    else:
        unescape = partial(re.sub, '""', '"')
        escape = partial(re.sub, '"', '""')
    return Notation(unescape, escape, needs_quotes='"' + header.delimiter)
