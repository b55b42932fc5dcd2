"""A glossary as a table: CSV, TSV or Markdown, with or without a header."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.base.progress import log
from rescore.formats.tables.hotword_entries import (
    ALIKE,
    ARROW,
    COLON,
    arrow_rule,
    forms,
    likeness,
    reads_as_definition,
    unquoted,
)
from rescore.formats.tables.hotword_lines import Line, read_entries
from rescore.formats.tables.hotword_names import column_kind
from rescore.language.glossary import Listed
from rescore.text.files import bare_name

_ROWS_TO_TELL = 5  # among which a header is looked for, below any title
_ALIKE_SHARE = 1 / 3  # of rows, from which two columns may be rules; set by hand, as many mishearings look unlike
_NAMES_FOR_ANY_WORDS = re.compile(r"(?:word|phrase|entry|spelling)s?", re.IGNORECASE)  # the wrong ones too
_LOCANTS = re.compile(r"[0-9]'?,[0-9]+'?-\D")  # as in 2,4-D: that comma parts no columns


class _Row(NamedTuple):
    line: int  # 0 if it has none
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))


def _rows(lines: Sequence[Line], delimiter: str, path: PathLike, strict: bool = False) -> list[_Row]:
    reader = csv.reader((text + "\n" for _, text in lines), delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows = []
    done = 0
    try:
        for cells in reader:
            rows.append(_Row(lines[done][0], [unquoted(" ".join(cell.split())) for cell in cells]))
            done = reader.line_num
    except csv.Error as error:
        if not strict or "expected after" not in str(error):  # text after a closing quote loses nothing
            raise bad_input(path, "a quote is opened and never closed", "close it", lines[done][0]) from error
        return _rows(lines, delimiter, path)
    return [row for row in rows if row.filled]


def _named(rows: Sequence[_Row], k: int) -> int:
    """How many cells of row `k` are names of columns."""
    below = rows[k + 1 : k + 1 + _ROWS_TO_TELL]
    return sum(
        bool(column_kind(name)) and all(own.cell(c) != name for own in below) for c, name in enumerate(rows[k].cells)
    )


def _header(rows: Sequence[_Row], is_table: bool) -> int | None:
    """The place of the row that names the columns. In a list of terms, one such name proves nothing."""
    for k, row in enumerate(rows[:_ROWS_TO_TELL]):
        below = rows[k + 1 : k + 1 + _ROWS_TO_TELL]
        is_title = len(row.filled) == 1 and any(len(own.filled) > 1 for own in below)
        if is_title:
            continue
        named = _named(rows, k)
        if is_table and not named and below and _named(rows, k + 1) > 1:  # this row only groups the columns
            return k + 1
        is_sure = named > 1 or (named and is_table)
        return k if is_sure else None
    return None


def _is_switched_off(weight: str) -> bool:
    try:
        return float(weight.replace(",", ".").replace("−", "-")) <= 0
    except ValueError:
        return False


def _entry(row: _Row, term: str, heard: list[str], path: PathLike) -> Listed:
    if heard and not term:
        raise bad_input(path, f"no term for {excerpt(heard[0])}", "fill it in, or delete the row", row.line or None)
    if not term:
        return Listed()
    return arrow_rule(term, path, row.line) or Listed.of(term, heard)


def _kinds(header: _Row) -> list[str]:
    """What each column holds. Beside a column of names, `from` and `to` are likelier places or dates than a rule."""
    kinds = [column_kind(name) if name else "empty" for name in header.cells]
    if "to" in kinds and "term" not in kinds and ("from" in kinds or "heard" in kinds):
        return [{"from": "heard", "to": "meant"}.get(kind, kind) for kind in kinds]
    return kinds


def _alike(pairs: Sequence[tuple[str, str]]) -> list[int]:
    """The numbers of the pairs whose sides sound alike; none, if they are few enough to be so by chance."""
    numbers = [number for number, (left, right) in enumerate(pairs) if likeness(left, right) >= ALIKE]
    return numbers if len(numbers) >= _ALIKE_SHARE * len(pairs) else []


def _unclear(first: str, second: str, remedy: str, path: PathLike, line: int | None) -> RescoreError:
    return bad_input(path, f"it is unclear whether {excerpt(first)} or {excerpt(second)} is right", remedy, line)


def _refuse_unnamed_rules(header: _Row, rows: Sequence[_Row], column: int, path: PathLike) -> None:
    """Under `before,after` or `word,should be`, the `column` that would give the terms may have the wrong forms."""
    kinds = _kinds(header)
    if kinds[column] and not _NAMES_FOR_ANY_WORDS.fullmatch(header.cells[column]):
        return
    for other in (k for k, kind in enumerate(kinds) if k != column and kind in ("", "empty", "term", "to")):
        filled = [row for row in rows if row.cell(other) and row.cell(column) not in ("", row.cell(other))]
        if alike := _alike([(row.cell(column), row.cell(other)) for row in filled]):
            row = filled[alike[0]]
            names = f"{excerpt(header.cells[column])} and {excerpt(header.cells[other])}"
            remedy = f"of {names}, call the right one `term`, and the other `heard`, or `note` to pass it over"
            raise _unclear(row.cell(column), row.cell(other), remedy, path, row.line or None)


def _by_header(header: _Row, rows: Sequence[_Row], path: PathLike) -> list[tuple[int, Listed]]:
    kinds = _kinds(header)
    first = {kind: kinds.index(kind) for kind in kinds}
    column = next((first[kind] for kind in ("meant", "term", "", "shown") if kind in first), None)
    if column is None:
        raise bad_input(path, "no column holds the terms", "call one `term`", header.line or None)
    heard = [k for k, kind in enumerate(kinds) if kind == "heard"]
    if not heard and "meant" in first and "term" in first:  # as in `word,replacement`
        heard = [first["term"]]
    if not heard and "shown" not in first:
        _refuse_unnamed_rules(header, rows, column, path)
    entries = []
    for row in rows:
        if row.cells != header.cells and not _is_switched_off(row.cell(first.get("weight"))):
            term = row.cell(first.get("shown")) or row.cell(column)
            entries.append((row.line, _entry(row, term, [form for k in heard for form in forms(row.cell(k))], path)))
    return entries


def _worded(row: _Row) -> list[str]:
    """Its cells, less those that only count or weigh."""
    return [cell for cell in row.filled if any(map(str.isalpha, cell))]


def _by_position(rows: Sequence[_Row], path: PathLike) -> list[tuple[int, Listed]]:
    """The first column of words has the terms, unless it has the definitions."""
    wide = [(row.line, cells) for row in rows if len(cells := _worded(row)) > 1]
    remedy = "add a first line that names the columns, such as `term,heard` or `heard,term`"
    if alike := _alike([(cells[0], cells[1]) for _, cells in wide]):
        line, cells = wide[alike[0]]
        raise _unclear(cells[0], cells[1], remedy, path, line)
    if wide:
        log.info("%s has no header, so only its column of terms is read; to have rules, %s", path, remedy)
    kept = [row for row in rows if _worded(row) and not (len(row.filled) == 2 and _is_switched_off(row.filled[1]))]
    prose = [sum(reads_as_definition(cells[k]) for _, cells in wide) for k in (0, 1)]
    column = int(2 * prose[0] > len(wide) and not prose[1])
    return [(row.line, _entry(row, _worded(row)[: column + 1][-1], [], path)) for row in kept]


def _has_columns(rows: Sequence[_Row], is_table: bool, delimiter: str) -> bool:
    """Whether rows with no header are those of a table, and not a list of terms that runs over several lines."""
    wide = [row for row in rows if len(row.filled) > 1]
    if not wide or any(ARROW.search(cell) for row in rows for cell in row.cells[:2]):
        return False
    if any(COLON.search(row.filled[0]) or " = " in row.filled[0] for row in rows):
        return False
    if 2 * sum(any(map(reads_as_definition, row.filled[1:])) for row in wide) >= len(rows):
        return True
    pairs = [(cells[0], cells[1]) for row in wide if len(cells := _worded(row)) == 2]
    if len(pairs) == len(rows) and (is_table or len(rows) > 1) and 2 * len(_alike(pairs)) > len(rows):
        return True
    is_weighted = all(len(_worded(row)) == 1 for row in wide) and len(wide) == len(rows)
    if delimiter == "," and any(_LOCANTS.search(",".join(row.cells)) for row in wide):
        is_weighted = False
    are_several = len(wide if delimiter == "," else rows) > 1  # one comma may be that of a name
    return is_weighted or (is_table and are_several and any(len(_worded(row)) > 1 for row in wide))


def _delimiter(lines: Sequence[Line]) -> str:
    """The one that most lines have, outside quotes."""
    texts = [re.sub(r'"[^"]*"', "", text) for _, text in lines]
    counts = {mark: sum(mark in text for text in texts) for mark in "\t|;,"}
    if not any(text.lstrip().startswith("|") for text in texts):  # else bars part the forms of a rule
        del counts["|"]
    return max(counts, key=counts.__getitem__)


def read_record(names: list[str], cells: list[str], path: PathLike, line: int | None) -> Listed:
    """One row that brings its own header, as a mapping in YAML or JSON does."""
    entries = _by_header(_Row(line or 0, names), [_Row(line or 0, cells)], path)
    return Listed.joined(listed for _, listed in entries)


def has_header(table: str, path: PathLike) -> bool:
    """Of a table with tabs."""
    return _header(_rows(list(enumerate(table.splitlines(), 1)), "\t", path), is_table=True) is not None


def read_columns(lines: Sequence[Line], path: PathLike, needs_header: bool = False) -> list[tuple[int, Listed]] | None:
    """What each row lists; or None, if the lines are no table."""
    lines = [line for line in lines if not re.fullmatch('"?sep=."?', line[1].strip())]  # a hint for Excel
    delimiter = _delimiter(lines)
    is_named_so = bare_name(path).lower().endswith((".csv", ".tsv", ".xlsx", ".xlsm"))
    is_table = is_named_so or (delimiter in "\t|" and any(delimiter in text.strip() for _, text in lines))
    rows = _rows(lines, delimiter, path)
    header = _header(rows, is_table)
    if needs_header and (header is None or len(rows[header].cells) == 1):
        return None
    if header is None and not _has_columns(rows, is_table, delimiter):
        return None
    if header is not None and len(rows[header].cells) == 1:
        return read_entries([line for line in lines if line[0] > rows[header].line], path)
    rows = _rows(lines, delimiter, path, strict=True)
    return _by_position(rows, path) if header is None else _by_header(rows[header], rows[header + 1 :], path)
