"""The text of a DOCX or PPTX file."""

from __future__ import annotations

import html
import io
import re
import zipfile
import zlib
from pathlib import Path

from rescore.base import limits
from rescore.base.errors import bad_input
from rescore.text.files import natural_key

_PART = re.compile(r"word/(document|footnotes|header\d*)\.xml|ppt/(slides|notesSlides)/\w+\.xml")
_TEXT = re.compile(r"<[wa]:t(?:\s[^<>]*)?>([^<]*)<|</[wa]:p>|<[wa]:(?:br|tab)\b")


def office_text(data: bytes, path: Path) -> str:
    """The runs of text, by pattern. No XML parser sees the file, so no entity of its own is expanded."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [part for part in archive.infolist() if _PART.fullmatch(part.filename)]
            limits.RECORD.check(sum(part.file_size for part in parts), path)
            parts.sort(key=lambda part: natural_key(part.filename))
            xml = "".join(archive.read(part).decode("utf-8", "replace") for part in parts)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise bad_input(path, "this file is damaged or locked", "save it again, or give its text") from error
    if not parts:
        raise bad_input(path, "an archive that is neither DOCX nor PPTX", "unpack it, or save it as PDF or text")
    return html.unescape("".join("\n" if match[1] is None else match[1] for match in _TEXT.finditer(xml)))
