"""The words by which the report names a snippet's topic.

The search keys would not do: they are from before the adaptation, and the rarest of them are often misrecognitions.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from rescore.methods.model import Model
from rescore.search.ranking import inverse_frequencies
from rescore.text.corpus import CONTENT

_FEWEST_PASSAGES = 2  # a word that the collection has only once may be a slip there too
_MOST_IDF = 5.0  # so that a word that is said twice outweighs a very rare one that is said once


def keywords_of(model: Model, texts: Sequence[str]) -> list[dict[str, float]]:
    """For each text: its content words that the collection knows, each with its count times idf², as in the search."""
    language = model.language
    spoken = list(map(language.utterance_words, texts))
    words = [word for word in dict.fromkeys(chain.from_iterable(spoken)) if len(word) > 1]
    is_content = model.corpus.classes[model.corpus.lexicon.ids(words)] >= CONTENT
    words = [word for word, is_kept in zip(words, is_content.tolist()) if is_kept]
    indexes = model.passage_indexes
    is_known = sum((index.frequencies(words) for index in indexes), np.zeros(len(words))) >= _FEWEST_PASSAGES
    words = [word for word, is_kept in zip(words, is_known.tolist()) if is_kept]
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
