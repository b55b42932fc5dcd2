"""A k2 lattice of the bare CTC topology holds nothing but the model's scores, pruned. They are taken out again.

Such a lattice has a path for each spelling of each word, and knows no word. Our own search of its scores is both
quicker and better than to expand it.
"""

from __future__ import annotations

import numpy as np

from rescore.base.jit import kernel
from rescore.decode.frames import Frames, likeliest
from rescore.formats.decoders.symbols import Symbols
from rescore.language.pieces import CONTINUED

_BLANK = 0
_FINAL = -1  # the label of the arcs into k2's final state
_SAME_SCORE = 1e-4  # float32's rounding


@kernel
def _depths(src: np.ndarray, dst: np.ndarray, states: int) -> np.ndarray:
    """The frame of each state. k2 sorts arcs by their source, and numbers states in the order of time."""
    depth = np.zeros(states, np.int64)
    for arc in range(len(src)):
        depth[dst[arc]] = depth[src[arc]] + 1
    return depth


def _is_ctc_topology(src: np.ndarray, dst: np.ndarray, labels: np.ndarray, emitted: np.ndarray, states: int) -> bool:
    """Whether each state stands for the last label, and an arc emits its label unless that repeats it."""
    last_label = np.full(states, _BLANK)
    last_label[dst] = labels
    expected = np.where(labels == last_label[src], _BLANK, labels)
    has_repeat_or_blank = ((expected == _BLANK) & (labels != _FINAL)).any()
    return bool(has_repeat_or_blank and (last_label[dst] == labels).all() and (emitted == expected).all())


def frames_of(
    arcs: tuple[np.ndarray, ...], scores: np.ndarray, states: int, symbols: Symbols, place: str
) -> Frames | None:
    """`arcs` holds their sources, destinations, labels and aux labels. None for a lattice of any other graph."""
    src, dst, labels, emitted = arcs
    if not _is_ctc_topology(src, dst, labels, emitted, states):
        return None
    depth = _depths(src, dst, states)
    if (depth[dst] != depth[src] + 1).any() or ((labels == _FINAL) != (dst == states - 1)).any():
        return None
    is_inner = labels != _FINAL
    if depth[dst[is_inner]].max() >= depth[-1]:  # it has dead ends, or no path at all
        return None
    columns, pieces = symbols.labels(np.append(labels[is_inner], _BLANK), place)
    if any(piece.endswith(CONTINUED) for piece in pieces):  # the search needs to know where a word starts
        return None
    cells = depth[src[is_inner]], columns[:-1]
    matrix = np.full((depth[-1] - 1, len(pieces)), -np.inf, np.float32)
    matrix[cells] = scores[is_inner]
    is_usable = len(pieces) > 1 and matrix.size and np.isfinite(matrix.max(axis=1)).all()
    if not is_usable or not np.allclose(matrix[cells], scores[is_inner], rtol=0, atol=_SAME_SCORE):
        return None
    return Frames(*likeliest(matrix), "\n".join(pieces), shift=0.0)
