"""The documents of one run: text, Markdown, HTML, PDF, DOCX, PPTX and JSON lines."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Callable, NamedTuple

from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.formats.documents.markup import html_text, markdown_text
from rescore.formats.documents.office import office_text
from rescore.formats.documents.pdf import pdf_text
from rescore.formats.tables.keyed import clean_id
from rescore.text.documents import Document, Source, optional_text
from rescore.text.files import (
    bare_name,
    files_under,
    join_blocks,
    json_records,
    lines_of,
    looks_like_json,
    read_blocks,
    text_chunks,
)

_ENDINGS = (".txt", ".text", ".md", ".markdown", ".html", ".htm", ".pdf", ".docx", ".pptx", ".jsonl", ".json")


class ContextDocument(NamedTuple):
    document: Document
    group: str = ""  # the only group, recording or stem that it is for
    stem: str = ""  # its file's: it ties the document to a group of that name, if there is one
    path: Path | None = None  # of its file


def _of_record(record: Mapping[str, Any], path: Path, line: int) -> ContextDocument:
    if not isinstance(record.get("text"), str):
        raise bad_input(path, 'no "text" string', 'write {"text": ..., "group": ...}, where group is optional', line)
    name, title, group = (optional_text(record, key) for key in ("id", "title", "group"))
    document = Document(name or f"{path.name}:{line}", record["text"], title)
    return ContextDocument(document, clean_id(group), clean_id(bare_name(path, *_ENDINGS)))


def _read_file(path: Path) -> list[ContextDocument]:
    data = join_blocks(read_blocks(path), path)
    name = bare_name(path).lower()
    if data.startswith(b"%PDF-") or name.endswith(".pdf"):
        text = pdf_text(data, path)
    elif data.startswith(b"PK\x03\x04") or name.endswith((".docx", ".pptx")):
        text = office_text(data, path)
    else:
        chunks = list(text_chunks(path, [data]))
        text = "".join(chunk for _, chunk in chunks)
        if looks_like_json(text.lstrip().partition("\n")[0]):
            return [_of_record(record, path, line) for line, record in json_records(lines_of(chunks), path)]
        if name.endswith((".html", ".htm")) or re.match(r"\s*<(!doctype|html)", text, re.IGNORECASE):
            text = html_text(text)
        elif name.endswith((".md", ".markdown")):
            text = markdown_text(text)
    return [ContextDocument(Document(path.name, text), stem=clean_id(bare_name(path, *_ENDINGS)))]


def _read_source(source: Path, paths: Sequence[Path]) -> Iterator[ContextDocument]:
    """In a folder, one picture or scan among the documents does not stop the run."""
    for path in paths:
        try:
            yield from (entry._replace(path=path) for entry in _read_file(path))
        except RescoreError as error:
            if path == source:
                raise
            log.warning("passed over: %s", error)


def read_context(
    sources: Sequence[Source], leaves_out: Callable[[Path, Path], bool] | None = None
) -> list[ContextDocument]:
    """`leaves_out` is asked about each file, and the source that it is from."""
    found: list[ContextDocument] = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            found.append(_of_record(source, Path("context"), number))
            continue
        root = Path(source)
        every = files_under(root) if root.is_dir() else [root]
        paths = [path for path in every if not (leaves_out and leaves_out(path, root))]
        own = list(_read_source(root, paths))
        if paths == every and not any(entry.document.text.strip() for entry in own):
            raise bad_input(source, "no text", "give documents that spell the names and terms of the speech")
        found += own
    return [entry for entry in found if entry.document.text.strip()]
