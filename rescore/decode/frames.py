"""A CTC model's output for one utterance, before any search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, Callable, NamedTuple

import numpy as np

from rescore.base.jit import unchecked
from rescore.language.pieces import whole_text
from rescore.lattice.graph import Graph, Weights, list_graph
from rescore.lattice.sources import Result, Source

KEPT_TOKENS = 16  # of each frame, the likeliest: all that a beam reaches, and a small part of a large alphabet
# For cutting a long recording, in words of the greedy path. An n-best list of a longer stretch has too few rivals for
# each word.
_LEFT_WHOLE = 150  # more than a usual test set's longest utterance
_SHORTEST = 15
_LONGEST = 60


class Alphabet(NamedTuple):
    """What each column of the scores spells."""

    pieces: list[str]  # a blank is empty, a word's first piece starts with a space, and a bar is a space alone
    is_blank: np.ndarray
    opens_word: np.ndarray
    has_text: np.ndarray


@lru_cache(maxsize=4)
def alphabet_of(lines: str) -> Alphabet:
    """`lines` has a piece on each."""
    pieces = lines.split("\n")
    is_blank = np.array([not piece for piece in pieces])
    opens_word = np.array([piece.startswith(" ") for piece in pieces])
    has_text = np.array([bool(piece.strip()) for piece in pieces])
    return Alphabet(pieces, is_blank, opens_word, has_text)


@unchecked
def _likeliest(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values of each row's `count` largest, in order. Of equal ones, the first column comes first."""
    tokens = np.zeros((len(matrix), count), np.int32)
    scores = np.full((len(matrix), count), -np.inf, np.float32)
    for frame in range(len(matrix)):
        for token in range(matrix.shape[1]):
            score = matrix[frame, token]
            place = count - 1
            if score <= scores[frame, place]:
                continue
            while place and scores[frame, place - 1] < score:
                scores[frame, place] = scores[frame, place - 1]
                tokens[frame, place] = tokens[frame, place - 1]
                place -= 1
            scores[frame, place] = score
            tokens[frame, place] = token
    return tokens, scores


def likeliest(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `tokens` and `scores` of a `Frames`, from float32 log probabilities of shape (frames, tokens)."""
    return _likeliest(matrix, min(KEPT_TOKENS, matrix.shape[1]))


@dataclass(frozen=True)
class Frames(Source):
    """Each frame's likeliest tokens, the best first. Both arrays have shape (frames, KEPT_TOKENS or fewer)."""

    tokens: np.ndarray  # int32: columns of the model's output
    scores: np.ndarray  # float32: their log probabilities, which may be -inf
    pieces: str  # for `alphabet_of`
    shift: float  # seconds in a frame; 0 if that is not known
    start: float = 0.0  # seconds, for a part of a long matrix

    def __len__(self) -> int:
        return len(self.tokens)

    @property
    def is_empty(self) -> bool:
        return not len(self)

    def as_graph(self) -> Graph:
        return list_graph([self.greedy_text], {"acoustic": [self.scores[:, 0].sum()]})

    def best_text(self, weights: Weights) -> str:
        return self.greedy_text

    def stored_values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def searched(self, search: Callable[[Frames], Result]) -> Result:
        return search(self)

    def parts(self) -> list[Frames]:
        cuts = _cuts(self)
        return list(map(self.part, [0, *cuts], [*cuts, len(self)])) if cuts else []

    def margins(self) -> np.ndarray:
        return self.scores[:, 0] - self.scores[:, 1]

    @property
    def alphabet(self) -> Alphabet:
        return alphabet_of(self.pieces)

    @cached_property
    def emissions(self) -> np.ndarray:
        """The frames at which the greedy path emits a token: neither a blank nor a repeat."""
        best = self.tokens[:, 0]
        return np.flatnonzero((np.diff(best, prepend=-1) != 0) & ~self.alphabet.is_blank[best])

    @cached_property
    def greedy_text(self) -> str:
        pieces = map(self.alphabet.pieces.__getitem__, self.tokens[self.emissions, 0].tolist())
        return " ".join(whole_text("".join(pieces)).split())

    def between_words(self) -> tuple[np.ndarray, np.ndarray]:
        """For each two neighbouring words of the greedy path: the frame after one, and the first of the next."""
        emitted = self.tokens[self.emissions, 0]
        is_text = self.alphabet.has_text[emitted]
        word = np.cumsum(self.alphabet.opens_word[emitted])[is_text]
        frames = self.emissions[is_text]
        last = np.flatnonzero(np.diff(word))
        return frames[last] + 1, frames[last + 1]

    def longest_pause(self, earliest: int) -> int:
        """The middle of the longest pause, of those between words and at either end, from the frame `earliest` on."""
        spoken = self.emissions[self.alphabet.has_text[self.tokens[self.emissions, 0]]]
        if not len(spoken):
            return len(self)
        word_ends, word_starts = self.between_words()
        firsts = np.concatenate([[0], word_ends, [spoken[-1] + 1]]).clip(earliest)
        ends = np.concatenate([spoken[:1], word_starts, [len(self)]])
        longest = np.argmax(ends - firsts)
        return int(firsts[longest] + ends[longest]) // 2

    def silent_frame(self) -> Frames:
        """One frame of the same model that is surely blank."""
        tokens = np.full((1, self.tokens.shape[1]), self.alphabet.is_blank.argmax(), np.int32)
        scores = np.full(tokens.shape, -np.inf, np.float32)
        scores[0, 0] = 0
        return replace(self, tokens=tokens, scores=scores)

    def followed_by(self, chunks: Sequence[Frames]) -> Frames:
        tokens = np.concatenate([self.tokens, *(chunk.tokens for chunk in chunks)])
        scores = np.concatenate([self.scores, *(chunk.scores for chunk in chunks)])
        return replace(self, tokens=tokens, scores=scores)

    def part(self, first: int, end: int) -> Frames:
        start = self.start + first * self.shift
        return replace(self, tokens=self.tokens[first:end], scores=self.scores[first:end], start=start)


def _cuts(frames: Frames) -> list[int]:
    """The frames at which to cut: each in the middle of the longest pause within reach."""
    ends, starts = frames.between_words()
    cuts = []
    first = 0
    while len(ends) >= _LEFT_WHOLE and len(ends) - first > _LONGEST:
        within = slice(first + _SHORTEST, min(first + _LONGEST, len(ends) - _SHORTEST))
        gap = within.start + int(np.argmax(starts[within] - ends[within]))
        cuts.append(int(ends[gap] + starts[gap]) // 2)
        first = gap + 1
    return cuts
