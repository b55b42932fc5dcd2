"""The text of HTML and Markdown."""

from __future__ import annotations

import re
from html.parser import HTMLParser

_MARKDOWN = re.compile(r"\]\([^()\s]*\)|^\s*(?:#+|[-*+>])\s|[*`\[|]|(?<!\w)_+|_+(?!\w)", re.MULTILINE)
_INLINE_TAGS = ("a", "abbr", "b", "em", "font", "i", "mark", "small", "span", "strong", "u", "wbr")


class _PageText(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._is_code = False

    def handle_starttag(self, tag: str, attributes: object) -> None:
        self._is_code = tag in ("script", "style")
        self.parts += [] if tag in _INLINE_TAGS else ["\n"]

    def handle_endtag(self, tag: str) -> None:
        self.handle_starttag("" if tag in ("script", "style") else tag, None)

    def handle_data(self, data: str) -> None:
        self.parts += [] if self._is_code else [re.sub(r"\s+", " ", data)]


def html_text(source: str) -> str:
    page = _PageText()
    page.feed(source)
    page.close()
    return "".join(page.parts)


def markdown_text(source: str) -> str:
    return _MARKDOWN.sub(" ", source)
