"""A recording's result from those of its utterances."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.evaluation.units import Counting
from rescore.language.edits import Edit, unspaced_length
from rescore.language.tokens import without_non_speech
from rescore.records.dataset import Dataset
from rescore.records.results import ScoredList, UtteranceResult, all_words, joined_edits
from rescore.records.store import ResultSet
from rescore.text.supervision import Word


def with_times(result: UtteranceResult, words: Sequence[Word]) -> UtteranceResult:
    """For an utterance with these `words` in a transcript: each edit and suggestion gets its first word's time."""
    if not (words and (result.edits or result.suggestions)):
        return result
    ends = np.cumsum([unspaced_length(without_non_speech(word.text)) for word in words])

    def timed(edit: Edit) -> Edit:
        start = words[min(int(ends.searchsorted(edit.start, "right")), len(words) - 1)].start
        return replace(edit, time=None if start is None else round(start, 3))

    return result._replace(edits=list(map(timed, result.edits)), suggestions=list(map(timed, result.suggestions)))


def _spaced(texts: Iterable[str]) -> str:
    return " ".join(filter(None, texts))


def _joined_list(parts: Sequence[UtteranceResult], written: Callable[[str], str]) -> ScoredList:
    """The whole text with the score 0, and the likeliest texts that differ from it in one part."""
    rivals = []
    for place, part in enumerate(parts):
        scores = dict(zip(part.nbest.texts, part.nbest.scores))
        own_score = scores.pop(part.text, max(scores.values(), default=0.0))
        rivals += [(min(round(score - own_score, 4), 0.0), place, text) for text, score in scores.items()]
    count = max(len(part.nbest.texts) for part in parts)
    best = [(0.0, 0, parts[0].text), *sorted(rivals, key=lambda rival: -rival[0])][: max(count, 1)]
    chosen = [part.text for part in parts]
    texts = [written(_spaced([*chosen[:place], text, *chosen[place + 1 :]])) for _, place, text in best]
    return ScoredList(texts, [score for score, _, _ in best], (), [()] * len(best))


def joined_matrix(
    name: str,
    parts: Sequence[UtteranceResult],
    reference: str | None,
    counting: Counting,
    written: Callable[[str], str] = str,
) -> UtteranceResult:
    """Of CTC scores that were cut at their pauses. `written` spaces a text as the recogniser would."""
    from rescore.records.figures import count_errors

    edits, suggestions = joined_edits(parts)
    text = written(_spaced(part.text for part in parts))
    starts = offsets_of([unspaced_length(part.text) for part in parts]).tolist()
    whole = UtteranceResult(
        name,
        parts[0].segment,
        text,
        written(_spaced(part.first_pass for part in parts)),
        all_words(parts),
        edits,
        _joined_list(parts, written),
        [lattice for part in parts for lattice in part.lattices],
        suggestions=suggestions,
        choices=[choice.moved(start) for part, start in zip(parts, starts) for choice in part.choices],
    )
    if reference is None:
        return whole
    figures = [part.figures for part in parts if part.figures]
    static = _spaced(own.static for own in figures)
    counted = count_errors(whole, static, _spaced(own.oracle for own in figures), reference, counting)
    log_probability = np.sum([own.log_probability for own in figures], axis=0).tolist()
    return whole._replace(figures=counted._replace(log_probability=log_probability))


def join_recordings(dataset: Dataset, results: ResultSet, counting: Counting) -> None:
    """Add a result for each recording of a transcript, and each long matrix, from those of its utterances."""
    for name, ids in dataset.utterances.long_matrices.items():
        results.put(joined_matrix(name, [results[part] for part in ids], dataset.references.get(name), counting))
    for name, recording in dataset.utterances.recordings.items():
        results.put(
            recording.joined([results[part] for part in recording.parts], dataset.references.get(name), counting)
        )
