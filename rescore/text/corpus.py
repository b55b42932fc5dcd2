"""The normalised collection as it is stored: word ids by document, and each word's LM tokens."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from rescore.base.ragged import Ragged
from rescore.base.storage import Part, release
from rescore.text.vocabulary import Vocabulary

# Which words carry topic: names, content words, or all (Liu and Liu, 2007, section 4.4).
STOP, OTHER, CONTENT, NAME = range(4)
LOWEST_CLASS = {"all": STOP, "nonstop": OTHER, "content": CONTENT, "names": NAME}
_MOST_FEATURES = 60_000  # set by hand: a topic model holds a row for each
_CHUNK = 2_000_000  # words handled at once; set by hand, to bound memory


class Corpus:
    """Documents are streams of words: <s> words </s> for each sentence.

    Words are the segmenter's, and are what topics and search see. `spelling` gives each word's tokens in the LM.
    `replaced` has the numbers of those documents that `build --add` has replaced, and that no search may find.
    """

    def __init__(self, part: Part, replaced: np.ndarray | None = None) -> None:
        self.part = part
        self.replaced = np.zeros(0, np.int64) if replaced is None else replaced
        self.documents = Ragged(part.array("words"), part.array("word_offsets"))
        self.spelling = Ragged(part.array("spelling"), part.array("spelling_offsets"))
        self.classes = part.array("classes")
        self.document_frequency = part.array("document_frequency")

    def __len__(self) -> int:
        return self.documents.size

    @property
    def token_count(self) -> int:
        return self.part.facts["tokens"]

    @property
    def is_current(self) -> np.ndarray:
        """By document, whether it has not been replaced."""
        return ~np.isin(np.arange(len(self)), self.replaced)

    @property
    def stop_words(self) -> list[str]:
        """The English ones that its words were classified by; none in a model of an older format."""
        return self.part.strings("stop_words") if "stop_words" in self.part.files else []

    @cached_property
    def fingerprints(self) -> np.ndarray:
        """A row for each document; see `fingerprints.py`."""
        if "fingerprints" in self.part.files:
            return self.part.array("fingerprints")
        from rescore.text.fingerprints import UNKNOWN, as_array, hash_of

        return as_array((UNKNOWN, hash_of(json.loads(line)[0]), UNKNOWN) for line in self.descriptions)

    @cached_property
    def lexicon(self) -> Vocabulary:
        return Vocabulary(self.part.lines("lexicon"))

    @cached_property
    def descriptions(self) -> list[str]:
        """For each document, its id, title and label as a list in JSON."""
        return self.part.strings("descriptions")

    @cached_property
    def _written(self) -> list[str]:
        return self.part.strings("written")

    @cached_property
    def occurrences(self) -> np.ndarray:
        """How often each word stands in the documents."""
        if "occurrences" in self.part.files:
            return self.part.array("occurrences")
        return np.bincount(self.documents.values, minlength=len(self.classes))  # an older model has not stored them

    def casing(self, ids: np.ndarray) -> tuple[list[str], np.ndarray]:
        """How words are written when they have a capital, and the share of their uses in which they do."""
        if "written" not in self.part.files:  # an older model knows only which words are names
            return [word.capitalize() for word in self.lexicon.text(ids)], 1.0 * (self.classes[ids] == NAME)
        shares = self.part.array("capitalised")[ids] / np.maximum(self.occurrences[ids], 1)
        return [self._written[k] for k in ids.tolist()], shares.clip(0, 1)

    def label_ids(self) -> tuple[list[str], np.ndarray]:
        """The labels in use, and each document's index among them, or -1."""
        labels = [self.describe(document)["label"] for document in range(len(self))]
        index = {label: k for k, label in enumerate(sorted(set(labels) - {""}))}
        return list(index), np.array([index.get(label, -1) for label in labels])

    def describe(self, document: int) -> dict[str, Any]:
        return dict(zip(("id", "title", "label"), json.loads(self.descriptions[document])))

    def holds(self, other: Corpus) -> bool:
        """Whether every document of another corpus is in this one too, with the same id and the same words."""
        places = {description: k for k, description in enumerate(self.descriptions)}
        same = np.array([places.get(description, -1) for description in other.descriptions])
        if same.min() < 0:
            return False
        renumbered = self.lexicon.ids(other.lexicon.words)[other.documents.values]
        return np.array_equal(self.documents.take(same).values, renumbered)

    def token_rows(self, documents: np.ndarray) -> Ragged:
        """Each document's stream of LM tokens."""
        return self.spelling.spell(self.documents.take(documents))

    def tokens(self, documents: np.ndarray) -> np.ndarray:
        return self.token_rows(documents).values

    def chunks(self, documents: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The documents in batches of bounded size."""
        documents = np.arange(len(self)) if documents is None else documents
        batch = np.cumsum(self.documents.lengths[documents]) // _CHUNK
        for chunk in np.split(documents, np.flatnonzero(np.diff(batch)) + 1):
            yield chunk
            release(self.documents.values)

    def feature_words(self, features: str, fewest_documents: int = 3) -> np.ndarray:
        """Ids of a class's commonest words. The filter of Shi and others (2008) is lifted if it would leave none."""
        wanted = self.classes >= LOWEST_CLASS[features]
        for chosen in (wanted & (self.document_frequency >= fewest_documents), wanted, self.classes >= 0):
            if chosen.any():
                break
        ids = np.flatnonzero(chosen)
        return np.sort(ids[np.argsort(-self.document_frequency[ids], kind="stable")[:_MOST_FEATURES]]).astype(np.int32)
