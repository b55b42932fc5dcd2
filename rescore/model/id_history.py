"""What a model remembers of the documents that it does not store, so that replacing by id loses no text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.storage import Part, PartWriter
from rescore.text.fingerprints import ID, TEXT, WHOLE, as_array

ID_HISTORY = "ids"  # the name of its part


class IdHistory(NamedTuple):
    """Both are arrays of fingerprints."""

    repeats: np.ndarray  # of the documents for which a stored one with the same text stands
    replaced: np.ndarray  # of those that `build --add` has replaced

    @classmethod
    def stored_in(cls, part: Part) -> IdHistory:
        """From its own part or, before the first addition, from the corpus."""
        return cls(*(part.array(name) if name in part.files else as_array([]) for name in cls._fields))

    def write(self, out: PartWriter) -> None:
        out.append("repeats", self.repeats)
        out.append("replaced", self.replaced)


def is_outdated(fingerprints: np.ndarray, newer: np.ndarray) -> np.ndarray:
    """By document: whether one of the `newer` ones, which all have ids of their own, has its id and differs from it."""
    return np.isin(fingerprints[:, ID], newer[:, ID]) & ~np.isin(fingerprints[:, WHOLE], newer[:, WHOLE])


def has_text_of(fingerprints: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.isin(fingerprints[:, TEXT], others[:, TEXT])
