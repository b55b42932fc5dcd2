"""Cutting many documents into numbered words at once.

The words are those of `Language.document_words`, which finds them one by one with `plain.RUN_OR_BREAK`. Here array
operations on the characters find them, several times as fast.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, count

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.language import chinese, plain, script
from rescore.text.vocabulary import BOS, EOS, SPECIALS

_OTHER, _LETTER, _HAN, _MARK = range(1, 5)  # kinds of character; digits count as letters
_MARK_CHARACTER = script.lazy_pattern(f"[{script.MARKS}]")
_SPACE = ord(" ")
_NO_WORD = -1
# Whole words, about 4,000 characters of them; set by hand, so that their strings stay in the processor's cache.
_PIECE = re.compile(".{1,4000}[^ ]*", re.DOTALL)


def numbering() -> defaultdict[str, int]:
    """A dictionary that numbers new words as they are asked for."""
    return defaultdict(count(len(SPECIALS)).__next__, zip(SPECIALS, range(len(SPECIALS))))


def _kind(code: int) -> int:
    character = chr(code)
    if script.has_han(character):
        return _HAN
    if character.isalnum():
        return _LETTER
    return _MARK if not character.isascii() and _MARK_CHARACTER.match(character) else _OTHER


_KINDS = script.CodePointTable(_kind, np.uint8)


def _with_breaks(text: str) -> tuple[str, bool]:
    """The text with BREAK at the end of each sentence, and whether spaces mark all of its words."""
    if chinese.is_chinese(text) or script.has_han(script.beyond_ascii(text)):
        return chinese.with_breaks(text)
    return plain.with_breaks(text), True


def _run_starts(is_inside: np.ndarray) -> np.ndarray:
    """Where each run of True starts."""
    is_start = is_inside.copy()
    is_start[1:] &= ~is_inside[:-1]
    return np.flatnonzero(is_start)


def _in_spelt_word(codes: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Which characters are in a word of letters: these, the marks after them, and the apostrophes inside.

    The text ends in BREAK, so that a neighbour's index may wrap around.
    """
    is_letter = kinds == _LETTER
    in_word = is_letter.copy()
    marks = np.flatnonzero(kinds == _MARK)
    bases = np.maximum.accumulate(np.where(kinds[marks - 1] == _MARK, -1, marks - 1))  # what each mark sits on
    in_word[marks] = is_letter[bases]
    apostrophes = np.flatnonzero(codes == ord("'"))
    in_word[apostrophes] = in_word[apostrophes - 1] & is_letter[apostrophes + 1]
    return in_word


def _blanked(codes: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """With a space for each character that is not kept. Arithmetic is several times as quick as `np.where`."""
    blanked = codes * is_kept
    return np.maximum(blanked, _SPACE, out=blanked)


def _pieces(codes: np.ndarray) -> Iterator[str]:
    return (piece[0] for piece in _PIECE.finditer(script.text_of(codes)))


def _spaced_words(codes: np.ndarray, in_word: np.ndarray, numbers: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """The position and the id of each run of characters that are `in_word`."""
    starts = _run_starts(in_word)
    words = chain.from_iterable(map(str.split, _pieces(_blanked(codes, in_word))))
    return starts, np.fromiter(map(numbers.__getitem__, words), np.int32, len(starts))


def _segmented_words(codes: np.ndarray, in_run: np.ndarray, numbers: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """The position and the id of each word that the segmenter finds in the runs of Chinese characters."""
    is_kept = in_run.copy()
    is_kept[1:] |= in_run[:-1]  # one space after each run
    positions = np.flatnonzero(is_kept)
    runs = _blanked(codes, in_run)[positions]
    words = chain.from_iterable(map(chinese.segment, _pieces(runs)))
    ids = np.fromiter(map(numbers.__getitem__, words), np.int32)
    word_lengths = np.fromiter(map(len, numbers), np.int64, len(numbers))
    starts = positions[offsets_of(word_lengths[ids])[:-1]]
    is_word = in_run[starts]
    return starts[is_word], ids[is_word]


def _in_order_of_use(words: list[str], ids: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The words that `ids` use and the new ids, numbered by first use after the SPECIALS."""
    first_use = np.full(len(words), len(ids))
    np.minimum.at(first_use, ids, np.arange(len(ids)))
    first_use[: len(SPECIALS)] = np.arange(-len(SPECIALS), 0)
    used = np.flatnonzero(first_use < len(ids))
    order = used[np.argsort(first_use[used])]
    new_ids = np.zeros(len(words), np.int32)
    new_ids[order] = np.arange(len(order))
    return list(map(words.__getitem__, order.tolist())), new_ids[ids]


def _as_sentences(documents: Ragged) -> Ragged:
    """From words with </s> at each break, to non-empty sentences between <s> and </s>."""
    ids = documents.values
    is_break = ids == EOS
    after_break = np.concatenate(([True], is_break[:-1]))
    empty = np.flatnonzero(after_break & is_break)
    starts = np.flatnonzero(after_break & ~is_break)
    values = np.insert(np.delete(ids, empty), starts - empty.searchsorted(starts), BOS)
    offsets = documents.offsets
    return Ragged(values, offsets - empty.searchsorted(offsets) + starts.searchsorted(offsets))


def word_ids(spoken_documents: Sequence[str]) -> tuple[list[str], Ragged]:
    """The lexicon of texts from `Language.spoken_document`, and the ids of each text's sentences.

    The lexicon starts with the SPECIALS, and goes on in order of first use. A sentence is between <s> and </s>.
    """
    texts, is_spaced = zip(*map(_with_breaks, spoken_documents))
    text_lengths = list(map(len, texts))
    codes = script.code_points("".join(texts))
    kinds = _KINDS.look_up(codes)
    numbers = numbering()
    id_at = np.full(len(codes), _NO_WORD, np.int32)  # of the word that starts at each character
    id_at[codes == ord(plain.BREAK)] = EOS
    starts, ids = _spaced_words(codes, _in_spelt_word(codes, kinds), numbers)
    id_at[starts] = ids
    is_han = kinds == _HAN
    has_han = is_han.any()
    if has_han:
        in_spaced_text = np.repeat(is_spaced, text_lengths)
        for find_words, in_run in (
            (_spaced_words, is_han & in_spaced_text),
            (_segmented_words, is_han & ~in_spaced_text),
        ):
            if in_run.any():
                starts, ids = find_words(codes, in_run, numbers)
                id_at[starts] = ids
    starts = np.flatnonzero(id_at != _NO_WORD)
    words = list(numbers)
    ids = id_at[starts]
    if has_han:  # its words were numbered after all the others
        words, ids = _in_order_of_use(words, ids)
    return words, _as_sentences(Ragged(ids, starts.searchsorted(offsets_of(text_lengths))))
