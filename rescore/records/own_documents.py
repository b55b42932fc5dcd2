"""Telling which recording a document belongs to, as with a folder of lectures and a folder of slides."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.language.script import UNSPACED, lazy_pattern
from rescore.text.documents import ContextDocument

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_CLEAR_LEAD = 1.5  # times the likeness to any other recording; chosen on the tuning calls and podcast episodes
_LEAST_PAIRED = 2  # recordings: one pair alone would take a document from nobody
_WORD = lazy_pattern(
    rf"(?=([{UNSPACED}]{{2}}))|([^\W\d_{UNSPACED}]{{2,}})"
)  # unspaced text goes by pairs of characters


def _word_table(texts: Sequence[str]) -> csr_matrix:
    """Shape (texts, words): 1 where a text has a word."""
    from scipy.sparse import csr_matrix

    words = [sorted(set(_WORD.findall(text.lower()))) for text in texts]
    columns = {word: column for column, word in enumerate(dict.fromkeys(chain.from_iterable(words)))}
    found = np.fromiter(map(columns.__getitem__, chain.from_iterable(words)), np.int64)
    offsets = offsets_of(list(map(len, words)))
    return csr_matrix((np.ones(len(found), np.float32), found, offsets), shape=(len(texts), len(columns)))


def _likeness(documents: Sequence[str], speech: Sequence[str]) -> np.ndarray:
    """Shape (documents, recordings): cosines, where a word weighs more the fewer recordings say it."""
    table = _word_table([*documents, *speech])
    recordings_with = np.asarray(table[len(documents) :].sum(axis=0)).ravel()
    weights = np.log(len(speech) / recordings_with.clip(1)) ** 2
    lengths = np.sqrt(table @ weights).clip(1e-6)
    shared = table[: len(documents)].multiply(weights).tocsr() @ table[len(documents) :].T
    return shared.toarray() / np.outer(lengths[: len(documents)], lengths[len(documents) :])


def _name_key(name: str) -> tuple[str, ...]:
    """Its numbers, so that `lecture03` is like `slides-3`; without any, its letters."""
    numbers = tuple(digits.lstrip("0") for digits in re.findall("[0-9]+", name))
    return numbers or ("".join(filter(str.isalpha, name.lower())),)


def own_documents(speech: Mapping[str, str], documents: Sequence[ContextDocument]) -> dict[int, str]:
    """The recording that a document plainly belongs to, by the document's index. Most documents may have none.

    Args:
        speech: The text of each recording, by its name.
        documents: Each is a whole file.
    """
    if min(len(speech), len(documents)) < _LEAST_PAIRED:
        return {}
    names = list(speech)
    likeness = _likeness([entry.document.text for entry in documents], list(speech.values()))
    best = likeness.argmax(axis=1)
    second, first = np.partition(likeness, -2, axis=1)[:, -2:].T
    is_mutual = likeness.argmax(axis=0)[best] == np.arange(len(documents))
    is_named = np.array([_name_key(entry.stem) == _name_key(names[k]) for entry, k in zip(documents, best.tolist())])
    is_plain = (is_mutual & (first > _CLEAR_LEAD * second)) | (is_named & (first > second))
    owners = {index: names[best[index]] for index in np.flatnonzero(is_plain).tolist()}
    return owners if len(set(owners.values())) >= _LEAST_PAIRED else {}
