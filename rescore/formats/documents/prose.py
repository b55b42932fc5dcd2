"""A document's text as a reader would say it: plain letters, with no marks, addresses or encoded pictures."""

from __future__ import annotations

import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rescore.base.limits import Limit

_RAISE = "\ufdd0"  # Unicode keeps these two for a program's own use
_LOWER = "\ufdd1"
_RAISED = re.compile(f"{_RAISE}([^{_RAISE}{_LOWER}]*){_LOWER}")
_RAISED_WORD = re.compile(r"[^\W\d_]{4}")  # longer than TM, or than a footnote's letter or numeral
_ORDINAL_ENDINGS = ("st", "nd", "rd", "th", "er", "re", "ème")  # one letter is likelier a footnote
_MARK_RANGES = "™℠®¹²³\u2070-\u207f\u1d2c-\u1d61\u1d9c-\u1dbf"  # and raised digits and letters
_MARKS = re.compile(f"[{_MARK_RANGES}][{_MARK_RANGES}]*")  # `re` skips quickly to a class, but not to one with a +
_UNIT = re.compile(r"(?<![A-Za-z])(?:[kdcm]?m|ft)[²³]$")
# Italic, bold and the like. Unicode had the italic h before the others.
_FORMULA_LETTERS = (*range(0x1D400, 0x1D800), 0x210E)
_PLAIN_LETTERS = {
    **{chr(code): unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)},  # ligatures
    **{chr(code): unicodedata.normalize("NFKC", chr(code)) for code in _FORMULA_LETTERS},
    **dict.fromkeys("\u2010\u2011", "-"),
    **dict.fromkeys("\xad\u200b\u200e\u200f\u2060\ufeff", ""),  # they only guide the layout
    **dict.fromkeys("\u2028\u2029", "\n"),
}
# Beyond 16 bits, `re` tries a class's characters one by one, so those are given as a range.
_TYPOGRAPHY_RANGES = "".join(sign for sign in _PLAIN_LETTERS if sign < "\U00010000") + "\U0001d400-\U0001d7ff"
_TYPOGRAPHY = re.compile(f"[{_TYPOGRAPHY_RANGES}]")
_MARK_OR_TYPOGRAPHY = re.compile(f"[{_MARK_RANGES}{_TYPOGRAPHY_RANGES}]")
_ASCII = bytes(range(128))
# Lines of base64 have 64 or 76 characters, but for the last.
_DATA_URI = re.compile(r"data:[\w.+/;=-]{0,100};base64,[\w+/=%-]*(?:\n[A-Za-z0-9+/]{60,}=*)*(?:\n[\w+/]*=+)?", re.ASCII)
_UNBROKEN = re.compile(r"[A-Za-z0-9+/_-]{60,}(?:\n[A-Za-z0-9+/]{60,})*(?:\n?[A-Za-z0-9+/]*=+)?")
_SHORTEST_PIECE = 10  # characters between the signs of base64, on average; a list such as Kafka/Spark/S3 has fewer
_STRETCH = re.compile(r"\S{1,200}")  # composed at once, since sorting a long run of accents takes quadratic time
_ADDRESS = re.compile(r"(?:https?://|s?ftp://|file://|mailto:|www\.)[!-~]+", re.IGNORECASE)


class Look(NamedTuple):
    """How a piece of text is set."""

    is_hidden: bool = False
    is_raised: bool = False
    is_aside: bool = False  # a footnote or a text box, which would cut its paragraph in two


PLAIN = Look()


def plain_letters(text: str) -> str:
    """Without ligatures, a formula's glyphs and soft hyphens."""
    if text.isascii():
        return text
    return _TYPOGRAPHY.sub(lambda match: _PLAIN_LETTERS[match[0]], text.replace("\xad\n", ""))


def _gap(match: re.Match[str]) -> str:
    """What stands for a mark: a space, if a word follows at once."""
    return " " if match.string[match.end() : match.end() + 1].isalnum() else ""


def _unmarked(match: re.Match[str]) -> str:
    is_of_unit = _UNIT.search(match.string, max(match.start() - 2, 0), match.end())
    return match[0] if is_of_unit else _gap(match)


def without_data(text: str) -> str:
    return _DATA_URI.sub("", text) if ";base64," in text else text


def _unless_encoded(unbroken: re.Match[str]) -> str:
    pieces = 1 + sum(map(unbroken[0].count, "+/_-"))
    return "\n" if len(unbroken[0]) > _SHORTEST_PIECE * pieces else unbroken[0]


def without_marks(text: str) -> str:
    """Plain letters, with no trademark signs, footnote marks or encoded pictures."""
    text = without_data(text)
    if text.isascii():
        return text
    # Few texts have any of these, and most of the search is spared by leaving out their ASCII.
    others = text.encode("utf-8", "surrogatepass").translate(None, _ASCII).decode("utf-8", "surrogatepass")
    if not _MARK_OR_TYPOGRAPHY.search(others):
        return text
    return _MARKS.sub(_unmarked, plain_letters(text))


def as_read(text: str) -> str:
    """Without marks, web addresses and keys, and with each accent in its letter."""
    text = _ADDRESS.sub("\n", without_marks(text))
    text = _UNBROKEN.sub(_unless_encoded, text)
    if unicodedata.is_normalized("NFC", text):
        return text
    return _STRETCH.sub(lambda stretch: unicodedata.normalize("NFC", stretch[0]), text)


def _lowered(match: re.Match[str]) -> str:
    """A superscript is a mark, unless it ends an ordinal or has whole words."""
    raised = match[1]
    if raised.strip() in _ORDINAL_ENDINGS and match.string[match.start() - 1 : match.start()].isdigit():
        return raised
    if _RAISED_WORD.search(raised):
        return f" {raised} "
    return "\n" if "\n" in raised else _gap(match)


def whole_characters(text: str) -> str:
    """Joins the halves of UTF-16 pairs, and replaces any that stand alone."""
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


class Prose:
    """Collects the text of the document at `path`, up to a `limit` on its characters."""

    def __init__(self, path: Path, limit: Limit) -> None:
        self.path = path
        self.limit = limit
        self._most = limit.value
        self._size = 0
        self._body = io.StringIO()
        self._asides = io.StringIO()

    def add(self, text: str, look: Look = PLAIN) -> None:
        if look.is_hidden or not text:
            return
        self._size += len(text)
        if self._size > self._most:
            self.limit.check(self._size, self.path)
        flow = self._asides if look.is_aside else self._body
        flow.write(f"{_RAISE}{text}{_LOWER}" if look.is_raised else text)

    def text(self) -> str:
        text = f"{self._body.getvalue()}\n{self._asides.getvalue()}".replace(_LOWER + _RAISE, "")
        return as_read(whole_characters(_RAISED.sub(_lowered, text)))
