"""Scoring any text on a stretch of a CTC model's frames: its likeliest alignment, by whichever tokens spell it.

A frame keeps only its likeliest tokens. Every other token is given the score of the last of those.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rescore.base.jit import inlined, unchecked, wide
from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.frames import Frames, alphabet_of
from rescore.decode.lexicon import Lexicon, child_of, make_lexicon
from rescore.language.script import bare, lazy_pattern

IMPOSSIBLE = -1e4  # the score of a text that has more tokens than there are frames, or a letter that no token has
_SPACE = ord(" ")
_UNSPOKEN = lazy_pattern(r"[^\w' \n]")
_LOWEST_SCORE = -50.0  # of a token in a frame, since some models mask tokens with a huge negative number
_PRUNED_SCORE = -16.0  # of one that a lattice has lost; chosen on the development sets


class Acoustics(NamedTuple):
    """What is left of an utterance's CTC scores after the search."""

    frames: Frames
    arc_frames: np.ndarray  # shape (arcs, 2), by a lattice arc's `origin`: its word's first frame, and the one after


def joined_frames(utterances: Sequence[Acoustics]) -> Frames:
    """The frames of several utterances, end to end. Those from lattices have each an alphabet of their own."""
    parts = [acoustics.frames for acoustics in utterances]
    width = max(frames.tokens.shape[1] for frames in parts)
    columns: dict[str, int] = {}
    renumbered = {
        pieces: np.array([columns.setdefault(piece, len(columns)) for piece in alphabet_of(pieces).pieces], np.int32)
        for pieces in dict.fromkeys(frames.pieces for frames in parts)
    }

    def widened(rows: np.ndarray) -> np.ndarray:
        return rows if rows.shape[1] == width else np.pad(rows, ((0, 0), (0, width - rows.shape[1])), "edge")

    tokens = np.concatenate([widened(renumbered[frames.pieces][frames.tokens]) for frames in parts])
    scores = np.concatenate([widened(frames.scores) for frames in parts])
    scores[np.isneginf(scores)] = _PRUNED_SCORE
    return Frames(tokens, scores, "\n".join(columns), parts[0].shift)


def as_letters(texts: Sequence[str]) -> Ragged:
    """Each text as bytes, in lower case and without accents or punctuation. Spaces and apostrophes stay."""
    lines = _UNSPOKEN.sub("", bare("\n".join([*texts, ""]).lower().replace("’", "'")))
    data = np.frombuffer(lines.encode(errors="surrogateescape"), np.uint8)
    is_end = data == ord("\n")
    return Ragged(data[~is_end].astype(np.int32), offsets_of(np.diff(np.flatnonzero(is_end), prepend=-1) - 1))


def without_boundaries(letters: Ragged) -> Ragged:
    return letters.where((letters.values != _SPACE) & (letters.values != ord("'")))


class _Spellings(NamedTuple):
    """An alphabet's tokens, in classes that have the same letters. Class 0 has none, like the blank."""

    of_token: np.ndarray
    lexicon: Lexicon  # its words are the classes
    bar: int  # the class that is a space alone, or else 0


@lru_cache(maxsize=4)
def _spellings(pieces: str, heeds_boundaries: bool) -> _Spellings:
    letters = as_letters(alphabet_of(pieces).pieces)
    letters = letters if heeds_boundaries else without_boundaries(letters)
    classes: dict[tuple[int, ...], int] = {(): 0}
    of_token = [classes.setdefault(tuple(letters.row(k).tolist()), len(classes)) for k in range(letters.size)]
    lexicon = make_lexicon(Ragged.of(list(classes)), np.zeros(len(classes)))
    return _Spellings(np.array(of_token), lexicon, classes.get((_SPACE,), 0))


@inlined
def _find_arcs(text: np.ndarray, lexicon: Lexicon, arcs: np.ndarray) -> int:
    """Fill rows of `arcs` with the start, the end and the class of each token that spells a part of the text."""
    count = 0
    for start in range(len(text)):
        node = wide(0)
        for end in range(start + 1, len(text) + 1):
            node = child_of(lexicon.children, node, wide(text[end - 1]))
            if node < 0:
                break
            if lexicon.word[node] >= 0:
                arcs[count, 0] = start
                arcs[count, 1] = end
                arcs[count, 2] = lexicon.word[node]
                count += 1
    return count


@unchecked
def _align(
    tokens: np.ndarray, scores: np.ndarray, spellings: _Spellings, windows: np.ndarray, texts: Ragged, longest: int
) -> np.ndarray:
    """The Viterbi score of each text on its window of frames, less the sum of the frames' lowest scores.

    A state is a number of letters that have been spelt, and either a blank or an arc that has spelt the last of them.
    """
    totals = np.empty(len(windows), np.float32)
    most_frames = 0
    for window in windows:
        most_frames = max(most_frames, window[1] - window[0])
    leads = np.zeros((most_frames, len(spellings.lexicon.logp)), np.float32)  # of each class over the lowest score
    arcs = np.empty((longest * (longest + 1) // 2, 3), np.int64)
    in_arc = np.empty(len(arcs), np.float32)
    in_blank = np.empty(longest + 1, np.float32)
    in_token = np.empty(longest + 1, np.float32)  # the best of the arcs that end there
    last_class = np.empty(longest + 1, np.int64)  # of that arc
    in_other = np.empty(longest + 1, np.float32)  # the second best, which has another class
    first = 0
    end = 0
    for number in range(len(windows)):
        if windows[number, 0] != first or windows[number, 1] != end:
            for frame in range(first, end):
                for token in tokens[frame]:
                    leads[frame - first, spellings.of_token[token]] = 0.0
            first = windows[number, 0]
            end = windows[number, 1]
            for frame in range(first, end):
                lowest = max(scores[frame, -1], _LOWEST_SCORE)
                for rank in range(tokens.shape[1]):
                    spelling = spellings.of_token[tokens[frame, rank]]
                    leads[frame - first, spelling] = max(leads[frame - first, spelling], scores[frame, rank] - lowest)
        text = texts.values[texts.offsets[number] : texts.offsets[number + 1]]
        size = len(text)
        count = _find_arcs(text, spellings.lexicon, arcs)
        for arc in range(count):
            in_arc[arc] = -np.inf
        for spelt in range(size + 1):
            in_blank[spelt] = -np.inf
            in_token[spelt] = -np.inf
            in_other[spelt] = -np.inf
            last_class[spelt] = 0
        in_blank[0] = 0.0
        if size and text[0] == _SPACE:  # an utterance's first word has no bar before it
            in_blank[1] = 0.0
        for row in leads[: end - first]:
            for arc in range(count):
                start = arcs[arc, 0]
                # A token counts twice only across a blank.
                before = in_other[start] if last_class[start] == arcs[arc, 2] else in_token[start]
                in_arc[arc] = max(in_arc[arc], in_blank[start], before) + row[arcs[arc, 2]]
            for spelt in range(size + 1):
                is_outside = spelt == 0 or spelt == size or text[spelt - 1] == _SPACE
                pause = max(row[0], row[spellings.bar]) if is_outside else row[0]
                in_blank[spelt] = max(in_blank[spelt], in_token[spelt]) + pause
                in_token[spelt] = -np.inf
                in_other[spelt] = -np.inf
            for arc in range(count):
                spelt = arcs[arc, 1]
                in_other[spelt] = max(in_other[spelt], min(in_token[spelt], in_arc[arc]))
                if in_arc[arc] > in_token[spelt]:
                    in_token[spelt] = in_arc[arc]
                    last_class[spelt] = arcs[arc, 2]
        totals[number] = max(in_blank[size], in_token[size], IMPOSSIBLE)
    return totals


def alignment_scores(frames: Frames, windows: np.ndarray, texts: Ragged, heeds_boundaries: bool = True) -> np.ndarray:
    """The log probability of each text's likeliest alignment, up to a constant for each window.

    Args:
        frames: Of one utterance or more.
        windows: Shape (texts, 2): the first frame for each text, and the one after its last. It saves time if equal
            ones stand together.
        texts: From `as_letters`. Each word has a space before it.
        heeds_boundaries: If not, spaces and apostrophes count for nothing, in the texts and in the tokens.
    """
    texts = texts if heeds_boundaries else without_boundaries(texts)
    windows = np.ascontiguousarray(windows.clip(0, len(frames)), np.int64)
    windows[:, 1] = windows.max(axis=1)
    spellings = _spellings(frames.pieces, heeds_boundaries)
    return _align(frames.tokens, frames.scores, spellings, windows, texts, int(texts.lengths.max(initial=0)))
