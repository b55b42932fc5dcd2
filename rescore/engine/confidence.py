"""How likely each chosen token is to be right: a logistic regression on its posterior and a few other features.

A posterior alone is far too sure, since it knows only the rivals that are in the graph, and the right word is often not
among them. recipes/adaptation fits the weights.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.aligning import Acoustics
from rescore.lattice.nbest import NBest
from rescore.methods.options import BACKGROUND
from rescore.text.vocabulary import UNK

FOR_FRAMES = {
    "constant": 0.0,
    "posterior": 1.0,
}
FOR_OTHER_INPUT = {
    "constant": 0.0,
    "posterior": 1.0,
}
_LEAST_DOUBT = 1e-3  # added before a logarithm is taken


def frame_doubts(acoustics: Acoustics) -> np.ndarray:
    """Shape (arcs, 2), by `origin`: what the best tokens of an arc's frames lack of probability 1: in all, at most."""
    lacking = -np.expm1(acoustics.frames.scores[:, 0].astype(np.float64)).clip(-1, 0)
    starts, ends = acoustics.arc_frames.T
    totals = np.append(0, np.cumsum(lacking))
    most = np.maximum.reduceat(np.append(lacking, 0), acoustics.arc_frames.ravel())[::2]
    return np.column_stack([totals[ends] - totals[starts], most])


def _with_neighbours(name: str, values: Ragged) -> dict[str, np.ndarray]:
    """A feature, and its means over each token's two neighbours and over its utterance."""
    before = np.append(0.0, values.values)[:-1]
    after = np.append(values.values, 0.0)[1:]
    has_tokens = values.lengths > 0
    before[values.offsets[:-1][has_tokens]] = 0.0
    after[values.offsets[1:][has_tokens] - 1] = 0.0
    means = np.bincount(values.row_ids, values.values, values.size) / values.lengths.clip(1)
    return {name: values.values, f"{name}.near": (before + after) / 2, f"{name}.utterance": means[values.row_ids]}


def posterior_features(posteriors: Ragged) -> dict[str, np.ndarray]:
    """From the posteriors of the tokens, with a row for each utterance."""
    doubt = np.log1p((1 - posteriors.values) / _LEAST_DOUBT)
    return {
        "constant": np.ones(len(doubt)),
        "posterior": posteriors.values,
        **_with_neighbours("doubt", Ragged(doubt, posteriors.offsets)),
    }


def frame_features(paths: Sequence[tuple[NBest, int, np.ndarray]]) -> dict[str, np.ndarray]:
    """For each utterance: its list, the hypothesis that was chosen, and its lattice's `frame_doubts`."""
    columns = []
    for nbest, hypothesis, doubts in paths:
        graph = nbest.graph
        arcs = nbest.spoken_arcs.row(hypothesis)
        origins = graph.origin[arcs]
        is_candidate = np.zeros(len(arcs)) if graph.candidate is None else graph.candidate[arcs] >= 0
        logp = graph.scores[arcs, graph.features.index(BACKGROUND)]
        is_unknown = nbest.tokens.row(hypothesis) == UNK
        sizes = [len(graph.words[label]) for label in graph.label[arcs].tolist()]
        columns.append((*(doubts[origins] * (origins >= 0)[:, None]).T, is_candidate, logp, is_unknown, sizes))
    offsets = offsets_of([len(column[0]) for column in columns])
    total, most, is_candidate, logp, is_unknown, letters = map(np.concatenate, zip(*columns))
    return {
        **_with_neighbours("frames", Ragged(np.log1p(total / 0.03), offsets)),
        "most": most,
        "candidate": is_candidate,
        **_with_neighbours("lm", Ragged(logp, offsets)),
        **_with_neighbours("unknown", Ragged(is_unknown * 1.0, offsets)),
        "letters": np.log(letters.clip(1)),
    }


def calibrated(features: dict[str, np.ndarray], weights: dict[str, float]) -> np.ndarray:
    log_odds = sum(weight * features[name] for name, weight in weights.items())
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))
