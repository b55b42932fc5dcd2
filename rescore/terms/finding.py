"""From a group's hypotheses and documents to its pairs and their evidence."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rescore.language.english import is_english
from rescore.methods.model import Model
from rescore.terms.features import Features, PairEvidence
from rescore.terms.heard import Heard
from rescore.terms.matching import Pairs, matching_pairs
from rescore.terms.sources import own_shelf, retrieved_shelf
from rescore.terms.terms import Words, searchable_terms
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS

_GENERAL_TEXT = 200_000  # tokens from which a model's LM says something about the language at large
_PASSAGE_WORDS = 7  # on each side of a term


class Found(NamedTuple):
    heard: Heard
    words: Words
    pairs: Pairs
    features: Features
    keys: dict[str, np.ndarray]  # by pair: its `start` and `end`, and keys for its `old` and its `new` words

    def as_written(self, term: Sequence[int]) -> tuple[str, str, int]:
        """A term as the documents spell it, the passage that first has it, and that passage's document."""
        words = self.words
        stream = words.documents.values
        starts = np.flatnonzero(stream == term[0])
        has_rest = [tuple(stream[start : start + len(term)]) == tuple(term) for start in starts]
        at = int(starts[np.argmax(has_rest)])
        document = int(np.searchsorted(words.documents.offsets, at, side="right")) - 1
        written = [words.written[word] for word in term]
        text = words.texts[document]
        match = re.search(r"(?<!\w)" + r"(\W{1,3})".join(map(re.escape, written)) + r"(?!\w)", text, re.IGNORECASE)
        if match is None:
            near = stream[max(at - _PASSAGE_WORDS, words.documents.offsets[document]) : at + len(term) + _PASSAGE_WORDS]
            passage = " ".join(words.written[near[near > EOS]])
            return " ".join(written), f"{words.ids[document]}: {passage}", document
        links = [link if link in ("-", "/", ".") else " " for link in match.groups()]
        before = re.split(r"\s+", text[max(match.start() - 200, 0) : match.start()])[-_PASSAGE_WORDS:]
        after = re.split(r"\s+", text[match.start() : match.end() + 200])[: _PASSAGE_WORDS + len(term)]
        passage = (" ".join(before) + " ".join(after)).strip()
        return "".join(map("".join, zip(written, [*links, ""]))), f"{words.ids[document]}: {passage}", document


def find(
    heard: Heard,
    documents: tuple[Document, ...],
    hotwords: int,
    model: Model,
    lexicon: Mapping[str, Sequence[str]],
    searches: bool = True,
) -> Found | None:
    """The first of the `documents` are that many `hotwords`. None if nothing matches."""
    if not any(form.is_replaceable for form in heard.forms):
        return None
    spoken = [word for form in heard.form.tolist() for word in heard.forms[form].spoken]
    shelves = [own_shelf(documents, model.language)] if documents else []
    shelves += [retrieved_shelf(index, spoken, model.indexes[0]) for index in (model.indexes if searches else ())]
    if not any(len(shelf.documents.values) for shelf in shelves):
        return None
    code = model.language.code
    if code in ("auto", "zh"):
        code = "en" if is_english(" ".join(spoken[:2000])) else "und"
    words = Words(heard, shelves, code, lexicon)
    pairs = matching_pairs(heard, words, searchable_terms(words, hotwords))
    if not len(pairs.start):
        return None
    is_general = model.unit == "word" and model.corpus.part.facts["tokens"] >= _GENERAL_TEXT and searches
    evidence = PairEvidence(heard, words, pairs, model if is_general else None)
    keys = {"start": pairs.start, "end": pairs.end, "old": evidence.old_key, "new": evidence.new_key}
    return Found(heard, words, pairs, evidence.features(), keys)
