"""The zip archives of XML that office files and e-books are."""

from __future__ import annotations

import io
import posixpath
import struct
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input

Attributes = Mapping[str, str]
_ALWAYS_ALLOWED = 16 << 20  # bytes, however well they pack; set by hand, as a few seconds of parsing
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, RuntimeError, ValueError, OverflowError)


def damaged(path: Path) -> RescoreError:
    return bad_input(path, "this file is damaged or locked", "save it again, or give its text")


def _key(name: str) -> str:
    """Names of parts ignore case, and some programs write them as Windows paths."""
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def resolve(source: str, target: str) -> str:
    """The part that a link in the part `source` points to."""
    return _key(posixpath.normpath(posixpath.join(posixpath.dirname(source), target.partition("#")[0])))


def attribute(attributes: Attributes, name: str) -> str:
    """Its value, whatever prefix it has."""
    return next((value for key, value in attributes.items() if key.rpartition(":")[2] == name), "")


class XmlReader:
    """Goes through XML without holding it. Elements are known by their names alone, since prefixes are free."""

    def __init__(self) -> None:
        self.inside: list[str] = []  # the open elements, the current one last

    def start(self, name: str, attributes: Attributes) -> None:
        """An element opens."""

    def end(self, name: str) -> None:
        """It closes."""

    def characters(self, text: str) -> None:
        """Text within it."""

    def read(self, data: bytes, path: Path) -> None:
        deepest = limits.MARKUP_DEPTH.value

        def start(tag: str, attributes: Attributes) -> None:
            self.inside.append(tag.rpartition(":")[2])
            if len(self.inside) > deepest:
                limits.MARKUP_DEPTH.check(len(self.inside), path)
            self.start(self.inside[-1], attributes)

        def end(tag: str) -> None:
            self.end(self.inside[-1])
            self.inside.pop()

        def refuse_definitions(name: str, system: str | None, public: str | None, has_own: int) -> None:
            if has_own:  # entities can expand without bound, and no office program defines any
                raise damaged(path)

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = self.characters
        parser.StartDoctypeDeclHandler = refuse_definitions
        try:
            parser.Parse(data, True)
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two are for unknown encodings
            raise damaged(path) from error


class _Elements(XmlReader):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.found: list[Attributes] = []

    def start(self, name: str, attributes: Attributes) -> None:
        if name == self.name:
            self.found.append(attributes)


class Archive:
    """Only the parts that are asked for are unpacked, and only those count towards the limits."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_ERRORS as error:
            raise damaged(path) from error
        self.parts = {_key(part.filename): part for part in self._zip.infolist()}
        self._size = len(data)
        self._packed = 0
        self._unpacked = 0

    def read(self, name: str) -> bytes:
        part = self.parts.get(name)
        if part is None or part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(self.path)  # zipfile unpacks other methods without a bound, and these formats forbid them
        self._packed += part.compress_size
        self._unpacked += part.file_size
        if self._unpacked > _ALWAYS_ALLOWED:
            limits.EXPANSION.check(self._unpacked / max(min(self._packed, self._size), 1), self.path)
        limits.MARKUP.check(self._unpacked, self.path)
        try:
            with self._zip.open(part) as stream:
                return stream.read(part.file_size + 1)  # with no size, one that lies would be unpacked whole
        except _ZIP_ERRORS as error:
            raise damaged(self.path) from error

    def parse(self, name: str, reader: XmlReader) -> None:
        reader.read(self.read(name), self.path)

    def elements(self, name: str, element: str) -> list[Attributes]:
        """The attributes of each such element of a part; none if there is no such part."""
        reader = _Elements(element)
        if name in self.parts:
            self.parse(name, reader)
        return reader.found

    def related(self, name: str = "") -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that an Office part links to; by default, the file itself."""
        folder, file = posixpath.split(name)
        found = {}
        for link in self.elements(posixpath.join(folder, "_rels", f"{file}.rels"), "Relationship"):
            if link.get("TargetMode") != "External":
                kind = link.get("Type", "").rpartition("/")[2]
                found[link.get("Id", "")] = kind, resolve(name, link.get("Target", ""))
        return found

    def related_of_kind(self, name: str, kind: str) -> list[str]:
        return [part for own, part in self.related(name).values() if own == kind]
