"""Normalising a batch of documents: one worker's task in a build."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.language.language import Language
from rescore.language.plain import BREAK
from rescore.text.documents import Document
from rescore.text.vocabulary import BOS, EOS, SPECIALS

_CAPITALS = "".join(filter(str.isupper, map(chr, range(0x560))))  # Latin, Greek, Cyrillic and Armenian
_CASED_WORD = re.compile(rf"\b[a-z]{{0,2}}[{_CAPITALS}][^\W\d_]*(?:['’](?!s\b)[^\W\d_]+)*")


class Batch(NamedTuple):
    words: list[str]  # the batch's own lexicon
    documents: Ragged
    document_frequency: np.ndarray
    capitalised: Counter[str]
    descriptions: list[str]
    cased: Counter[str]  # the words with a capital, as they are written


def numbering() -> defaultdict[str, int]:
    """A dictionary that numbers new words as they are asked for."""
    return defaultdict(count(len(SPECIALS)).__next__, zip(SPECIALS, range(len(SPECIALS))))


def _as_stream(ids: np.ndarray) -> np.ndarray:
    """From words with </s> at each break, to non-empty sentences between <s> and </s>."""
    after_break = np.concatenate(([True], ids[:-1] == EOS))
    keep = ~(after_break & (ids == EOS))
    return np.insert(ids[keep], np.flatnonzero(after_break[keep]), BOS)


def normalise_batch(documents: list[Document], language: Language) -> Batch:
    numbers = numbering()
    numbers[BREAK] = EOS
    streams = []
    capitalised = Counter[str]()
    cased = Counter[str]()
    for document in documents:
        cased.update(_CASED_WORD.findall(f"{document.title}\n{document.text}"))
        words = language.document_words(f"{document.title}\n{document.text}")
        streams.append(_as_stream(np.fromiter(map(numbers.__getitem__, words), np.int32, len(words))))
        capitalised.update(language.names_by_case(document.text))
    del numbers[BREAK]
    frequency = np.bincount(np.concatenate([np.unique(stream) for stream in streams]), minlength=len(numbers))
    descriptions = [json.dumps([d.id, d.title or d.text[:30], d.label], ensure_ascii=False) for d in documents]
    ragged = Ragged(np.concatenate(streams), offsets_of([len(stream) for stream in streams]))
    return Batch(list(numbers), ragged, frequency, capitalised, descriptions, cased)
