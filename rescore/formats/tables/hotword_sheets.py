"""A glossary in an XLSX file: each sheet as the text that a spreadsheet would save, with tabs."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rescore.base import limits
from rescore.formats.documents.archive import Archive
from rescore.formats.documents.prose import plain_letters
from rescore.formats.documents.workbook import Cell, Row, sheets

_MOST_ROWS = 1 << 20  # of a sheet in Excel


def _written(cell: Cell) -> str:
    """A superscript is a mark, and no part of the term."""
    text = " ".join(plain_letters("".join(text for text, look in cell if not look.is_raised)).split())
    return '"' + text.replace('"', '""') + '"' if re.search('^"|[,;|]', text) else text


def _table(rows: list[Row], archive: Archive) -> str:
    """Each row is on the line of its number, so that a message can name it. Empty columns are left out."""
    columns = sorted({column for row in rows for column in row.cells})
    size = len(rows) * len(columns)
    limits.MARKUP.check(size, archive.path)
    lines: list[str] = []
    for row in rows:
        lines += [""] * (min(row.number, _MOST_ROWS) - 1 - len(lines))
        lines.append("\t".join(_written(row.cells[column]) if column in row.cells else "" for column in columns))
        size += len(lines[-1])
        limits.MARKUP.check(size, archive.path)  # one long string may stand in every cell
    return "\n".join(lines) + "\n"


def tables(archive: Archive) -> Iterator[str]:
    return (_table(rows, archive) for rows in sheets(archive) if rows)
