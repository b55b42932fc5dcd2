"""The text of a DOCX or PPTX file (ECMA-376)."""

from __future__ import annotations

import re

from rescore.formats.documents.archive import Archive, Attributes, XmlReader, attribute
from rescore.formats.documents.prose import PLAIN, Look, Prose
from rescore.text.files import natural_key

# The links that lead to text. Layouts and masters have only prompts, and comments are no part of the document.
_WITH_TEXT = ("header", "footer", "footnotes", "endnotes", "slide", "notesSlide", "diagramData", "chart")
USUAL_PART = re.compile(
    r"word/(document|header|footer|footnotes|endnotes)\d*\.xml|ppt/(slides|notesslides)/\w+\.xml"
    r"|(word|ppt)/diagrams/data\d*\.xml"
)
_SIGNS = {
    **dict.fromkeys(("p", "br", "cr", "tab", "ptab", "v"), "\n"),  # `v` is a label of a chart
    **dict.fromkeys(("sym", "oMath", "object", "drawing", "pict"), " "),
    **dict.fromkeys(("footnoteReference", "endnoteReference"), "¹"),  # as any other mark
    "noBreakHyphen": "-",
}
# Tracked deletions, the copy of a text box for older programs, readings above Japanese, formulas, a chart's numbers.
_HIDDEN = ("del", "moveFrom", "Fallback", "rt", "oMath", "numCache")
_OFF = ("0", "false", "off")
Changes = dict[str, bool]  # to a Look


def _changes(name: str, attributes: Attributes) -> Changes:
    """What one of Word's properties of a run does."""
    if name == "vertAlign":
        return {"is_raised": attribute(attributes, "val") == "superscript"}
    if name == "vanish":
        return {"is_hidden": attribute(attributes, "val") not in _OFF}
    return {}


class _Styles(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self.by_id: dict[str, Changes] = {}
        self._current: Changes = {}

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "style":
            self._current = self.by_id.setdefault(attribute(attributes, "styleId"), {})
        elif name == "basedOn":
            self._current.update(self.by_id.get(attribute(attributes, "val"), {}))
        elif self.inside[-3:-1] == ["style", "rPr"]:
            self._current.update(_changes(name, attributes))


class _Text(XmlReader):
    """Word and the drawings of slides both have paragraphs `p` of runs `r`, with properties `rPr` and text `t`."""

    def __init__(self, prose: Prose, styles: dict[str, Changes]) -> None:
        super().__init__()
        self._prose = prose
        self._styles = styles
        self._looks: list[Look] = [PLAIN]

    def _change_run(self, depth: int, changes: Changes) -> None:
        """The run is `depth` elements from the end. What is deleted stays so."""
        look = self._looks[-depth]._replace(**changes)
        self._looks[-depth] = look._replace(is_hidden=True) if self._looks[-depth - 1].is_hidden else look

    def start(self, name: str, attributes: Attributes) -> None:
        look = self._looks[-1]
        if name == "txbxContent":
            look = look._replace(is_aside=True, is_raised=False)
        elif name in _SIGNS:
            self._prose.add(_SIGNS[name], look)
        self._looks.append(look._replace(is_hidden=True) if name in _HIDDEN else look)
        if name == "rPr" and self.inside[-2:-1] == ["r"]:
            if re.match("0*[1-9]", attributes.get("baseline", "")):
                self._change_run(2, {"is_raised": True})
        elif name in ("rStyle", "vertAlign", "vanish") and self.inside[-3:-1] == ["r", "rPr"]:
            style = self._styles.get(attribute(attributes, "val"), {})
            self._change_run(3, style if name == "rStyle" else _changes(name, attributes))

    def end(self, name: str) -> None:
        look = self._looks.pop()
        if name in ("p", "v"):
            self._prose.add("\n", look)

    def characters(self, text: str) -> None:
        if self.inside[-1] in ("t", "v"):  # field codes and deleted text have elements of their own
            self._prose.add(text, self._looks[-1])


def _linked(archive: Archive, main: list[str]) -> list[str]:
    """These parts, and those that their links lead to, whatever their names."""
    found = list(main)
    seen = set(main)
    for name in found:  # it grows on the way
        linked = {part for kind, part in archive.related(name).values() if kind in _WITH_TEXT}
        found += sorted((part for part in linked - seen if part in archive.parts), key=natural_key)
        seen |= linked
    return found


def _parts(archive: Archive, main: list[str]) -> list[str]:
    """Those that are linked; then any others that have the usual names."""
    found = _linked(archive, main)
    others = set(filter(USUAL_PART.fullmatch, archive.parts)) - set(found)
    return found + sorted(others, key=natural_key)


def read_office(archive: Archive, prose: Prose) -> None:
    main = archive.related_of_kind("", "officeDocument")[:1]
    styles = _Styles()
    for name in archive.related_of_kind(main[0], "styles") if main else ():
        if name in archive.parts:
            archive.parse(name, styles)
    for name in _parts(archive, main):
        archive.parse(name, _Text(prose, styles.by_id))


def read_drawing(archive: Archive, name: str, prose: Prose) -> None:
    """The shapes that lie on a worksheet, with the charts and the SmartArt among them."""
    for part in _linked(archive, [name]):
        archive.parse(part, _Text(prose, {}))
