"""A collection cut into passages of about the same length, and an inverted index of them.

Hit rate is the number of search keys that a text holds, so it grows with the text's length. Among passages of one
length it measures the topic alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from rescore.base.jit import kernel
from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.base.storage import Part, PartWriter, release
from rescore.lm.backoff import Allocate
from rescore.lm.kneser_ney import in_memory
from rescore.text.corpus import STOP, Corpus
from rescore.text.vocabulary import BOS, EOS, Vocabulary, bracket

PASSAGE_WORDS = 300  # from 200 to 600 made no difference on the development sets, and 100 was worse
_LONGEST_WAIT = 50  # words by which a cut moves on to reach the start of a sentence
_PASSAGES_AT_ONCE = 8192  # after which mapped pages are handed back, to bound memory


@kernel
def _at_sentence_starts(words: np.ndarray, cuts: np.ndarray) -> None:
    for number, cut in enumerate(cuts):
        for position in range(cut, min(cut + _LONGEST_WAIT, len(words))):
            if words[position] == BOS:
                cuts[number] = position
                break


def cut_into_passages(documents: Ragged) -> Ragged:
    """The same words, with a row for each passage. A document is cut into equal parts, mostly between sentences."""
    lengths = documents.lengths
    counts = np.where(lengths > 0, np.maximum(np.round(lengths / PASSAGE_WORDS), 1), 0).astype(np.int64)
    document = np.repeat(np.arange(documents.size), counts)
    number_in_document = ranges(np.zeros_like(counts), counts)
    cuts = documents.offsets[document] + number_in_document * lengths[document] // counts[document]
    for first in range(0, len(cuts), _PASSAGES_AT_ONCE):
        _at_sentence_starts(documents.values, cuts[first : first + _PASSAGES_AT_ONCE])
        release(documents.values)
    return Ragged(documents.values, np.append(cuts, len(documents.values)))


@kernel
def _post(passages: Ragged, first: int, end: int, last_holder: np.ndarray, slots: np.ndarray, out: np.ndarray) -> None:
    """For each distinct word of the passages first:end, put the passage at out[slots[word]] and advance that slot.

    With an empty `out` the slots only count. `last_holder` is by word, and starts above all passages for a stop word.
    """
    for passage in range(first, end):
        for word in passages.values[passages.offsets[passage] : passages.offsets[passage + 1]]:
            if last_holder[word] < passage:
                last_holder[word] = passage
                if len(out):
                    out[slots[word]] = passage
                slots[word] += 1


def inverted(passages: Ragged, is_key: np.ndarray, allocate: Allocate = in_memory) -> Ragged:
    """For each word, the passages that hold it, in order. A word that is no key has none."""

    def post_all(slots: np.ndarray, postings: np.ndarray) -> None:
        last_holder = np.where(is_key, -1, passages.size)
        for first in range(0, passages.size, _PASSAGES_AT_ONCE):
            _post(passages, first, min(first + _PASSAGES_AT_ONCE, passages.size), last_holder, slots, postings)
            release(passages.values, postings)

    counts = np.zeros(len(is_key), np.int64)
    post_all(counts, np.zeros(0, np.int32))
    offsets = offsets_of(counts)
    postings = allocate("postings", np.int32, int(offsets[-1]))
    post_all(offsets[:-1].copy(), postings)
    return Ragged(postings, offsets)


def write_passages(out: PartWriter, corpus: Corpus) -> None:
    passages = cut_into_passages(corpus.documents)
    out.append("passage_offsets", passages.offsets)
    out.append("posting_offsets", inverted(passages, corpus.classes > STOP, out.allocate).offsets)


@kernel
def _hit_rates(postings: Ragged, keys: np.ndarray, weights: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each of `size` passages: the total weight of the keys that it holds, and their number."""
    rates = np.zeros(size, np.float32)
    hits = np.zeros(size, np.int32)
    for number, key in enumerate(keys):
        for passage in postings.values[postings.offsets[key] : postings.offsets[key + 1]]:
            rates[passage] += weights[number]
            hits[passage] += 1
    return rates, hits


@kernel
def _count_tokens(passages: Ragged, chosen: np.ndarray, weights: np.ndarray, spelling: Ragged, out: np.ndarray) -> None:
    """Add to `out`, which is by token, each token of passage chosen[k] with the weight weights[k]."""
    by_word = np.zeros(len(spelling.offsets) - 1, np.float32)
    for number, passage in enumerate(chosen):
        for word in passages.values[passages.offsets[passage] : passages.offsets[passage + 1]]:
            by_word[word] += weights[number]
    for word in range(len(by_word)):
        if by_word[word]:
            for at in range(spelling.offsets[word], spelling.offsets[word + 1]):
                out[spelling.values[at]] += by_word[word]


@dataclass(frozen=True)
class PassageIndex:
    """The passages of some documents: a model's, or pages from the web."""

    passages: Ragged  # of words
    postings: Ragged  # by word: the passages that hold it
    document_offsets: np.ndarray  # among the words
    lexicon: Vocabulary  # of the words
    spelling: Ragged  # by word: its tokens in the LM
    describe_document: Callable[[int], dict[str, Any]]
    replaced: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # passages that no search may find

    @classmethod
    def stored(cls, corpus: Corpus, part: Part) -> PassageIndex:
        """From what `write_passages` has written."""
        passages = Ragged(corpus.documents.values, part.array("passage_offsets"))
        postings = Ragged(part.array("postings"), part.array("posting_offsets"))
        offsets = corpus.documents.offsets
        first, end = (np.searchsorted(passages.offsets, offsets[corpus.replaced + step]) for step in (0, 1))
        return cls(
            passages, postings, offsets, corpus.lexicon, corpus.spelling, corpus.describe, ranges(first, end - first)
        )

    def __len__(self) -> int:
        return self.passages.size

    def frequencies(self, words: Sequence[str]) -> np.ndarray:
        """In how many passages each word stands; 0 for a stop word."""
        ids = self.lexicon.ids(words)
        return self.postings.offsets[ids + 1] - self.postings.offsets[ids]

    def hit_rates(self, keys: Sequence[str], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every passage: the total weight of the keys that it holds, and their number."""
        rates, hits = _hit_rates(self.postings, self.lexicon.ids(keys), weights.astype(np.float32), len(self))
        rates[self.replaced] = 0
        hits[self.replaced] = 0
        return rates, hits

    def count_tokens(self, passages: np.ndarray, weights: np.ndarray, counts: np.ndarray) -> None:
        """Add the LM tokens of some passages to `counts`, each passage with its weight."""
        _count_tokens(self.passages, passages, weights.astype(np.float32), self.spelling, counts)

    def tokens(self, passages: np.ndarray) -> Ragged:
        """Each passage as a stream of LM tokens. One that was cut inside a sentence starts and ends like any other."""
        words = self.passages.take(passages)
        is_inner = np.ones(len(words.values), bool)
        is_inner[words.offsets[:-1]] = words.values[words.offsets[:-1]] != BOS
        is_inner[words.offsets[1:] - 1] = words.values[words.offsets[1:] - 1] != EOS
        return bracket(self.spelling.spell(words.where(is_inner)))

    def describe(self, passage: int) -> dict[str, Any]:
        """The id, title and label of its document."""
        return self.describe_document(int(self.documents_of(passage)))

    def documents_of(self, passages: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self.document_offsets, self.passages.offsets[passages], "right") - 1
