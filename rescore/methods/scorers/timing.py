"""What a lattice's times tell: its pauses, and how much of the whole lattice has the same token at the same moment.

A path's own score counts one alignment. The second feature sums over all of them, as a confusion network would
(Wessel, Schlüter and Ney, 2001).
"""

from __future__ import annotations

import numpy as np

from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Weights
from rescore.lattice.paths import posteriors
from rescore.methods.roles import Scorer
from rescore.text.vocabulary import EOS


def support(label: np.ndarray, start: np.ndarray, end: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """For each arc, the total posterior of the arcs with its label that span its midpoint."""
    offset = label * (end.max() - start.min() + 1)  # each label gets a stretch of the time axis to itself
    moments = np.concatenate([offset + start, offset + end])
    order = np.argsort(moments, kind="stable")
    running = np.append(0, np.cumsum(np.concatenate([posterior, -posterior])[order]))
    return np.maximum(running[np.searchsorted(moments[order], offset + (start + end) / 2, side="right")], posterior)


class Timing(Scorer):
    name = "timing"
    default = "always"

    def score_arcs(self, expanded: Expanded, static: Weights) -> dict[str, np.ndarray]:
        graph = expanded.graph
        if graph.times is None:
            return {}
        start = graph.times[graph.src]
        end = graph.times[graph.dst]
        token = graph.tokens[graph.label]
        shared = support(graph.label, start, end, posteriors(graph, graph.total(static))).clip(0, 1)
        is_word = (token >= 0) & (token != EOS)
        is_pause = (token < 0) & (end > start)
        return {
            "timing.support": is_word * shared,
            "timing.log_support": is_word * np.log(shared + 1e-3),  # a floor of about -7, set by hand
            "timing.pauses": is_pause,
            "timing.pause_seconds": is_pause * (end - start),
        }
