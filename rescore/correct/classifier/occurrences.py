"""Features from where else a candidate's two sides stand: in the speech, the documents and a model's collection.

The bare numbers smooth or clip a feature. They were set by hand, and to change one means to fit the judge again.
"""

from __future__ import annotations

import numpy as np

from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.correct.classifier.situation import Features
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.collection import Collection
from rescore.correct.terms.rows import PhraseCounts, firsts, lasts, over
from rescore.correct.terms.words import EDGE
from rescore.text.vocabulary import BOS, EOS, UNK

_RARE = 3.5  # on the Zipf scale: about three uses in a million words
_REACH = 2  # words of context for the LM, as a trigram sees


def _company(found: Candidates, phrases: PhraseCounts, side: Ragged) -> np.ndarray:
    """How surprising it is that a side stands beside the same words there. Common words tell little."""
    offsets = np.arange(len(found) + 1) * 2
    left = phrases.uses(Ragged(np.column_stack([found.before, firsts(side)]).ravel(), offsets)) > 0
    right = phrases.uses(Ragged(np.column_stack([lasts(side), found.after]).ravel(), offsets)) > 0
    return left * found.words.surprise[found.before] + right * found.words.surprise[found.after]


def of_speech(found: Candidates) -> Features:
    speech = found.words.speech
    phrases = found.words.in_speech
    by_chance = 10 ** (over(np.minimum, found.old, found.words.zipf) - 9) * len(speech)
    old_uses = phrases.uses(found.old).clip(1)
    return {
        "old_burst": np.log(old_uses / (by_chance + 1)),
        "new_in_speech": np.log1p(phrases.uses(found.new).clip(0, 20)),
        "old_in_speech": np.log(old_uses.clip(0, 30)),
        "new_company_in_speech": _company(found, phrases, found.new),
        "new_is_heard": phrases.uses(found.new) > 0,
    }


class _Documents:
    """All the sources but the hot words, as one stream."""

    def __init__(self, found: Candidates) -> None:
        self._found = found
        sources = [own for own in zip(found.terms.sources, found.words.streams) if own[0].kind != "hotword"]
        first_numbers = offsets_of([len(source.texts) for source, _ in sources])
        self.stream = found.words.documents
        owners = [source.tokens.text + first for (source, _), first in zip(sources, first_numbers)]
        self.owner = np.concatenate([np.zeros(0, int), *owners])
        self.has_capital = np.concatenate([np.zeros(0, bool), *(source.has_capital for source, _ in sources)])
        self.similarity = np.concatenate([np.zeros(0), *(source.similarity for source, _ in sources)])

    def best(self, values: np.ndarray, word: np.ndarray) -> np.ndarray:
        """For each candidate, the greatest of `values` for its term's words; NaN if one has none."""
        by_word = np.full(len(self._found.words), -np.inf)
        np.fmax.at(by_word, word, values)
        least = over(np.minimum, self._found.new, by_word)
        return np.where(np.isfinite(least), least, np.nan)


def of_documents(found: Candidates) -> Features:
    words = found.words
    documents = _Documents(found)
    phrases = words.in_documents
    relative = documents.similarity / np.fmax.reduce(documents.similarity, initial=1e-9)
    near = PhraseCounts(documents.stream, np.nan_to_num(relative**4, nan=1.0)[documents.owner])
    # A document is about this speech as far as its names and rare words are spoken.
    keys, counts = np.unique(documents.owner * len(words) + documents.stream, return_counts=True)
    document, word = np.divmod(keys, len(words))
    uses = np.bincount(documents.stream, minlength=len(words))
    is_name = 2 * np.bincount(documents.stream, documents.has_capital, len(words)) > uses
    is_spoken = np.bincount(words.speech, minlength=len(words)) > 0
    telling = (np.clip(5.5 - words.zipf, 0, 3) * (is_name | (words.zipf < _RARE)))[word]
    spoken = np.bincount(document, telling * is_spoken[word], len(relative))
    overlap = (spoken + 1) / (np.bincount(document, telling, len(relative)) + 10)
    lengths = np.bincount(documents.owner, minlength=len(relative))
    is_own = np.isnan(documents.similarity)
    # A term that the documents are full of, yet is seldom heard, has gone somewhere: to words that are heard too often.
    in_speech = words.in_speech
    scale = len(words.speech) / max(np.nan_to_num(relative**4, nan=1.0) @ lengths, len(words.speech), 1)
    old_zipf = over(np.add, found.old, words.zipf - 9)
    old_expected = scale * near.uses(found.old) + 10**old_zipf * len(words.speech)
    shortfall = np.log((scale * near.uses(found.new) + 1) / (in_speech.uses(found.new) + 1))
    surplus = np.log(in_speech.uses(found.old).clip(1) / (old_expected + 1))
    return {
        "new_shortfall": shortfall,
        "old_surplus": surplus,
        "shortfall_explained": np.minimum(shortfall, surplus).clip(0),
        "new_in_documents": np.log1p(phrases.uses(found.new).clip(0, 100)),
        "new_in_near_documents": np.log1p(near.uses(found.new).clip(0, 100)),
        "old_in_documents": np.log1p(phrases.uses(found.old).clip(0, 30)),
        "old_words_in_documents": np.log1p(over(np.minimum, found.old, uses).clip(0, 30)),
        "new_company_in_documents": _company(found, phrases, found.new),
        "old_company_in_documents": _company(found, phrases, found.old),
        "new_density": documents.best(np.log(counts / (lengths[document] + 100)), word),
        "overlap": documents.best(np.log(overlap)[document], word),
        "is_retrieved": (documents.best(1.0 * is_own[document], word) == 0) & ~found.is_hot,
        "relative_similarity": documents.best(relative[document], word),
    }


def _in_context(found: Candidates, collection: Collection, middle: Ragged, tokens: np.ndarray) -> np.ndarray:
    """The background LM's log probability of the `middle` words and the next two, after the two before."""
    speech = tokens[np.pad(found.words.speech, _REACH, constant_values=EDGE)]
    offsets = offsets_of(middle.lengths + 2 * _REACH + 1)
    stream = np.full(offsets[-1], BOS, np.int32)
    for k in range(_REACH):
        stream[offsets[:-1] + 1 + k] = speech[found.start + k]
        stream[offsets[1:] - _REACH + k] = speech[found.end + _REACH + k]
    stream[ranges(offsets[:-1] + 1 + _REACH, middle.lengths)] = tokens[middle.values]
    return np.add.reduceat(collection.lm.score_tokens(stream).astype(np.float64), offsets[:-1])


def of_collection(found: Candidates, collection: Collection | None) -> Features:
    names = ("lm_gain", "new_in_collection", "old_in_collection")
    if collection is None or not collection.is_general:
        return dict.fromkeys(names, np.full(len(found), np.nan))
    corpus = collection.corpus
    tokens = collection.vocabulary.ids(found.words.text)
    tokens[EDGE] = UNK
    gain = _in_context(found, collection, found.new, tokens) - _in_context(found, collection, found.old, tokens)
    ids = corpus.lexicon.ids(found.words.text)
    spread = np.log((np.where(ids > EOS, corpus.document_frequency[ids], 0) + 0.5) / (len(corpus) + 1))
    spread[found.words.is_no_word] = 0
    rarity = [over(np.minimum, side, spread) for side in (found.new, found.old)]
    return dict(zip(names, [gain.clip(-20, 20), *rarity]))
