"""Words and their ids."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from rescore.base.ragged import Ragged
from rescore.text.script import fold

UNK, BOS, EOS = 0, 1, 2
SPECIALS = ("<unk>", "<s>", "</s>")


class Vocabulary:
    """Starts with SPECIALS. Words keep their spelling, and are also found by their folded form."""

    def __init__(self, words: Sequence[str], folded: bool = True) -> None:
        self.words = list(words)
        self.index: dict[str, int] = {}
        if not folded:  # an outside LM: it may be upper case or Traditional
            self.index.update(zip(map(fold, self.words[::-1]), range(len(self.words) - 1, -1, -1)))
        self.index.update(zip(self.words, range(len(self.words))))

    def __len__(self) -> int:
        return len(self.words)

    def ids(self, words: Sequence[str]) -> np.ndarray:
        return np.fromiter(map(self.index.get, words, repeat(UNK)), np.int32, len(words))

    def text(self, ids: np.ndarray) -> list[str]:
        return list(map(self.words.__getitem__, ids.tolist()))


def bracket(sentences: Ragged) -> Ragged:
    """Each row between <s> and </s>. The values are then a token stream, which is what LMs are trained on."""
    offsets = sentences.offsets + 2 * np.arange(sentences.size + 1)
    stream = np.full(offsets[-1], EOS, np.int32)
    stream[offsets[:-1]] = BOS
    stream[np.arange(len(sentences.values)) + 2 * sentences.row_ids + 1] = sentences.values
    return Ragged(stream, offsets)
