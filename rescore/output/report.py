"""summary.json, and the report.html of `run`: one page that holds the same JSON, and the script that shows it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from importlib.resources import files
from typing import IO, Any

from rescore.language.differences import differences, running_text, units_of
from rescore.output.lines import choice_records, edit_records
from rescore.records.results import UtteranceResult
from rescore.records.store import ResultSet

_compact_json = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":")).encode


def _difference(before: str, after: str) -> list[list[str]]:
    """Runs of [kept] and of [removed, added]."""
    units = units_of(after)
    runs = []
    kept_from = 0
    for first, end, old in differences(units_of(before), units):
        if first > kept_from:
            runs.append([running_text(units[kept_from:first])])
        runs.append([running_text(old), running_text(units[first:end])])
        kept_from = end
    if kept_from < len(units):
        runs.append([running_text(units[kept_from:])])
    return runs


def _change(result: UtteranceResult) -> dict[str, Any]:
    replacements = edit_records(result, result.reported_edits)
    change = {"id": result.id, "diff": _difference(result.first_pass, result.text), "replacements": replacements}
    if result.choices:
        change["choices"] = choice_records(result)
    if result.reasons:
        change["reasons"] = result.reasons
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
        if snippet.topic:
            record["topic_words"] = snippet.topic
        if snippet.unchanged:
            record["unchanged"] = snippet.unchanged
        yield ("," if number else "") + "\n  " + _compact_json(record)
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
