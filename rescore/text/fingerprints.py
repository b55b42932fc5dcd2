"""Hashes of documents, by which duplicates and known ids are found without reading the stored text."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator

import numpy as np

from rescore.text.documents import Document

# The columns of an array of fingerprints: hashes of the text, of the id, and of those with the title and the label.
TEXT, ID, WHOLE = range(3)
UNKNOWN = 0  # a model of an older format has stored no hashes of its texts


def hash_of(text: str) -> int:
    """64 bits: among a hundred million documents, the chance that any two collide is below one in a thousand."""
    return int.from_bytes(hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:8], "little")


def text_hash(document: Document) -> int:
    return hash_of(document.text or document.title)


def fingerprint_of(document: Document) -> tuple[int, int, int]:
    text = text_hash(document)
    return text, hash_of(document.id), hash_of(json.dumps([text, document.id, document.title, document.label]))


def as_array(fingerprints: Iterable[tuple[int, int, int]]) -> np.ndarray:
    """Of shape (documents, 3)."""
    return np.fromiter(fingerprints, np.dtype((np.uint64, 3)))


class DistinctDocuments:
    """Passes on the first document with each text, and keeps its fingerprint."""

    def __init__(self, documents: Iterable[Document]) -> None:
        self._documents = documents
        self._by_text: dict[int, tuple[int, int, int]] = {}
        self.duplicates = 0

    def __iter__(self) -> Iterator[Document]:
        for document in self._documents:
            fingerprint = fingerprint_of(document)
            if fingerprint[TEXT] in self._by_text:
                self.duplicates += 1
            else:
                self._by_text[fingerprint[TEXT]] = fingerprint
                yield document

    @property
    def fingerprints(self) -> np.ndarray:
        """Of those that have been passed on."""
        return as_array(self._by_text.values())
