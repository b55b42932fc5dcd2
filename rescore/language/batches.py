"""Normalising a batch of documents: one worker's task in a build."""

from __future__ import annotations

import json
from collections import Counter
from typing import NamedTuple

import numpy as np

from rescore.base.errors import readable
from rescore.base.ragged import Ragged
from rescore.language.capitals import count_capitals
from rescore.language.language import Language
from rescore.language.word_ids import word_ids
from rescore.text.documents import Document

_as_json = json.JSONEncoder(ensure_ascii=False).encode


class Batch(NamedTuple):
    words: list[str]  # the batch's own lexicon
    documents: Ragged
    document_frequency: np.ndarray
    capitalised: Counter[str]  # how often each word, folded, has a capital inside a sentence
    descriptions: list[str]
    cased: Counter[str]  # the words with a capital, as they are written


def _document_frequency(documents: Ragged, lexicon_size: int) -> np.ndarray:
    """How many documents have each word."""
    is_small = documents.size * lexicon_size < 2**31  # int32 sorts twice as fast
    firsts = np.arange(documents.size, dtype=np.int32 if is_small else np.int64) * lexicon_size
    pairs = np.sort(firsts.repeat(documents.lengths) + documents.values)
    distinct = pairs[np.diff(pairs, prepend=-1) != 0]
    return np.bincount(distinct % lexicon_size, minlength=lexicon_size)


def normalise_batch(documents: list[Document], language: Language) -> Batch:
    """The `document_words` of each title and text, numbered by first use, and the counts that a build needs."""
    words, streams = word_ids([language.spoken_document(f"{d.title}\n{d.text}") for d in documents])
    frequency = _document_frequency(streams, len(words))
    cased, names = count_capitals(documents)
    capitalised = names if language.keep_case else Counter({name.lower(): count for name, count in names.items()})
    descriptions = [_as_json([readable(d.id), d.title or d.text[:30], readable(d.label)]) for d in documents]
    return Batch(words, streams, frequency, capitalised, descriptions, cased)
