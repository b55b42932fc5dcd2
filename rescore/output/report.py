"""report.html: one page that holds a run's summary, and the script that shows it."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.resources import files
from typing import IO


def write_page(file: IO[str], summary: Iterable[str]) -> None:
    """`summary` is JSON, in pieces.

    Users' text reaches the page only as JSON with < escaped, and the script shows it only as text nodes.
    """
    head, tail = files("rescore.output").joinpath("report.html").read_text(encoding="utf-8").split("{{summary}}")
    file.write(head)
    file.writelines(piece.replace("<", "\\u003c") for piece in summary)
    file.write(tail)
