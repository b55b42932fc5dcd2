"""A recording's result from those of its utterances. For a transcript, these are edits of the file's words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from rescore.evaluation.units import Counting
from rescore.formats.transcripts.words import Changes, changes_toward, retimed, text_of
from rescore.records.dataset import Dataset
from rescore.records.figures import errors_by_stage
from rescore.records.recordings import Recording
from rescore.records.results import Figures, Replacement, ScoredList, UtteranceResult, Words
from rescore.records.store import ResultSet
from rescore.text.supervision import Word


def _edits(words: Sequence[Word], first_pass: str, text: str, replacements: Sequence[Replacement] = ()) -> Changes:
    replaced = [(own.at, own.at + len(own.new), own.old) for own in replacements]
    return changes_toward(words, text, replaced) if text and text != first_pass else {}


def letters(text: str) -> int:
    """A file has its own spacing, so places are compared by the other characters before them."""
    return len("".join(text.split()))


def _holder(words: Sequence[Word], edits: Changes, left: int) -> tuple[Word, int]:
    """The edited word in which the text goes on after `left` letters, and how many of those are its own."""
    for word in words:
        size = letters(edits.get(word.at, word.text))
        if left < size:
            return word, left
        left -= size
    return words[-1], 0


def _timed(replacement: Replacement, start: float | None) -> Replacement:
    return replacement._replace(start=None if start is None else round(start, 3))


def with_edits(result: UtteranceResult, words: Sequence[Word]) -> UtteranceResult:
    """For an utterance with these `words` in a transcript: with its edits, and the times of what it lists."""
    if not words:
        return result
    edits = _edits(words, result.first_pass, result.text, result.replacements)
    replacements = []
    grown = 0
    for replacement in result.replacements:
        start = _holder(words, {}, letters(result.text[: replacement.at]) - grown)[0].start
        grown += letters(replacement.new) - letters(replacement.old)
        replacements.append(_timed(replacement, start))
    suggestions = [
        _timed(own, _holder(words, edits, letters(result.text[: own.at]))[0].start) for own in result.suggestions
    ]
    return result._replace(edits=edits, replacements=replacements, suggestions=suggestions)


def _placed(
    recording: Recording, parts: Sequence[UtteranceResult], by_part: Sequence[Sequence[Replacement]], edits: Changes
) -> list[Replacement]:
    """The parts' replacements, or their suggestions, with their places in the whole text."""
    places = {}
    length = 0
    for word in recording.words if any(by_part) else ():
        if text := edits.get(word.at, word.text):
            places[word.at] = length + len(word.gap) * (length > 0)
            length = places[word.at] + len(text)
    found = []
    for words, part, replacements in zip(recording.parts.values(), parts, by_part):
        for replacement in replacements:
            word, own = _holder(words, edits, letters(part.text[: replacement.at]))
            passed = re.match(rf"(?:\s*\S){{{own}}}\s*", edits.get(word.at, word.text))
            found.append(replacement._replace(at=places.get(word.at, length) + (passed.end() if passed else 0)))
    return found


def _timed_words(recording: Recording, parts: Sequence[UtteranceResult]) -> Words:
    """The file's own words and times. A word that stays is no surer than the recogniser or the rescorer was."""
    rows = []
    for words, part in zip(recording.parts.values(), parts):
        edited = retimed(words, part.edits)
        ours: dict[str, list[float]] = {}  # by spelling, the last first
        for text, confidence in zip(reversed(part.words.text), reversed(part.words.confidence)):
            ours.setdefault(text, []).append(confidence)
        for old in words:
            theirs = 1.0 if old.confidence is None or old.at in edited else old.confidence
            for word in edited.get(old.at, [old]):
                times = None if word.start is None or word.end is None else (round(word.start, 3), round(word.end, 3))
                confidence = ours[word.text].pop() if ours.get(word.text) else 1.0
                rows.append((word.text, round(min(theirs, confidence), 3), times))
    return Words(*zip(*rows))


def _figures(
    recording: Recording, parts: Sequence[UtteranceResult], whole: UtteranceResult, reference: str, counting: Counting
) -> Figures:
    """Counted on the whole, as `score` would."""
    figures = [part.figures for part in parts if part.figures]
    edits: dict[int, str] = {}
    for words, part, own in zip(recording.parts.values(), parts, figures):
        edits.update(_edits(words, part.first_pass, own.static))
    static = text_of(recording.words, edits)
    errors = errors_by_stage(whole, static, reference, counting)
    errors["oracle"] = [0, 0, sum(errors["first_pass"][:3]), errors["first_pass"][3]]  # the input has one hypothesis
    return Figures(reference, static, errors, np.sum([own.log_probability for own in figures], axis=0).tolist())


def _all_words(parts: Sequence[UtteranceResult]) -> Words:
    return Words(*(list(chain(*columns)) for columns in zip(*(part.words for part in parts))))


def _spaced(texts: Iterable[str]) -> str:
    return " ".join(filter(None, texts))


def _joined(recording: Recording, parts: Sequence[UtteranceResult]) -> UtteranceResult:
    edits = {at: text for part in parts for at, text in part.edits.items()}
    text = text_of(recording.words, edits)
    words = _timed_words(recording, parts) if recording.file.content.has_word_times else _all_words(parts)
    return UtteranceResult(
        recording.id,
        parts[0].segment,
        text,
        text_of(recording.words),
        words,
        _placed(recording, parts, [part.replacements for part in parts], edits),
        nbest=parts[0].nbest if len(parts) == 1 else ScoredList([text], [0.0], (), [()]),
        lattices=[lattice for part in parts for lattice in part.lattices],
        edits=edits,
        suggestions=_placed(recording, parts, [part.suggestions for part in parts], edits),
    )


def _joined_matrix(
    name: str, parts: Sequence[UtteranceResult], reference: str | None, counting: Counting
) -> UtteranceResult:
    """Of CTC scores that were cut at their pauses."""
    replacements = []
    suggestions = []
    at = 0
    for part in parts:
        replacements += [replacement._replace(at=at + replacement.at) for replacement in part.replacements]
        suggestions += [suggestion._replace(at=at + suggestion.at) for suggestion in part.suggestions]
        at += len(part.text) + bool(part.text)
    text = _spaced(part.text for part in parts)
    whole = UtteranceResult(
        name,
        parts[0].segment,
        text,
        _spaced(part.first_pass for part in parts),
        _all_words(parts),
        replacements,
        ScoredList([text], [0.0], (), [()]),
        [lattice for part in parts for lattice in part.lattices],
        suggestions=suggestions,
    )
    if reference is None:
        return whole
    figures = [part.figures for part in parts if part.figures]
    static = _spaced(own.static for own in figures)
    errors = errors_by_stage(whole, static, reference, counting)
    errors["oracle"] = np.sum([own.errors["oracle"] for own in figures], axis=0).tolist()
    log_probability = np.sum([own.log_probability for own in figures], axis=0).tolist()
    return whole._replace(figures=Figures(reference, static, errors, log_probability))


def join_recordings(dataset: Dataset, results: ResultSet, counting: Counting) -> None:
    """Add a result for each recording of a transcript, and each long matrix, from those of its utterances."""
    for name, ids in dataset.utterances.long_matrices.items():
        results.put(_joined_matrix(name, [results[part] for part in ids], dataset.references.get(name), counting))
    for name, recording in dataset.utterances.recordings.items():
        parts = [results[part] for part in recording.parts]
        whole = _joined(recording, parts)
        if name in dataset.references:
            whole = whole._replace(figures=_figures(recording, parts, whole, dataset.references[name], counting))
        results.put(whole)
