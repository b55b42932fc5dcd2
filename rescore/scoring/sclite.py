"""Error counts by sclite's alignment. kaldialign has its costs, but breaks ties otherwise, which moves the counts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.jit import kernel

_GAP, _SUBSTITUTION = 3, 4


@kernel
def _align(said: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Cells hold (cost, insertions, deletions, substitutions). Ties go to the diagonal, then to the insertion."""
    row = np.zeros((len(heard) + 1, 4), np.int64)
    for j in range(len(row)):
        row[j, 0], row[j, 1] = _GAP * j, j
    for word in said:
        above = row.copy()
        row[0, 0], row[0, 2] = row[0, 0] + _GAP, row[0, 2] + 1
        for j in range(1, len(row)):
            differs = word != heard[j - 1]
            source, kind, cost = above[j - 1], 3 * differs, above[j - 1, 0] + _SUBSTITUTION * differs
            if row[j - 1, 0] + _GAP < cost:
                source, kind, cost = row[j - 1], 1, row[j - 1, 0] + _GAP
            if above[j, 0] + _GAP < cost:
                source, kind, cost = above[j], 2, above[j, 0] + _GAP
            for k in range(1, 4):
                row[j, k] = source[k] + (k == kind)
            row[j, 0] = cost
    return row[-1, 1:]


def sclite_errors(said: Sequence[str], heard: Sequence[str]) -> list[int]:
    """Insertions, deletions and substitutions."""
    ids = np.unique([*said, *heard], return_inverse=True)[1]
    return _align(ids[: len(said)], ids[len(said) :]).tolist()
