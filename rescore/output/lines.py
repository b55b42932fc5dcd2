"""A result as the lines of text, details.jsonl, nbest.jsonl, changes.tsv and suggestions.tsv."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import Any

from rescore.records.results import Replacement, UtteranceResult, Words

as_json = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
_COLUMNS = ("start", "old", "new", "confidence", "source", "passage")
CHANGES_HEADER = "\t".join(["id", *_COLUMNS]) + "\n"


def replacement_record(replacement: Replacement) -> dict[str, Any]:
    return {key: value for key, value in replacement._asdict().items() if value is not None}


def _word_records(words: Words) -> list[dict[str, Any]]:
    records = [{"word": word, "confidence": confidence} for word, confidence in zip(words.text, words.confidence)]
    for record, times in zip(records, words.times):
        if times:
            record["start"], record["end"] = times
    return records


def text_line(result: UtteranceResult) -> str:
    return f"{result.id} {result.text}".strip() + "\n"


def details_line(result: UtteranceResult, label: dict[str, bool]) -> str:
    record = {
        "id": result.id,
        "text": result.text,
        "first_pass": result.first_pass,
        "words": _word_records(result.words),
        "replacements": list(map(replacement_record, result.replacements)),
    }
    if result.suggestions:
        record["suggestions"] = list(map(replacement_record, result.suggestions))
    return as_json({**record, **label}) + "\n"


def nbest_line(result: UtteranceResult, label: dict[str, bool]) -> str:
    texts, scores, names, features = result.nbest
    hypotheses = [
        {"text": text, "score": score, "components": {name: value for name, value in zip(names, row) if value}}
        for text, score, row in zip(texts, scores, features)
    ]
    return as_json({"id": result.id, **label, "hyps": hypotheses}) + "\n"


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = "" if value is None else " ".join(str(value).split())
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text


def change_lines(name: str, replacements: Iterable[Replacement]) -> Iterator[str]:
    for replacement in replacements:
        yield "\t".join(map(_cell, [name, *(getattr(replacement, column) for column in _COLUMNS)])) + "\n"
