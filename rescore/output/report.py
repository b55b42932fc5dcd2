"""summary.json, and the report.html of `run`: one page that holds the same JSON, and the script that shows it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from importlib.resources import files
from itertools import groupby
from typing import IO, Any

import kaldialign

from rescore.language.script import MIXED_UNIT
from rescore.language.tokens import join_words
from rescore.output.lines import as_json, choice_records, edit_records
from rescore.records.results import UtteranceResult
from rescore.records.store import ResultSet


def _difference(before: str, after: str) -> list[list[str]]:
    """Runs of [kept] and of [removed, added]."""
    runs = []
    pairs = kaldialign.align(MIXED_UNIT.findall(before), MIXED_UNIT.findall(after), "")
    for is_same, run in groupby(pairs, lambda pair: pair[0] == pair[1]):
        sides = [join_words([word for word in side if word]) for side in zip(*run)]
        runs.append(sides[:1] if is_same else sides)
    return runs


def _change(result: UtteranceResult) -> dict[str, Any]:
    replacements = edit_records(result, result.reported_edits)
    change = {"id": result.id, "diff": _difference(result.first_pass, result.text), "replacements": replacements}
    if result.choices:
        change["choices"] = choice_records(result)
    if figures := result.figures:
        gain = sum(figures.errors["first_pass"][:3]) - sum(figures.errors["adapted"][:3])
        change.update(reference=figures.reference, verdict="fixed" if gain > 0 else "broken" if gain < 0 else "even")
    return change


def _summary_json(summary: dict[str, Any], results: ResultSet) -> Iterator[str]:
    """The summary and then the snippets, in pieces, since the snippets can be many."""
    yield json.dumps(summary, ensure_ascii=False, indent=1)[:-2] + ',\n "snippets": ['
    for number, snippet in enumerate(results.snippets()):
        changes = [_change(results[name]) for name in snippet.changed]
        record = {"group": snippet.group, "utterances": snippet.utterances, **snippet.notes, "changes": changes}
        yield ("," if number else "") + "\n  " + as_json(record)
    yield "\n ]\n}\n"


def write_summary(plain: IO[str], summary: dict[str, Any], results: ResultSet) -> None:
    """summary.json alone, where report.html is the review page."""
    plain.writelines(_summary_json(summary, results))


def write_summary_and_report(plain: IO[str], page: IO[str], summary: dict[str, Any], results: ResultSet) -> None:
    """Users' text reaches the page only as JSON with < escaped, and the script shows it only as text nodes."""
    head, tail = files("rescore.output").joinpath("report.html").read_text(encoding="utf-8").split("{{summary}}")
    page.write(head)
    for piece in _summary_json(summary, results):
        plain.write(piece)
        page.write(piece.replace("<", "\\u003c"))
    page.write(tail)
