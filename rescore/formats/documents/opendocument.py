"""The text of an ODT, ODP or ODS file (OASIS OpenDocument)."""

from __future__ import annotations

import re

from rescore.formats.documents.archive import Archive, Attributes, XmlReader, attribute, damaged
from rescore.formats.documents.prose import PLAIN, Look, Prose

_PARAGRAPHS = ("p", "h")
_SIGNS = {"s": " ", "tab": "\n", "line-break": "\n", "note": "¹"}  # the last as any other mark
_ASIDES = ("note-body", "text-box", "custom-shape")
# Deleted text, comments, a footnote's number, readings above Japanese, pictures and what describes them.
_HIDDEN = ("tracked-changes", "annotation", "note-citation", "ruby-text", "binary-data", "image", "desc", "script")
_FIELDS = ("page-number", "page-count")
_RAISED = re.compile(r"super|\+?0*[1-9]")  # a text position: a word, or a percentage


class _Text(XmlReader):
    """A part defines its styles before it uses them."""

    def __init__(self, prose: Prose) -> None:
        super().__init__()
        self._prose = prose
        self._looks: list[Look] = [PLAIN]
        self._styles: dict[str, dict[str, bool]] = {}
        self._style: dict[str, bool] = {}
        self._paragraphs = 0  # that are open

    def _define(self, name: str, attributes: Attributes) -> None:
        if name == "style":
            self._style = dict(self._styles.get(attribute(attributes, "parent-style-name"), {}))
            self._styles[attribute(attributes, "name")] = self._style
        elif self.inside[-2:-1] == ["style"]:
            if position := attribute(attributes, "text-position"):
                self._style["is_raised"] = bool(_RAISED.match(position))
            if attribute(attributes, "display") == "none":
                self._style["is_hidden"] = True

    def _look(self, name: str, attributes: Attributes) -> Look:
        look = self._looks[-1]
        is_picture_title = name == "title" and self.inside[-2:-1] not in (["p"], ["h"], ["span"])
        is_prompt = name in ("frame", "custom-shape") and "master-page" in self.inside[-3:-1]  # of a slide's master
        if name in _HIDDEN or name in _FIELDS or is_picture_title or is_prompt:
            return look._replace(is_hidden=True)
        if name in _ASIDES and self._paragraphs:
            return look._replace(is_aside=True, is_raised=False)
        if name == "span":
            return look._replace(**self._styles.get(attribute(attributes, "style-name"), {}))
        return look

    def start(self, name: str, attributes: Attributes) -> None:
        if name in ("style", "text-properties"):
            self._define(name, attributes)
        look = self._look(name, attributes)
        self._looks.append(look)
        if name in _PARAGRAPHS:
            self._paragraphs += 1
            self._prose.add("\n", look)
        elif name in _SIGNS:
            self._prose.add(_SIGNS[name], look)

    def end(self, name: str) -> None:
        look = self._looks.pop()
        if name in _PARAGRAPHS:
            self._paragraphs -= 1
            self._prose.add("\n", look)

    def characters(self, text: str) -> None:
        if self._paragraphs:
            self._prose.add(re.sub("[ \t\r\n]+", " ", text), self._looks[-1])


def read_opendocument(archive: Archive, prose: Prose) -> None:
    if archive.elements("meta-inf/manifest.xml", "encryption-data"):
        raise damaged(archive.path)
    reader = _Text(prose)
    if "styles.xml" in archive.parts:  # it has the headers and footers too
        archive.parse("styles.xml", reader)
    archive.parse("content.xml", reader)
    for name in archive.parts:
        if name.endswith("/content.xml"):  # a chart
            archive.parse(name, _Text(prose))
