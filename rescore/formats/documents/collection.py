"""The documents that a model is built from: those of `--context`, with plain text and JSON lines as a stream."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from rescore.base import limits
from rescore.base.errors import RescoreError
from rescore.base.progress import log
from rescore.formats.documents.prose import without_marks
from rescore.formats.documents.reading import formatted_text
from rescore.text.documents import Document, Source, read_documents


def read_collection(sources: Sequence[Source], field: str = "text", warns: bool = True) -> Iterator[Document]:
    """In a folder, one picture or scan among the documents does not stop the build."""

    def text_of(path: Path, source: Path) -> str | None:
        try:
            return formatted_text(path, limits.RECORD, field)
        except RescoreError as error:
            if path == source or isinstance(error.__cause__, (OSError, EOFError)):  # a part of a corpus is lost
                raise
            if warns:
                log.warning("passed over: %s", error)
            return ""

    for document in read_documents(sources, field, text_of):
        yield document._replace(text=without_marks(document.text), title=without_marks(document.title))
