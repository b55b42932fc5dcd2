"""The utterances of one audio file as one text, with its words' times and its candidates, for a listener."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.correct.audio.listener import Edit, word_spans, words_of_edits
from rescore.correct.matches import Match
from rescore.correct.terms.rows import covering
from rescore.records.joining import letters
from rescore.text.supervision import Word

_IN_DOUBT = 0.05  # the probability of a match from which its words are no test of a listener; set by hand


class Line(NamedTuple):
    """An utterance."""

    text: str
    words: Sequence[Word]  # those of its file, if it is a transcript's
    matches: list[Match]


def _bounds(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Shape (pieces, 2): the letters before each piece and up to its end. No two are equal, so each has one time."""
    offsets = offsets_of(lengths)
    return np.column_stack([offsets[:-1], offsets[1:] - 0.01])


def _times(line: Line) -> np.ndarray:
    """Shape (words, 2). Words without times, such as WhisperX's numbers, lie between their neighbours."""
    lengths = np.diff(word_spans(line.text)).ravel()
    times = np.array([(word.start, word.end) for word in line.words], float).reshape(-1, 2)
    times[:, 1] = np.fmax(times[:, 0], times[:, 1])
    is_known = ~np.isnan(times[:, 0])
    if not is_known.any():
        return np.full((len(lengths), 2), np.nan)
    own = _bounds([letters(word.text) for word in line.words])
    return np.interp(_bounds(lengths), own[is_known].ravel(), times[is_known].ravel())


class Script:
    """`matches` and `edits` are in step. `times` has shape (words, 2), and NaN where the transcript has none."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = lines
        self.text = " ".join(line.text for line in lines)
        self.spans = word_spans(self.text)
        self.times = np.concatenate(list(map(_times, lines)))
        self.matches = [match for line in lines for match in line.matches]
        starts = offsets_of([len(line.text) + 1 for line in lines]).tolist()
        self.edits = [
            Edit(start + match.start, start + match.end, match.text)
            for start, line in zip(starts, lines)
            for match in line.matches
        ]

    def timed_words(self, times: np.ndarray) -> Iterator[list[Word]]:
        """Each line's `words`, with the `times` that a listener has found."""
        bounds = _bounds(np.diff(self.spans).ravel()).ravel()
        starts = offsets_of([letters(line.text) for line in self.lines]).tolist()
        for start, line in zip(starts, self.lines):
            own = np.interp(start + _bounds([letters(word.text) for word in line.words]), bounds, times.ravel()).clip(0)
            yield [word._replace(start=first, end=last) for word, (first, last) in zip(line.words, own.tolist())]

    @property
    def is_in_doubt(self) -> np.ndarray:
        """Shape (words,)."""
        likely = [edit for edit, match in zip(self.edits, self.matches) if match.probability >= _IN_DOUBT]
        return np.bincount(covering(*words_of_edits(self.spans, likely)).values, minlength=len(self.spans)) > 0
