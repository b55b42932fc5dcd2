"""The words by which the report names a snippet's topic.

The search keys would not do: they are from before the adaptation, and the rarest of them are often misrecognitions.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from rescore.methods.model import Model
from rescore.search.ranking import inverse_frequencies
from rescore.text.corpus import CONTENT

_FEWEST_PASSAGES = 2  # a word that the collection has only once may be a slip there too
_MOST_IDF = 5.0  # so that a word that is said twice outweighs a very rare one that is said once


def _words_of(model: Model, texts: Sequence[str]) -> list[list[str]]:
    if model.unit == "word":
        return list(map(model.language.utterance_words, texts))
    words, offsets = model.language.segment_all(texts)  # several times as quick as one text at a time
    bounds = offsets.tolist()
    return [words[first:end] for first, end in zip(bounds, bounds[1:])]


def keywords_of(model: Model, texts: Sequence[str]) -> list[dict[str, float]]:
    """For each text: its content words that the collection knows, each with its count times idf², as in the search."""
    spoken = _words_of(model, texts)
    distinct = dict.fromkeys(chain.from_iterable(spoken))
    words = [word for word in distinct if len(word) > 1]  # a single letter or character names no topic
    is_content = model.corpus.classes[model.corpus.lexicon.ids(words)] >= CONTENT
    words = list(compress(words, is_content))
    indexes = model.passage_indexes
    is_known = sum((index.frequencies(words) for index in indexes), np.zeros(len(words))) >= _FEWEST_PASSAGES
    words = list(compress(words, is_known))
    idf = inverse_frequencies(words, indexes).clip(max=_MOST_IDF)
    written = words if model.unit == "char" else model.usual_spellings(words)
    entries = dict(zip(words, zip(written, (idf**2).tolist())))
    by_text = []
    for text in spoken:
        weights: dict[str, float] = {}
        for spelling, weight in (entries[word] for word in text if word in entries):
            weights[spelling] = weights.get(spelling, 0.0) + weight
        by_text.append(weights)
    return by_text
