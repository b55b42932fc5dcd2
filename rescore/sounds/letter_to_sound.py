"""English sounds for words that no dictionary has. A small network reads each letter in its surroundings.

    h = relu(sum_k letters[k, letter at offset k] + b),   sound = argmax relu(h W + c) V + d

recipes/terms/letter_to_sound.py fits it to the dictionary.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

WEIGHTS = Path(__file__).with_name("letter_to_sound.npz")
REACH = 5  # letters on each side; set by hand, and fixed by the stored weights
_AT_ONCE = 64  # words, so that their hidden layer stays in the processor's cache
LETTERS = 28  # the edge of the word, a to z, and the apostrophe


def windows(words: Sequence[str]) -> np.ndarray:
    """Shape (letters of all the words, 2 REACH + 1). The words have only a to z and the apostrophe."""
    edge = "`" * REACH
    codes = np.frombuffer((edge + edge.join(words) + edge).replace("'", "{").encode(), np.uint8) - ord("`")
    return codes[np.flatnonzero(codes)[:, None] + np.arange(-REACH, REACH + 1)]


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return {name: array if name == "sounds" else array.astype(np.float32) for name, array in stored.items()}


def guess(words: Sequence[str]) -> list[bytes]:
    """Each word's phones, by number."""
    return [sound for first in range(0, len(words), _AT_ONCE) for sound in _guess(words[first : first + _AT_ONCE])]


def _guess(words: Sequence[str]) -> list[bytes]:
    weights = _weights()
    hidden = weights["b"] + sum(weights["letters"][k, letters] for k, letters in enumerate(windows(words).T))
    hidden = np.maximum(np.maximum(hidden, 0) @ weights["W"] + weights["c"], 0)
    sounds = weights["sounds"][(hidden @ weights["V"] + weights["d"]).argmax(axis=1)]  # a row of phones, padded with 0
    ends = np.cumsum(list(map(len, words))).tolist()
    return [sounds[start:end].tobytes().replace(b"\0", b"") for start, end in zip([0, *ends], ends)]
