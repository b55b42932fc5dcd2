"""The speech and the documents in one list of words, and the documents' words and phrases that can be proposed."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.language.pronouncing import is_in_dictionary, pronounce, spelt_out, zipf
from rescore.language.script import has_han
from rescore.terms.heard import Heard
from rescore.terms.sources import SourceDocuments
from rescore.text.vocabulary import EOS, SPECIALS

LONGEST_TERM = 3  # words: as many as fit in one key
# On the Zipf scale. These were set by hand, and the shipped trees were fitted with them.
_COMMON = 4.3  # a commoner word is proposed only if it is mostly written with a capital
_VERY_COMMON = 5.5  # a commoner one is never proposed, unless it is a hot word
_LISTED = 2.5  # stands in for a dictionary, in other languages than English
COMMONEST = 8.0  # just above "the"; sentence marks get it


class Tally:
    """Sums by key, for looking up many keys at once."""

    def __init__(self, keys: np.ndarray, values: np.ndarray | None = None) -> None:
        distinct, which = np.unique(keys, return_inverse=True)
        self._keys = np.append(distinct, np.iinfo(np.int64).max)
        self._sums = np.bincount(which, values, len(self._keys))

    def __getitem__(self, keys: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._sums[places], 0)


class WordFacts:
    """Facts by word, in arrays of shape (words,); and both sides as streams of these words."""

    def __init__(
        self, heard: Heard, sources: Sequence[SourceDocuments], code: str, lexicon: Mapping[str, Sequence[str]]
    ) -> None:
        spoken = [form.spoken or SPECIALS[:1] for form in heard.forms]
        self.text = list(dict.fromkeys(chain(SPECIALS, *spoken, *(source.words for source in sources))))
        numbers = {word: number for number, word in enumerate(self.text)}
        self.is_english = code == "en"
        self.zipf = zipf(self.text, code)
        self.zipf[: EOS + 1] = COMMONEST
        self.is_listed = is_in_dictionary(self.text) if self.is_english else self.zipf > _LISTED
        self.sounds = pronounce(self.text, self.is_english, lexicon)
        self.of_form = Ragged.of([[numbers[word] for word in words] for words in spoken])
        self.speech = self.of_form.take(heard.form)  # a row for each written word

        self.written = np.array(self.text, object)
        self.capitalised = np.zeros(len(self.text))
        streams: list[np.ndarray] = []
        for source in reversed(sources):  # the first has the last say on spelling
            own = np.array([numbers[word] for word in source.words])
            written = np.array(source.written, object)
            self.written[own] = np.where(source.capitalised > 0.5, written, np.array(source.words, object))
            self.capitalised[own] = source.capitalised
            streams.insert(0, own[source.documents.values])
        self.documents = Ragged(
            np.concatenate(streams), offsets_of(np.concatenate([s.documents.lengths for s in sources]))
        )
        self.similarity = np.concatenate([source.similarity for source in sources])
        self.ids = [name for source in sources for name in source.ids]
        self.texts = [text for source in sources for text in source.texts]

    def __len__(self) -> int:
        return len(self.text)

    def key(self, rows: np.ndarray) -> np.ndarray:
        """One number for each row of up to three words, padded with -1."""
        return (rows.astype(np.int64) + 1) @ (len(self) + 1) ** np.arange(rows.shape[1], dtype=np.int64)

    def is_acronym(self, word: int) -> bool:
        return self.is_english and self.written[word].isupper() and bool(spelt_out(self.text[word]))


def runs_of(stream: np.ndarray, length: int) -> np.ndarray:
    """Shape (len(stream), LONGEST_TERM): the `length` words from each place on, padded with -1."""
    rows = np.full((len(stream), LONGEST_TERM), -1)
    for k in range(length):
        rows[: max(len(stream) - k, 0), k] = stream[k:]
        rows[max(len(stream) - k, 0) :, k] = EOS
    return rows


def searchable_terms(words: WordFacts, hotwords: int) -> np.ndarray:
    """Shape (terms, LONGEST_TERM): uncommon words, names, and runs of names. The first documents are `hotwords`."""
    stream = words.documents.values
    is_word = np.array([bool(re.search(r"[^\W\d]", word)) and not has_han(word) for word in words.text])
    is_word[: EOS + 1] = False
    is_name = is_word & (words.capitalised > 0.5) & (words.zipf < _VERY_COMMON)
    is_term = is_name | (is_word & (words.zipf < _COMMON))
    is_term &= np.array([len(word) > 1 and not word.endswith("'s") for word in words.text])
    is_hot = (words.documents.row_ids < hotwords) & is_word[stream]
    terms = [runs_of(stream, 1)[is_term[stream] | is_hot]]
    for length in range(2, LONGEST_TERM + 1):
        rows = runs_of(stream, length)
        own = rows[:, :length]
        is_phrase = is_name[own].all(axis=1) & (words.zipf[own].min(axis=1) < _COMMON)
        terms.append(rows[is_phrase | (is_hot & is_word[own].all(axis=1))])
    every = np.concatenate(terms)
    return every[np.unique(words.key(every), return_index=True)[1]]


def sounds_of_terms(words: WordFacts, terms: np.ndarray) -> tuple[list[bytes], np.ndarray]:
    """Their sounds, and the term of each. A phrase has one sound; a word may have several."""
    sounds = []
    owners = []
    for number, row in enumerate(terms.tolist()):
        if row[1] >= 0:
            own = [b"".join(words.sounds[word][0] for word in row if word >= 0)]
        else:
            own = words.sounds[row[0]] + [spelt_out(words.text[row[0]])] * words.is_acronym(row[0])
        sounds += own
        owners += [number] * len(own)
    return sounds, np.array(owners, int)
