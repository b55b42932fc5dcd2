"""A changed cell of a CSV or TSV file stays text when a spreadsheet opens it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from rescore.base.errors import PathLike, excerpt
from rescore.base.progress import counted, log
from rescore.formats.signatures import FORMULA_SIGNS
from rescore.formats.transcripts.words import Changes
from rescore.text.supervision import Word


def _formula_sign(cell: str) -> str:
    """Empty if the cell starts with none. A spreadsheet drops the quotes that a cell of a TSV file starts with."""
    start = cell.lstrip('"')[:1]
    return start if start in FORMULA_SIGNS else ""


def rewrite_without_formulas(
    rewrite: Callable[[Changes], str], cells: Sequence[Sequence[Word]], path: PathLike, changes: Changes
) -> str:
    """What `rewrite` gives, with a `'` before any cell that the changes would make start like a formula.

    A cell that had that sign before is the user's own, and stays. `cells` has the words of each.
    """
    guards = {}
    for words in cells:
        kept = ((word, text) for word in words if (text := changes.get(word.at, word.text)))
        first, text = next(kept, (None, ""))
        sign = _formula_sign(text)
        if first and sign and sign != _formula_sign(words[0].text):
            guards[first.at] = "'" + text
    if guards:
        message = "%s: %s would start like a spreadsheet's formula, so a ' comes first, as in %s"
        log.warning(message, path, counted(len(guards), "changed cell"), excerpt(next(iter(guards.values()))))
    return rewrite({**changes, **guards})
