"""Hashes of documents, by which duplicates and known ids are found without reading the stored text."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator

import numpy as np

from rescore.text.documents import Document

# The columns of an array of fingerprints: hashes of the text, of the id, and of those with the title and the label.
TEXT, ID, WHOLE = range(3)
UNKNOWN = 0  # for an id that is not the document's own, and for the texts in a model of an older format


def hash_of(text: str) -> int:
    """64 bits: among a hundred million documents, the chance that any two collide is below one in a thousand."""
    return int.from_bytes(hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:8], "little")


def text_hash(document: Document) -> int:
    return hash_of(document.text or document.title)


def fingerprint_of(document: Document) -> tuple[int, int, int]:
    text = text_hash(document)
    own_id = hash_of(document.id) if document.has_own_id else UNKNOWN
    return text, own_id, hash_of(json.dumps([text, document.id, document.title, document.label]))


def as_array(fingerprints: Iterable[tuple[int, int, int]]) -> np.ndarray:
    """Of shape (documents, 3)."""
    return np.fromiter(fingerprints, np.dtype((np.uint64, 3)))


class DistinctDocuments:
    """Passes on the first document with each text, and keeps the fingerprints of all."""

    def __init__(self, documents: Iterable[Document]) -> None:
        self._documents = documents
        self._by_text: dict[int, tuple[int, int, int]] = {}
        self._repeats: list[tuple[int, int, int]] = []

    def __iter__(self) -> Iterator[Document]:
        for document in self._documents:
            fingerprint = fingerprint_of(document)
            if fingerprint[TEXT] in self._by_text:
                self._repeats.append(fingerprint)
            else:
                self._by_text[fingerprint[TEXT]] = fingerprint
                yield document

    @property
    def fingerprints(self) -> np.ndarray:
        """Of those that have been passed on."""
        return as_array(self._by_text.values())

    @property
    def repeats(self) -> np.ndarray:
        """The fingerprints of the others."""
        return as_array(self._repeats)
