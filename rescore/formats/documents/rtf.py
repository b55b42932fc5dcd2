"""The text of an RTF file (Microsoft's specification, version 1.9.1)."""

from __future__ import annotations

import re
from typing import NamedTuple

from rescore.base import limits
from rescore.base.errors import bad_input
from rescore.formats.documents.prose import Look, Prose

_TOKEN = re.compile(
    rb"\\(?P<word>[a-zA-Z]{1,32})(?P<number>-?[0-9]{1,10})? ?|\\'(?P<byte>[0-9a-fA-F]{2})|\\(?P<sign>.)"
    rb"|(?P<brace>[{}])|(?P<text>[^\\{}\r\n]+)",
    re.DOTALL,
)
# Groups without text for a reader. Newer ones of that kind start with \*, as do the two below that have some.
_SKIPPED = re.compile(
    "fonttbl|colortbl|stylesheet|info|pict|objdata|fldinst|listtext|pntext|nonshppict|shprslt|sp|xe|tc|annotation"
    "|listtable|listoverridetable|revtbl|filetbl"
)
_STARRED_WITH_TEXT = ("shpinst", "footnote")
_ASIDE = re.compile("footnote|shptxt|(header|footer)[lrf]?")
_SIGNS = {
    **dict.fromkeys(("par", "line", "tab", "cell", "nestcell", "row", "page", "sect", "column", "\n", "\r"), "\n"),
    **dict.fromkeys(("~", "emspace", "enspace", "qmspace"), " "),
    **{"lquote": "‘", "rquote": "’", "ldblquote": "“", "rdblquote": "”", "emdash": "—", "endash": "–"},
    **{"bullet": "•", "_": "-", "chftn": "¹"},  # the last as any other mark
}
_CODE_PAGES = {  # by a font's \fcharset
    **{77: 10000, 128: 932, 129: 949, 130: 1361, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258},
    **{177: 1255, 178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250},
}
_OTHER_NAMES = {10000: "mac_roman", 65001: "utf-8"}  # Python calls the other code pages by their numbers


class _Group(NamedTuple):
    is_skipped: bool = False
    is_aside: bool = False
    is_hidden: bool = False
    is_deleted: bool = False
    is_raised: bool = False
    font: int | None = None
    stand_ins: int = 1  # the characters after each \u, for programs that do not know it

    @property
    def look(self) -> Look:
        return Look(self.is_skipped or self.is_hidden or self.is_deleted, self.is_raised, self.is_aside)


class _Reader:
    def __init__(self, prose: Prose) -> None:
        self._prose = prose
        self._group = _Group()
        self._outer: list[_Group] = []
        self._code_page = 1252
        self._usual_font: int | None = None
        self._font_pages: dict[int | None, int] = {}
        self._bytes = bytearray()  # held back, since a character may have several
        self._to_skip = 0
        self._is_starred = False

    def _flush(self) -> None:
        if not self._bytes:
            return
        font = self._usual_font if self._group.font is None else self._group.font
        page = self._font_pages.get(font, self._code_page)
        if page == 1252 and self._bytes.decode("utf-8", "ignore").encode() == self._bytes:
            page = 65001  # scripts write UTF-8 into RTF, and Western text is seldom valid UTF-8 by chance
        try:
            text = self._bytes.decode(_OTHER_NAMES.get(page, f"cp{page}"), "replace")
        except LookupError as error:
            if not self._bytes.isascii():
                raise bad_input(self._prose.path, f"RTF in the unknown code page {page}", "save it as DOCX") from error
            text = self._bytes.decode()
        self._prose.add(text, self._group.look)
        self._bytes.clear()

    def _add_bytes(self, data: bytes) -> None:
        if not self._group.is_skipped:
            self._bytes += data[self._to_skip :]
        self._to_skip = max(self._to_skip - len(data), 0)

    def _restyled(self, word: str, number: int | None) -> _Group:
        group = self._group
        if word in ("super", "up", "sub", "nosupersub"):
            return group._replace(is_raised=word in ("super", "up") and number != 0)
        if word == "v":
            return group._replace(is_hidden=number != 0)
        if word == "deleted":
            return group._replace(is_deleted=number != 0)
        if word == "plain":
            return group._replace(is_hidden=False, is_deleted=False, is_raised=False, font=None)
        if word == "f":
            return group._replace(font=number)
        if word == "uc":
            return group._replace(stand_ins=max(number or 0, 0))
        return group

    def _control(self, word: str, number: int | None) -> None:
        is_unknown = self._is_starred and word not in _STARRED_WITH_TEXT
        self._is_starred = word == "*"
        self._to_skip = 0
        if is_unknown or _SKIPPED.fullmatch(word):
            self._group = self._group._replace(is_skipped=True)
        elif word in _SIGNS:
            self._prose.add(_SIGNS[word], self._group.look)
        elif word == "u" and number is not None:
            self._prose.add(chr(number % 0x10000), self._group.look)
            self._to_skip = self._group.stand_ins
        elif _ASIDE.fullmatch(word):
            self._group = self._group._replace(is_aside=True, is_raised=False)
            self._prose.add("\n", self._group.look)
        elif word == "fcharset" and number in _CODE_PAGES:
            self._font_pages[self._group.font] = _CODE_PAGES[number]
        elif word in ("ansicpg", "mac"):
            self._code_page = 10000 if word == "mac" else number or self._code_page
        elif word == "deff":
            self._usual_font = number
        else:
            self._group = self._restyled(word, number)

    def _brace(self, brace: bytes) -> None:
        self._to_skip = 0
        if brace == b"{":
            self._outer.append(self._group)
            if len(self._outer) > limits.MARKUP_DEPTH.default:
                limits.MARKUP_DEPTH.check(len(self._outer), self._prose.path)
        elif self._outer:
            self._group = self._outer.pop()

    def read(self, data: bytes) -> None:
        position = data.find(b"{")
        while token := _TOKEN.search(data, position):
            position = token.end()
            if token["byte"]:
                self._add_bytes(bytes([int(token["byte"], 16)]))
            elif token["text"] or token["sign"] in (b"\\", b"{", b"}"):
                self._add_bytes(token["text"] or token["sign"])
            elif token["word"] == b"bin":
                position += max(int(token["number"] or 0), 0)
            elif token["brace"]:
                self._flush()
                self._brace(token["brace"])
                if not self._outer:
                    break
            else:
                self._flush()
                word = (token["word"] or token["sign"]).decode("latin-1")
                self._control(word, int(token["number"]) if token["number"] else None)
        self._flush()


def read_rtf(data: bytes, prose: Prose) -> None:
    limits.MARKUP.check(len(data), prose.path)
    _Reader(prose).read(data)
