"""Reading a collection: JSON lines, folders of text files, or plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Union

from rescore.base.errors import PathLike, bad_input
from rescore.text.files import files_under, json_records, lines_of, looks_like_json, text_chunks

_PASSAGE = 6000  # characters at which unbroken plain text is cut into documents; set by hand, as a long article
_LINES_TO_TELL = 5  # whether a file is JSON; set by hand, to see past a stray heading
_PARAGRAPH = 200  # characters below which a blank line does not end a document; set by hand, to keep headings
IN_MEMORY = Path("documents")  # stands for the file of documents that are given as dicts


class Document(NamedTuple):
    id: str
    text: str
    title: str = ""
    label: str = ""
    has_own_id: bool = False  # whether the id is the data's lasting name for this whole document


def optional_text(record: Mapping[str, Any], key: str) -> str:
    return "" if record.get(key) is None else str(record[key])


Source = Union[PathLike, Mapping[str, Any]]  # a file, a folder, or one document as a line of JSON would have it
Lines = Iterator[tuple[int, str]]  # each with its number; blank ones too
Records = Iterable[tuple[int, Mapping[str, Any]]]  # JSON objects, each with the number of its line


def record_documents(records: Records, path: Path, field: str) -> Iterator[Document]:
    file_name = path.name
    for number, record in records:
        text = record.get(field)
        if not isinstance(text, str):
            remedy = f"give each document a string {field!r}, or name another key with --text-field"
            raise bad_input(path, f"no {field!r} string among the keys {sorted(record)[:8]}", remedy, number)
        given_id = optional_text(record, "id")
        title = optional_text(record, "title")
        label = optional_text(record, "label")
        yield Document(given_id or f"{file_name}:{number}", text, title, label, bool(given_id))


def passages(lines: Lines, name: str, label: str = "", whole: bool = False) -> Iterator[Document]:
    """Plain text, cut at its blank lines; or `whole`, unless it is very long."""
    longest = _PASSAGE * (10 if whole else 1)
    held: list[str] = []
    size = 0
    start = 1
    for number, line in lines:
        held.append(line)
        size += len(line)
        if size >= longest or (not line and not whole and size >= _PARAGRAPH):
            yield Document(f"{name}:{start}", "\n".join(held), label=label)
            held = []
            size = 0
            start = number + 1
    if size:
        yield Document(name if whole and start == 1 else f"{name}:{start}", "\n".join(held), label=label)


def plain_documents(lines: Lines, path: Path, source: Path) -> Iterator[Document]:
    """A file on its own is cut into passages. One in the folder `source` is whole, and labelled by its subfolder."""
    if path == source:
        return passages(lines, path.name)
    inside = path.parts[len(source.parts) :]
    label = inside[0] if len(inside) > 1 else ""
    return passages(lines, "/".join(inside), label, whole=True)


def first_lines(lines: Lines) -> tuple[list[str], Lines]:
    """Enough to tell a file's kind by, without the blank ones; and all the lines again."""
    head = list(islice(lines, _LINES_TO_TELL))
    return [line for _, line in head if line], chain(head, lines)


def is_json(head: Sequence[str], field: str) -> bool:
    """JSON under a stray first line is an error there, and must not pass for plain text."""
    if head and looks_like_json(head[0]):
        return True
    return any(line.startswith('{"') and f'"{field}"' in line for line in head)


def records_of(lines: Lines, path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    return json_records(filter(itemgetter(1), lines), path)


def read_documents(sources: Sequence[Source], field: str = "text") -> Iterator[Document]:
    """Of plain text and JSON alone."""
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            yield from record_documents([(number, source)], IN_MEMORY, field)
            continue
        for path in files_under(source):
            head, lines = first_lines(lines_of(text_chunks(path), keep_blank=True))
            if is_json(head, field):
                yield from record_documents(records_of(lines, path), path, field)
            else:
                yield from plain_documents(lines, path, Path(source))


class ContextDocument(NamedTuple):
    document: Document
    group: str = ""  # the only group, recording or stem that it is for
    stem: str = ""  # its file's: it ties the document to a group of that name, if there is one
    path: Path | None = None  # of its file
