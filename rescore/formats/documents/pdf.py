"""The text of a PDF file."""

from __future__ import annotations

import ctypes
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from rescore.base.errors import bad_input
from rescore.base.progress import report_part
from rescore.formats.documents.hyphens import CUT, with_whole_words
from rescore.formats.documents.prose import Look, Prose
from rescore.language.script import UNSPACED, lazy_pattern

# A superscript against the text beside it, in that text's size. Typesetters use about 0.65 and 0.35.
_LARGEST = 0.9
_RISE = (0.15, 0.7)
_FARTHEST = 1.5  # from the start of one character to that of the next
_SAME_LINE = 0.3  # points; less is rounding
_FALSE_BREAK = lazy_pattern(f"(?<=[{UNSPACED}])\r\n(?=[{UNSPACED}])")  # which PDFium may put within a line
# TeX's older fonts draw an accent as a character of its own, before its letter.
_ACCENTS = dict(zip("¨´ˆ˜ˇ˝¸˘˚", "\u0308\u0301\u0302\u0303\u030c\u030b\u0327\u0306\u030a"))
_LOOSE_ACCENT = re.compile(f"(?!´s\\b|´t\\b)([{''.join(_ACCENTS)}])([A-Za-zı])")  # ´ also serves as an apostrophe


class _Character(NamedTuple):
    place: int  # in the page's text
    x: float
    y: float


class _Run(NamedTuple):
    """Characters on one baseline."""

    text: str
    first: _Character
    last: _Character


def _runs(page: Any, text_page: Any) -> Iterator[_Run]:
    """Spaces go with the run before them. What is drawn off the page is left out."""
    from pypdfium2 import raw

    left, bottom, right, top = page.get_bbox()
    x = ctypes.c_double()
    y = ctypes.c_double()
    held: list[str] = []
    first = last = None
    for place in range(text_page.count_chars()):
        code = raw.FPDFText_GetUnicode(text_page.raw, place)
        character = chr(code) if 0 < code < 0x110000 else " "
        if not character.isspace():
            raw.FPDFText_GetCharOrigin(text_page.raw, place, x, y)
            if not (left - 1 <= x.value <= right and bottom - 1 <= y.value <= top):
                continue
            if first and last and abs(y.value - last.y) > _SAME_LINE:
                yield _Run("".join(held), first, last)
                held = []
                first = None
            last = _Character(place, x.value, y.value)
            first = first or last
        held.append(character)
    if first and last:
        yield _Run("".join(held), first, last)


def _size_and_angle(text_page: Any, character: _Character) -> tuple[float, float]:
    from pypdfium2 import raw

    matrix = raw.FS_MATRIX()
    raw.FPDFText_GetMatrix(text_page.raw, character.place, matrix)
    size = raw.FPDFText_GetFontSize(text_page.raw, character.place) * math.hypot(matrix.c, matrix.d)
    return size, math.atan2(matrix.b, matrix.a)


def _is_raised(text_page: Any, character: _Character, neighbour: _Character) -> bool:
    size, angle = _size_and_angle(text_page, neighbour)
    right = character.x - neighbour.x
    up = character.y - neighbour.y
    rise = up * math.cos(angle) - right * math.sin(angle)
    if not _RISE[0] * size < rise < _RISE[1] * size or math.hypot(right, up) > _FARTHEST * size:
        return False
    return _size_and_angle(text_page, character)[0] < _LARGEST * size


def _read_page(page: Any, prose: Prose) -> None:
    text_page = page.get_textpage()
    runs = list(_runs(page, text_page))
    for k, run in enumerate(runs):
        is_raised = k > 0 and _is_raised(text_page, run.first, runs[k - 1].last)
        is_raised = is_raised or (k + 1 < len(runs) and _is_raised(text_page, run.last, runs[k + 1].first))
        text = _FALSE_BREAK.sub("", run.text).replace("\r\n", "\n").replace("\ufffe", CUT)
        text = _LOOSE_ACCENT.sub(_with_accent, text)
        prose.add(text.rstrip(), Look(is_raised=is_raised))
        prose.add(text[len(text.rstrip()) :])
    prose.add("\n")
    text_page.close()


def _with_accent(match: re.Match[str]) -> str:
    return unicodedata.normalize("NFC", match[2].replace("ı", "i") + _ACCENTS[match[1]])


def read_pdf(data: bytes, prose: Prose) -> None:
    import pypdfium2

    pages = Prose(prose.path, prose.limit)  # a word that is cut is judged by the whole text
    try:
        document = pypdfium2.PdfDocument(data)
        for number, page in enumerate(document, 1):
            _read_page(page, pages)
            page.close()
            report_part(number / (len(document) + 1))
    except pypdfium2.PdfiumError as error:
        problem = "this PDF is broken, or locked by a password"
        raise bad_input(prose.path, problem, "save it again, or give its text") from error
    text = with_whole_words(pages.text())
    if not re.search(r"[^\W\d]", text):
        problem = "this PDF has no text, and may be a scan"
        raise bad_input(prose.path, problem, "run OCR on it, for instance with ocrmypdf")
    prose.add(text)
