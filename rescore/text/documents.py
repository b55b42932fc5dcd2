"""Reading a collection: JSON lines, folders of text files, or plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, Callable, NamedTuple, Union

from rescore.base.errors import PathLike, bad_input
from rescore.text.files import files_under, json_records, lines_of, looks_like_json, text_chunks

_PASSAGE = 6000  # characters at which unbroken plain text is cut into documents; set by hand, as a long article
_LINES_TO_TELL = 5  # whether a file is JSON; set by hand, to see past a stray heading
_PARAGRAPH = 200  # characters below which a blank line does not end a document; set by hand, to keep headings


class Document(NamedTuple):
    id: str
    text: str
    title: str = ""
    label: str = ""
    has_own_id: bool = False  # whether the user has given the id; else it is made from the document's place


def optional_text(record: Mapping[str, Any], key: str) -> str:
    return "" if record.get(key) is None else str(record[key])


Source = Union[PathLike, Mapping[str, Any]]  # a file, a folder, or one document as a line of JSON would have it


def _from_json(records: Iterable[tuple[int, Mapping[str, Any]]], path: Path, field: str) -> Iterator[Document]:
    for number, record in records:
        if not isinstance(record.get(field), str):
            remedy = f"give each document a string {field!r}, or name another key with --text-field"
            raise bad_input(path, f"no {field!r} string among the keys {sorted(record)[:8]}", remedy, number)
        own_id = optional_text(record, "id")
        title = optional_text(record, "title")
        label = optional_text(record, "label")
        yield Document(own_id or f"{path.name}:{number}", record[field], title, label, bool(own_id))


def _passages(lines: Iterable[tuple[int, str]], name: str, label: str, whole: bool) -> Iterator[Document]:
    """A file in a folder is one document, unless it is very long. A file on its own is cut at blank lines."""
    held: list[str] = []
    size = 0
    start = 1
    for number, line in lines:
        held.append(line)
        size += len(line)
        if size >= _PASSAGE * (10 if whole else 1) or (not whole and not line and size >= _PARAGRAPH):
            yield Document(f"{name}:{start}", "\n".join(held), label=label)
            held = []
            size = 0
            start = number + 1
    if size:
        yield Document(name if whole and start == 1 else f"{name}:{start}", "\n".join(held), label=label)


def read_documents(
    sources: Sequence[Source], field: str = "text", text_of: Callable[[Path, Path], str | None] | None = None
) -> Iterator[Document]:
    """A text file in a subfolder takes the subfolder's name as its label.

    `text_of` is given each file and the source that it is from, and has the text of any that is in another format.
    """
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            yield from _from_json([(number, source)], Path("documents"), field)
            continue
        root = Path(source)
        for path in files_under(root):
            text = text_of(path, root) if text_of else None
            lines = lines_of(text_chunks(path) if text is None else [(1, text + "\n")], keep_blank=True)
            head = list(islice(lines, _LINES_TO_TELL if text is None else 0))
            lines = chain(head, lines)
            # JSON under a stray first line is an error there, and must not pass for plain text.
            first = next((line for _, line in head if line), "")
            if looks_like_json(first) or any(line.startswith('{"') and f'"{field}"' in line for _, line in head):
                yield from _from_json(json_records(((n, line) for n, line in lines if line), path), path, field)
            elif root.is_dir():
                inside = path.relative_to(root)
                label = inside.parts[0] if len(inside.parts) > 1 else ""
                yield from _passages(lines, inside.as_posix(), label, whole=True)
            else:
                yield from _passages(lines, path.name, "", whole=False)


class ContextDocument(NamedTuple):
    document: Document
    group: str = ""  # the only group, recording or stem that it is for
    stem: str = ""  # its file's: it ties the document to a group of that name, if there is one
    path: Path | None = None  # of its file
