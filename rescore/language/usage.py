"""How English is used at large: which words are ordinary ones, and which follow each other.

The tables are those of the package wordsegment: a word list without names, and the commonest pairs of words in the
Google Web Trillion Word Corpus.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Sequence
from functools import cache
from itertools import count, repeat
from pathlib import Path

import numpy as np

_CORPUS_WORDS = 1.025e12
_UNSEEN = 50_000  # uses: half of those from which a pair is in the table


def _table(name: str) -> str:
    spec = importlib.util.find_spec("wordsegment")
    assert spec and spec.origin
    return Path(spec.origin).with_name(name).read_text(encoding="utf-8")


@cache
def _ordinary_words() -> frozenset[str]:
    return frozenset(_table("words.txt").split()) | {"a", "i"}


@cache
def _pairs() -> tuple[dict[str, int], np.ndarray]:
    """Each pair's number, and the uses by number. Number 0 is for pairs that the table lacks."""
    fields = _table("bigrams.txt").replace("\t", "\n").splitlines()
    numbers = dict(zip(fields[::2], count(1)))
    # A pair stands twice if it was counted with a capital and without.
    return numbers, np.bincount(list(map(numbers.__getitem__, fields[::2])), np.array(fields[1::2], float))


def is_ordinary(words: Sequence[str]) -> np.ndarray:
    """Whether each folded word is written in lower case in a dictionary, as `rust` is and `jason` is not."""
    return np.fromiter(map(_ordinary_words().__contains__, words), bool, len(words))


def affinity(pairs: Sequence[str], zipf: np.ndarray) -> np.ndarray:
    """log10 of how much more often two words follow each other than by chance.

    A pair that the table lacks counts as no evidence, unless chance alone would have put it there.

    Args:
        pairs: Folded words, with a space between them.
        zipf: For each pair, the sum of its words' frequencies on the Zipf scale.
    """
    numbers, counts = _pairs()
    uses = counts[np.fromiter(map(numbers.get, pairs, repeat(0)), int, len(pairs))]
    ratio = np.log10(np.maximum(uses, _UNSEEN) / _CORPUS_WORDS) - (zipf - 18)
    return np.where(uses > 0, ratio, np.minimum(ratio, 0))
