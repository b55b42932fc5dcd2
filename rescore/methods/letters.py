"""The features `unknown.spelling` and `words.letters`, by the models of `lm/spelling.py`."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np

from rescore.methods.model import Model
from rescore.methods.options import LETTERS, SPELLING
from rescore.text.vocabulary import UNK


def letter_features(
    model: Model, words: Sequence[str], tokens: np.ndarray, wanted: Container[str]
) -> dict[str, np.ndarray]:
    """Those of the two that are `wanted`, for written words with these LM tokens; -1 stands for no token."""
    if SPELLING not in wanted and LETTERS not in wanted:
        return {}
    unknown = {k: model.language.fold(words[k].strip()) for k in np.flatnonzero(tokens == UNK).tolist()}
    spelt = {k: word for k, word in unknown.items() if word}
    features = {}
    if SPELLING in wanted:
        features[SPELLING] = np.zeros(len(words))
        if spelt:
            features[SPELLING][list(spelt)] = model.letters.spelling.score(list(spelt.values()))
    if LETTERS in wanted:
        features[LETTERS] = model.letters.bigram.by_word[tokens.clip(UNK)]
        if spelt:
            features[LETTERS][list(spelt)] = model.letters.bigram.score(list(spelt.values()))
    return features
