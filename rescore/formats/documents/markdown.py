"""The text of Markdown, and of a Jupyter notebook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from rescore.base.errors import bad_input
from rescore.formats.documents.prose import Prose, without_data
from rescore.formats.documents.webpage import read_html
from rescore.text.files import parse_json

_PIECE = 20_000  # characters that are parsed at once, since the parser is slower than linear on a long paragraph
_FRONT_MATTER = re.compile(r"\s*(---|\+\+\+) *\n(?=[\w-]+ ?[:=])(.{0,10000}?\n)(?:\1|\.\.\.) *\n", re.DOTALL)
_SETTING = re.compile(r"[ \t-]*(?:([\w-]{1,50}) ?[:=](?: |$))?(.*)")
_SHOWN_SETTING = re.compile(
    "(sub)?title|authors?|speakers?|name|affiliation|description|summary|abstract|keywords|tags"
)
_FENCE = re.compile(r"[ \t]*(`{3,}(?=[^`]*$)|~{3,})")
# No page shows the commands of a formula, or the escapes of code. As a word, \rightarrow would replace "right arrow".
_COMMAND = re.compile(
    r"\\(?:begin|end|label|[a-z]{0,4}ref|cite[a-z]{0,6}|(?:text)?color)\{[^{}\n]{0,100}\}|\\[A-Za-z]+"
)
# What editors add to CommonMark, and what stands for each.
_EXTENSIONS = (
    (_COMMAND, " "),
    (re.compile(r"\[-?@[^\[\]\n]*\](?![(\[])"), " "),  # the keys of citations
    (re.compile(r"(?<!!)\[\[[^\[\]|\n]*\|([^\[\]\n]*)\]\]"), r"\1"),  # a wiki's link, with its target first
    (re.compile(r"\[\^[^\[\]\s]{1,50}\]:?|\^[\w,]{1,5}\^"), "¹"),  # footnotes and superscripts, as any other mark
    (re.compile(r"!\[\[[^\[\]\n]*\]\]|\{[#.:][^{}\n]*\}|\{\{[<%][^{}\n]*\}\}"), " "),  # pictures, anchors, shortcodes
    (re.compile(r"(?<=\w)~(\w{1,3})~"), r"\1"),  # subscripts
    (re.compile(r"\[(?=[^\[\]]*\[[^\[\]]*\[)"), "("),  # too deep for a link, and slow to find that out
    (re.compile(r"\]\([^()\[\]\n]*\)|\]\[[^\[\]\n]*\]"), "]()"),  # a target with spaces, or defined in another piece
)


@cache
def _parser() -> Any:
    from markdown_it import MarkdownIt

    class AnyLink(MarkdownIt):
        def validateLink(self, url: str) -> bool:  # one that is refused would come out as text
            return True

    # A line may well be an item of its own, so its end is kept. Each level of a list takes two of nesting.
    return AnyLink("commonmark", {"breaks": True, "maxNesting": 40}).enable(["table", "strikethrough"])


def _read_front_matter(settings: str, prose: Prose) -> None:
    """Only the values that a page shows, such as its title and authors."""
    is_shown = False
    for key, value in _SETTING.findall(settings.replace(":\n", ": \n")):
        if key:
            is_shown = bool(_SHOWN_SETTING.fullmatch(key.lower()))
        if is_shown:
            prose.add(value.strip("\"'[]|> ") + "\n")


def _lines(source: str) -> Iterator[str]:
    """A line that is longer than a piece is cut, at a space if it has one."""
    for line in re.finditer(rf"[^\n]{{0,{_PIECE}}}[\n ]|[^\n]{{1,{_PIECE}}}", source):
        yield line[0]


def _pieces(source: str) -> Iterator[str]:
    """Cut at blank lines, where there are any. A block of code that is cut is opened again."""
    held: list[str] = []
    size = 0
    fence = ""
    for line in _lines(source):
        held.append(line)
        size += len(line)
        if mark := _FENCE.match(line):
            fence = mark[1] if not fence else "" if mark[1].startswith(fence) else fence
        if size > (_PIECE if line.isspace() else 2 * _PIECE):
            yield "".join(held)
            held = [fence[:10] + "\n"]
            size = 0
    yield "".join(held)


def read_markdown(source: str, prose: Prose) -> None:
    if front_matter := _FRONT_MATTER.match(source):
        _read_front_matter(front_matter[2], prose)
        source = source[front_matter.end() :]
    source = without_data(source)
    prose.limit.check(len(source), prose.path)  # now, since parsing that much takes minutes
    for pattern, replacement in _EXTENSIONS:
        source = pattern.sub(replacement, source)
    for piece in _pieces(source + "\n"):
        read_html(_parser().render(piece), prose)


def read_notebook(source: str, prose: Prose) -> None:
    """Its text and its code. What the code printed or drew is left out."""
    notebook = parse_json(source, prose.path)
    cells = notebook.get("cells") if isinstance(notebook, dict) else None
    if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
        raise bad_input(prose.path, "a notebook without a list of cells", "save it again with a recent Jupyter")
    for cell in cells:
        lines = cell.get("source") or ""
        text = "".join(map(str, lines)) if isinstance(lines, list) else str(lines)
        if cell.get("cell_type") == "markdown":
            read_markdown(text, prose)
        elif cell.get("cell_type") == "code":
            prose.add(_COMMAND.sub(" ", text) + "\n")
