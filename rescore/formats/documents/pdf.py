"""The text of a PDF file."""

from __future__ import annotations

import re
from pathlib import Path

from rescore.base.errors import bad_input


def pdf_text(data: bytes, path: Path) -> str:
    import pypdfium2

    try:
        pages = [page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(data)]
    except pypdfium2.PdfiumError as error:
        problem = "this PDF is broken, or locked by a password"
        raise bad_input(path, problem, "save it again, or give its text") from error
    text = re.sub("[\x02\ufffe](?:\r\n)?", "", "\n".join(pages)).replace("\r\n", "\n")  # those mark a hyphenated word
    if not re.search(r"[^\W\d]", text):
        raise bad_input(path, "this PDF has no text, and may be a scan", "run OCR on it, for instance with ocrmypdf")
    return text
