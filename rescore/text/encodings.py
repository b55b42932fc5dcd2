"""Which encoding a text file has.

General detectors guess badly on a few short lines, and guess silently. This one knows only the encodings of
Chinese and Western text, and says so when none fits.
"""

from __future__ import annotations

import codecs
import re

from rescore.base.errors import bad_input
from rescore.base.reads import named_encoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
# One or two accented letters in a word, or a typographic sign standing apart from other high bytes.
_WESTERN = re.compile(
    r"(?<![^\x00-\x7f])(?:(?<=[A-Za-z])[À-ÿŒœŠšŽž]{1,2}|[À-ÿŒœŠšŽž]{1,2}(?=[A-Za-z])|[À-ÿ]"
    r"|[À-ÿ]?[‘’“”–—…«»°£€§©®·½¿¡\xa0]{1,2}[À-ÿ]?)(?![^\x00-\x7f])"
)
_HEAD = 4096  # bytes in which zeros are counted; this and the shares in this file are set by hand
_PLAUSIBLE = 0.7  # the share of the non-ASCII characters that must be usual ones in an encoding
_MARGIN = 0.1  # by which that must beat the next encoding's


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes of ASCII characters."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:_HEAD]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if len(head) > 24 and head.isascii() and 8 * (even + odd) < len(head):
        return None  # stray zeros in plain text
    if max(even, odd) > 2 * min(even, odd) and max(even, odd) * 200 > len(head):  # Chinese has few, at its line ends
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        text = _decode(head, encoding)
        if text is not None and "\0" not in text:
            return encoding
    return None


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError:
        return None


def _is_common(character: str, encoding: str) -> bool:
    """Punctuation and first-level characters of GB 2312 or Big5; Traditional text in GBK counts too."""
    if encoding == "cp950":
        return b"\xa1\x40" <= character.encode("cp950", "ignore") <= b"\xc6\x7e"
    code = character.encode("gb2312", "ignore")
    if code:
        return b"\xa1" <= code < b"\xa4" or b"\xb0" <= code < b"\xd8"
    return _is_common(character, "cp950")


def _plausibility(data: bytes, encoding: str) -> float:
    text = _decode(data, encoding)
    unusual = _NON_ASCII.findall(text or "")
    if text is None or not unusual:
        return 0.0
    if encoding == "cp1252":
        return sum(map(len, _WESTERN.findall(text))) / len(unusual)
    # A Chinese character wedged in a Latin word is an accented letter misread.
    wedged = len(re.findall(r"(?<=[a-z])[^\x00-\x7f](?![^\x00-\x7f])", text))
    return (sum(_is_common(character, encoding) for character in unusual) - wedged) / len(unusual)


def narrow_encoding(data: bytes, place: object, line: int) -> str:
    """The encoding of bytes that hold the file's first non-ASCII character."""
    high = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, high.start()) + 1 if high else 0
    line += data.count(b"\n", 0, start)
    sample = data[max(start, high.start() - 80 if high else 0) :][:65536]
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    named = named_encoding()
    broken = as_utf8.count("\ufffd") - sample.count("\ufffd".encode())  # Whisper itself writes that sign
    if not broken or (not named and 5 * broken <= len(_NON_ASCII.findall(as_utf8))):  # a few faults: damaged UTF-8
        return "utf-8"
    if named:
        try:
            b"a".decode(named, "ignore")
        except LookupError as error:
            raise bad_input("--encoding", f"unknown encoding {named!r}", "use a Python codec name") from error
        return named
    (second, _), (best, encoding) = sorted((_plausibility(sample, e), e) for e in ("gb18030", "cp950", "cp1252"))[-2:]
    if best < _PLAUSIBLE or best - second < _MARGIN:
        remedy = "name it with --encoding, or save the file as UTF-8"
        raise bad_input(place, "not UTF-8, and the encoding is unclear", remedy, line)
    return encoding
