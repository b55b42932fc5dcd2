"""The documents of one run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input, readable
from rescore.base.progress import log, track
from rescore.formats.documents.prose import as_read, without_data, without_marks
from rescore.formats.documents.reading import ENDINGS, formatted_text, open_file
from rescore.formats.tables.keyed import clean_id
from rescore.text.documents import ContextDocument, Document, Source, optional_text
from rescore.text.files import bare_name, files_under, json_records, lines_of, looks_like_json, read_lines, text_chunks


def _stem(path: Path) -> str:
    return clean_id(bare_name(path, *ENDINGS))


def _of_record(record: Mapping[str, Any], path: Path, line: int) -> ContextDocument:
    if not isinstance(record.get("text"), str):
        remedy = 'save it as plain text, or write {"text": ..., "group": ...}, where group is optional'
        raise bad_input(path, 'JSON with no "text" string', remedy, line)
    name, title, group = (optional_text(record, key) for key in ("id", "title", "group"))
    document = Document(name or f"{readable(path.name)}:{line}", as_read(record["text"]), without_marks(title))
    return ContextDocument(document, clean_id(group), _stem(path))


def _chunks(path: Path, limit: limits.Limit) -> Iterator[tuple[int, str]]:
    """A file that is far too long is refused before it is all in memory."""
    size = 0
    for line, chunk in text_chunks(path):
        size += len(without_data(chunk))
        limit.check(size, path)
        yield line, chunk


def _read_file(path: Path) -> list[ContextDocument]:
    text = formatted_text(open_file(path), limits.CONTEXT)
    if text is None:
        if looks_like_json(next(read_lines(path), (1, ""))[1]):
            lines = lines_of(_chunks(path, limits.RECORD))  # each group may have its own documents
            return [_of_record(record, path, line) for line, record in json_records(lines, path)]
        text = as_read("".join(chunk for _, chunk in _chunks(path, limits.CONTEXT)))
    return [ContextDocument(Document(readable(path.name), text), stem=_stem(path))]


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
    size = 0
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            found.append(_of_record(source, Path("context"), number))
            continue
        root = Path(source)
        every = files_under(root) if root.is_dir() else [root]
        paths = [path for path in every if not (leaves_out and leaves_out(path, root))]
        own = []
        for entry in track(_read_source(root, paths), "reading documents"):
            size += len(entry.document.text)
            limits.RECORD.check(size, root)
            own.append(entry)
        if paths == every and not any(entry.document.text.strip() for entry in own):
            raise bad_input(source, "no text", "give documents that spell the names and terms of the speech")
        found += own
    return [entry for entry in found if entry.document.text.strip()]
