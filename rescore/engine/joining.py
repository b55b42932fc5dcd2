"""One outcome for a whole recording, from those of its utterances."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from rescore.engine.outcomes import Outcome
from rescore.engine.recordings import Recording
from rescore.engine.results import STAGES
from rescore.formats.transcripts.words import Word, changes_toward, retimed, text_of
from rescore.methods.options import Options


def _changes(recording: Recording, outcomes: Sequence[Outcome], key: str) -> dict[int, str]:
    changes: dict[int, str] = {}
    for pieces, outcome in zip(recording.parts.values(), outcomes):
        if outcome[key] and outcome[key] != outcome["first_pass"]:
            changes.update(changes_toward(pieces, outcome[key]))
    return changes


def _timed_words(pieces: Sequence[Word], changes: dict[int, str], outcome: Outcome) -> list[dict[str, Any]]:
    """The file's own words and times. A word that stays is no surer than the recogniser or the rescorer was."""
    new = retimed(pieces, changes)
    ours = {word["word"]: word["confidence"] for word in outcome["words"]}
    words = []
    for piece in pieces:
        theirs = 1.0 if piece.confidence is None or piece.at in new else piece.confidence
        for word in new.get(piece.at, [piece]):
            words.append({"word": word.text, "confidence": round(min(theirs, ours.get(word.text, 1.0)), 3)})
            if word.start is not None and word.end is not None:
                words[-1].update(start=round(word.start, 3), end=round(word.end, 3))
    return words


def add_times(pieces: Sequence[Word], replacements: Sequence[dict[str, Any]]) -> None:
    """To the replacements in one utterance of a recording."""
    ends = np.cumsum([len(piece.gap + piece.text) for piece in pieces]) - len(pieces[0].gap)
    grown = 0
    for replacement in replacements:
        piece = pieces[min(int(np.searchsorted(ends, replacement["at"] - grown, "right")), len(pieces) - 1)]
        grown += len(replacement["new"]) - len(replacement["old"])
        if piece.start is not None:
            replacement["start"] = round(piece.start, 3)


def _replacements(outcomes: Sequence[Outcome], text: str) -> list[dict[str, Any]]:
    """With their places in the whole text."""
    found = []
    done = 0
    for outcome in outcomes:
        done = max(text.find(outcome["text"][:30], done), done)
        found += [{**own, "at": text.find(own["new"], done + own["at"])} for own in outcome["replacements"]]
        done += len(outcome["text"])
    return found


def _figures(recording: Recording, outcomes: Sequence[Outcome], whole: Outcome, options: Options) -> Outcome:
    """Counted on the whole, as `score` would."""
    static = text_of(recording.pieces, _changes(recording, outcomes, "static"))
    texts = {stage: {**whole, "static": static}[key] for stage, key in STAGES.items()}
    counts = {text: options.counting.errors(whole["reference"], text) for text in set(texts.values())}
    errors = {stage: counts[text] for stage, text in texts.items()}
    errors["oracle"] = [0, 0, sum(errors["first_pass"][:3]), errors["first_pass"][3]]  # the input has one hypothesis
    sums = np.sum([outcome.get("log_probability", [0, 0, 0]) for outcome in outcomes], axis=0)
    return {"static": static, "errors": errors, "log_probability": sums.tolist()}


def joined(recording: Recording, outcomes: Sequence[Outcome], reference: str | None, options: Options) -> Outcome:
    changes = _changes(recording, outcomes, "text")
    text = text_of(recording.pieces, changes)
    words = [word for outcome in outcomes for word in outcome["words"]]
    if recording.file.content.has_word_times:
        parts = zip(recording.parts.values(), outcomes)
        words = [word for pieces, outcome in parts for word in _timed_words(pieces, changes, outcome)]
    whole = {
        "id": recording.id,
        "text": text,
        "first_pass": text_of(recording.pieces),
        "words": words,
        "replacements": _replacements(outcomes, text),
        "changes": list(changes.items()),
        "hyps": outcomes[0]["hyps"] if len(outcomes) == 1 else json.dumps([{"text": text, "score": 0.0}]),
        "lattice": "".join(outcome.get("lattice", "") for outcome in outcomes),
    }
    if reference is None:
        return whole
    whole["reference"] = reference
    return {**whole, **_figures(recording, outcomes, whole, options)}
