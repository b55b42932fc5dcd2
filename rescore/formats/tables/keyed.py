"""Kaldi-style tables: an id, white space, and the rest of the line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Union

from rescore.base.errors import PathLike, bad_input, excerpt, readable
from rescore.language.script import fold_width
from rescore.text.files import read_lines

_TENSOR = re.compile(r"(?:tensor|np\.float[0-9]+)\(\[?([^,\])]*).*\)")


class Row(NamedTuple):
    value: str
    line: int


class InMemory(dict[str, str]):
    """A table that was given in Python. Where a message would name a file, it names the argument."""

    name = "the table"

    def __str__(self) -> str:
        return self.name


Table = Union[PathLike, InMemory]


def clean_id(name: object) -> str:
    """An id as it can stand in a table."""
    return "_".join(fold_width(readable(str(name))).split())


def keyed(rows: Iterable[tuple[int, str, str]], path: PathLike) -> dict[str, Row]:
    table: dict[str, Row] = {}
    for line, name, value in rows:
        name = clean_id(name)
        if name in table:
            problem = f"the id {excerpt(name)} is already on line {table[name].line}"
            raise bad_input(path, problem, "keep one line for each id", line)
        table[name] = Row(value, line)
    return table


def parse_table(lines: Iterable[tuple[int, str]], path: PathLike) -> dict[str, Row]:
    split = ((number, [*line.split(None, 1), ""]) for number, line in lines)
    return keyed(((number, fields[0], fields[1]) for number, fields in split), path)


def read_table(path: Table) -> dict[str, Row]:
    if isinstance(path, InMemory):
        return keyed(((number, *row) for number, row in enumerate(path.items(), 1)), str(path))
    return parse_table(read_lines(path), path)


def parse_number(value: object, what: str, path: PathLike, line: int | None) -> float:
    """A finite number, also where Python has printed it as `tensor(-1.2)`."""
    if type(value) is float and abs(value) < 1e100:  # far above any score, and safe to sum and square
        return value
    text = fold_width(str(value)).strip().replace("−", "-")
    wrapped = _TENSOR.fullmatch(text)
    try:
        number = float(wrapped[1] if wrapped else text)
    except ValueError:
        number = float("nan")
    if not abs(number) < 1e100:
        raise bad_input(path, f"the {what} {excerpt(value)} is not a finite number", "write it like -1.25", line)
    return number


def require_ids(names: Iterable[str], table: Mapping[str, str], path: object, remedy: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        raise bad_input(path, f"no line for {excerpt(missing[0], 80)} ({len(missing)} missing in all)", remedy)
