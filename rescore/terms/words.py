"""The speech and the sources of terms in one list of words, with what is known of each word."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.language import usage
from rescore.language.pronouncing import bare, is_in_dictionary, zipf
from rescore.language.script import fold
from rescore.terms.heard import Heard
from rescore.terms.sources import Source

EDGE = 0  # the word that stands for a sentence's start or end
# On the Zipf scale, and set by hand.
COMMONEST = 8.0  # just above "the"; the EDGE gets it
_FUNCTION_WORD = 6.0  # for what wordfreq does not count as a word: a number, an ending, or &
_KNOWN = 2.5  # stands in for a dictionary, in other languages than English
_NO_WORD = re.compile(r"'s|&|[0-9.]+|\.[a-z]+|")
_NO_LETTER = re.compile(r"[^\w+#]|_")
_COUNTED_WORDS = 3  # few phrases share more, and then differ
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing


class Tally:
    """Sums by key, for looking up many keys at once."""

    def __init__(self, keys: np.ndarray, values: np.ndarray | None = None) -> None:
        distinct, which = np.unique(keys, return_inverse=True)
        self._keys = np.append(distinct, np.iinfo(np.int64).max)
        self._sums = np.bincount(which, values, len(self._keys))

    def __getitem__(self, keys: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._sums[places], 0)


def rows_of(stream: np.ndarray, start: np.ndarray, end: np.ndarray) -> Ragged:
    """A row for each stream[start:end]."""
    return Ragged(stream[ranges(start, end - start)], offsets_of(end - start))


def over(reduce: np.ufunc, rows: Ragged, values: np.ndarray) -> np.ndarray:
    """One number for each row, from a value for each of its members. No row is empty."""
    return reduce.reduceat(values[rows.values].astype(np.float64), rows.offsets[:-1])


def joined(rows: Ragged, parts: np.ndarray) -> np.ndarray:
    """One string for each row, from one for each of its members. No row is empty."""
    return np.add.reduceat(parts[rows.values], rows.offsets[:-1])


def keys_of(rows: Ragged, lists: np.ndarray | int = 0) -> np.ndarray:
    """One number for each row of words, and the list that it belongs to. No row is empty."""
    places = np.arange(len(rows.values)) - rows.offsets[rows.row_ids]
    powers = _HASH_BASE ** np.arange(1, places.max(initial=0) + 2, dtype=np.uint64)
    return np.add.reduceat((rows.values + 1).astype(np.uint64) * powers[places], rows.offsets[:-1]).view(np.int64) + lists


class Phrases:
    """How often each phrase stands in a stream of words. Of a long one, only the first words are looked for."""

    def __init__(self, stream: np.ndarray, weights: np.ndarray | None = None) -> None:
        padded = np.append(stream, [EDGE] * _COUNTED_WORDS).astype(np.uint64) + np.uint64(1)
        powers = _HASH_BASE ** np.arange(1, _COUNTED_WORDS + 1, dtype=np.uint64)
        keys = np.cumsum([padded[k : k + len(stream)] * power for k, power in enumerate(powers)], axis=0)
        self._tally = Tally(keys.view(np.int64).ravel(), None if weights is None else np.tile(weights, _COUNTED_WORDS))

    def uses(self, rows: Ragged) -> np.ndarray:
        starts = rows.offsets[:-1]
        return self._tally[keys_of(rows_of(rows.values, starts, starts + rows.lengths.clip(0, _COUNTED_WORDS)))]


class WordFacts:
    """Facts by word, in arrays of shape (words,); and the speech and each source as a stream of these words.

    Words that differ only in case are one. In English, so are those that differ only in accents.
    """

    def __init__(self, heard: Heard, sources: Sequence[Source], code: str) -> None:
        self.is_english = code == "en"
        numbers: defaultdict[str, int] = defaultdict(count().__next__)
        numbers[""]  # the EDGE

        def numbered(forms: Sequence[str]) -> np.ndarray:
            folded = map(fold, forms)
            return np.fromiter(map(numbers.__getitem__, map(bare, folded) if self.is_english else folded), int)

        self.speech = numbered(heard.tokens.forms)[heard.tokens.form]
        self.streams = [numbered(source.tokens.forms)[source.tokens.form] for source in sources]
        written = [stream for source, stream in zip(sources, self.streams) if source.kind != "hotword"]
        self.documents = np.concatenate([np.zeros(0, int), *written])  # all the sources but the hot words
        self.in_documents = Phrases(self.documents)
        self.text = list(numbers)
        self.letters = np.array([word if word.isalnum() else _NO_LETTER.sub("", word) for word in self.text], object)
        self.is_no_word = np.fromiter(map(bool, map(_NO_WORD.fullmatch, self.text)), bool)
        self.zipf = np.where(self.is_no_word, _FUNCTION_WORD, zipf(self.text, code))
        self.zipf[EDGE] = COMMONEST
        # A known word may be a name, and an ordinary one is not only that.
        self.is_ordinary = self.is_no_word | (usage.is_ordinary(self.text) if self.is_english else self.zipf > _KNOWN)
        self.is_known = self.is_ordinary | (self.is_english and is_in_dictionary(self.text))
        self.is_ordinary |= self.is_known & np.array(["'" in word for word in self.text]) & (self.zipf > 4)

    def __len__(self) -> int:
        return len(self.text)
