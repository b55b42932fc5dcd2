"""The documents of one run: text, Markdown, HTML, PDF, DOCX, PPTX and JSON lines."""

from __future__ import annotations

import html
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, NamedTuple

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.formats.tables.keyed import clean_id
from rescore.text.documents import Document, Source
from rescore.text.files import (
    bare_name,
    files_under,
    join_blocks,
    json_records,
    lines_of,
    looks_like_json,
    natural_key,
    read_blocks,
    text_chunks,
)

_ENDINGS = (".txt", ".text", ".md", ".markdown", ".html", ".htm", ".pdf", ".docx", ".pptx", ".jsonl", ".json")
_OFFICE_PART = re.compile(r"word/(document|footnotes|header\d*)\.xml|ppt/(slides|notesSlides)/\w+\.xml")
_OFFICE_TEXT = re.compile(r"<[wa]:t(?:\s[^<>]*)?>([^<]*)<|</[wa]:p>|<[wa]:(?:br|tab)\b")
_MARKDOWN = re.compile(r"\]\([^()\s]*\)|^\s*(?:#+|[-*+>])\s|[*`\[|]|(?<!\w)_+|_+(?!\w)", re.MULTILINE)
_INLINE_TAGS = ("a", "abbr", "b", "em", "font", "i", "mark", "small", "span", "strong", "u", "wbr")


class ContextDocument(NamedTuple):
    document: Document
    group: str = ""  # the only group, recording or stem that it is for
    stem: str = ""  # its file's: it ties the document to a group of that name, if there is one


class _PageText(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._is_code = False

    def handle_starttag(self, tag: str, attributes: object) -> None:
        self._is_code = tag in ("script", "style")
        self.parts += [] if tag in _INLINE_TAGS else ["\n"]

    def handle_endtag(self, tag: str) -> None:
        self.handle_starttag("" if tag in ("script", "style") else tag, None)

    def handle_data(self, data: str) -> None:
        self.parts += [] if self._is_code else [re.sub(r"\s+", " ", data)]


def _pdf_text(data: bytes, path: Path) -> str:
    import pypdfium2

    try:
        pages = [page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(data)]
    except pypdfium2.PdfiumError as error:
        raise bad_input(
            path, "this PDF is broken, or locked by a password", "save it again, or give its text"
        ) from error
    text = re.sub("[\x02\ufffe](?:\r\n)?", "", "\n".join(pages)).replace("\r\n", "\n")  # those mark a hyphenated word
    if not re.search(r"[^\W\d]", text):
        raise bad_input(path, "this PDF has no text, and may be a scan", "run OCR on it, for instance with ocrmypdf")
    return text


def _office_text(data: bytes, path: Path) -> str:
    """The runs of text, by pattern. No XML parser sees the file, so no entity of its own is expanded."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [part for part in archive.infolist() if _OFFICE_PART.fullmatch(part.filename)]
            limits.RECORD.check(sum(part.file_size for part in parts), path)
            parts.sort(key=lambda part: natural_key(part.filename))
            xml = "".join(archive.read(part).decode("utf-8", "replace") for part in parts)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise bad_input(path, "this file is damaged or locked", "save it again, or give its text") from error
    if not parts:
        raise bad_input(path, "an archive that is neither DOCX nor PPTX", "unpack it, or save it as PDF or text")
    return html.unescape("".join("\n" if match[1] is None else match[1] for match in _OFFICE_TEXT.finditer(xml)))


def _of_record(record: Mapping[str, Any], path: Path, line: int) -> ContextDocument:
    if not isinstance(record.get("text"), str):
        raise bad_input(path, 'no "text" string', 'write {"text": ..., "group": ...}, where group is optional', line)
    name, title, group = ("" if record.get(key) is None else str(record[key]) for key in ("id", "title", "group"))
    document = Document(name or f"{path.name}:{line}", record["text"], title)
    return ContextDocument(document, clean_id(group), clean_id(bare_name(path, *_ENDINGS)))


def _read_file(path: Path) -> list[ContextDocument]:
    data = join_blocks(read_blocks(path), path)
    name = bare_name(path).lower()
    if data.startswith(b"%PDF-") or name.endswith(".pdf"):
        text = _pdf_text(data, path)
    elif data.startswith(b"PK\x03\x04") or name.endswith((".docx", ".pptx")):
        text = _office_text(data, path)
    else:
        chunks = list(text_chunks(path, [data]))
        text = "".join(chunk for _, chunk in chunks)
        if looks_like_json(text.lstrip().partition("\n")[0]):
            return [_of_record(record, path, line) for line, record in json_records(lines_of(chunks), path)]
        if name.endswith((".html", ".htm")) or re.match(r"\s*<(!doctype|html)", text, re.IGNORECASE):
            page = _PageText()
            page.feed(text)
            page.close()
            text = "".join(page.parts)
        elif name.endswith((".md", ".markdown")):
            text = _MARKDOWN.sub(" ", text)
    return [ContextDocument(Document(path.name, text), stem=clean_id(bare_name(path, *_ENDINGS)))]


def _read_folder(folder: Path) -> Iterator[ContextDocument]:
    """One picture or scan among the documents does not stop the run."""
    for path in files_under(folder):
        try:
            yield from _read_file(path)
        except RescoreError as error:
            log.warning("passed over: %s", error)


def read_context(sources: Sequence[Source]) -> list[ContextDocument]:
    found: list[ContextDocument] = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            found.append(_of_record(source, Path("context"), number))
            continue
        own = list(_read_folder(Path(source)) if Path(source).is_dir() else _read_file(Path(source)))
        if not any(entry.document.text.strip() for entry in own):
            raise bad_input(source, "no text", "give documents that spell the names and terms of the speech")
        found += own
    return [entry for entry in found if entry.document.text.strip()]
