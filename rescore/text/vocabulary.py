"""Words and their ids."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Callable

import numpy as np

from rescore.base.ragged import Ragged
from rescore.text.word_table import WordTable, as_lines

UNK = 0
BOS = 1
EOS = 2
SPECIALS = ("<unk>", "<s>", "</s>")


class Vocabulary:
    """Starts with SPECIALS. Words keep their spelling."""

    def __init__(self, words: Sequence[str] | bytes) -> None:
        """`words` may be the lines of a stored list, which spares making a string of each."""
        self._table = WordTable(words if isinstance(words, bytes) else as_lines(words))
        self._keys = self._table
        self._id_of_key: np.ndarray | None = None

    def also_folded(self, fold: Callable[[str], str], likelihood: np.ndarray | None = None) -> Vocabulary:
        """For an outside LM, which may be upper case or Traditional: a word is also found by its folded form.

        Where several words fold alike, that form leads to the one of greatest `likelihood`, if this is given.
        """
        ids = np.arange(len(self), dtype=np.int32)
        words = self._table.words()
        folded = list(map(fold, words))
        if likelihood is None:
            self._keys = WordTable(as_lines([*words, *folded]))
            self._id_of_key = np.tile(ids, 2)
        else:
            order = np.append(ids[: EOS + 1], EOS + 1 + np.argsort(-likelihood[EOS + 1 :], kind="stable"))
            self._keys = WordTable(as_lines([*(folded[k] for k in order), *words]))
            self._id_of_key = np.concatenate([order, ids], dtype=np.int32)
        return self

    def __len__(self) -> int:
        return len(self._table)

    @cached_property
    def words(self) -> list[str]:
        """All of them, which takes much memory; `text` gives some."""
        return self._table.words()

    def _ids(self, keys: np.ndarray) -> np.ndarray:
        return keys if self._id_of_key is None else self._id_of_key[keys]

    def ids(self, words: Sequence[str]) -> np.ndarray:
        return self._ids(self._keys.find(words))

    def stream(self, sentences: Sequence[str] | bytes) -> np.ndarray:
        """Each sentence, or line, of words with spaces between them, from <s> to </s>."""
        lines = sentences if isinstance(sentences, bytes) else as_lines(sentences)
        return self._ids(self._keys.find_spaced(lines, BOS, EOS))

    def text(self, ids: np.ndarray | None = None) -> list[str]:
        """Some words, or all, which are not kept."""
        return self._table.words(ids)


def bracket(sentences: Ragged) -> Ragged:
    """Each row between <s> and </s>. The values are then a token stream, which is what LMs are trained on."""
    offsets = sentences.offsets + 2 * np.arange(sentences.size + 1)
    stream = np.full(offsets[-1], EOS, np.int32)
    stream[offsets[:-1]] = BOS
    stream[np.arange(len(sentences.values)) + 2 * sentences.row_ids + 1] = sentences.values
    return Ragged(stream, offsets)
