"""Merging an n-best list into a graph, in which the good parts of different hypotheses combine."""

from __future__ import annotations

import numpy as np

from rescore.base.ragged import Ragged
from rescore.lattice.align import matches
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_paths, path_sums
from rescore.lattice.tokenise import add_chains, chain_of
from rescore.text.vocabulary import EOS

Edit = tuple[int, int, tuple[int, ...]]  # replace the best hypothesis's labels start:end with these
_MOST_HYPOTHESES = 1000


def _edits(labels: list[int], matched: np.ndarray, pivot_length: int, by_token: bool) -> list[Edit]:
    """The stretches where a hypothesis differs. With `by_token`, runs of substitutions are taken one at a time."""
    own = np.flatnonzero(matched >= 0)
    here, there = np.concatenate([[-1], own, [len(labels)]]), np.concatenate([[-1], matched[own], [pivot_length]])
    edits: list[Edit] = []
    for k in np.flatnonzero((here[1:] - here[:-1] > 1) | (there[1:] - there[:-1] > 1)).tolist():
        start, end, new = int(there[k]) + 1, int(there[k + 1]), labels[here[k] + 1 : here[k + 1]]
        if by_token and end - start == len(new):
            edits += [(start + i, start + i + 1, (label,)) for i, label in enumerate(new)]
        else:
            edits.append((start, end, tuple(new)))
    return edits


def recombine(graph: Graph, first_pass: Weights) -> Graph:
    """Every hypothesis becomes a detour from the best one, and so does each of its separate edits.

    A hypothesis's detour costs what the list says. An edit that the list never has alone makes a sentence outside
    the list, so it costs at least as much as the worst hypothesis, and counts in the feature `recombine.guessed`.
    """
    paths = best_paths(graph, graph.total(first_pass), _MOST_HYPOTHESES)
    totals = path_sums(graph.scores, paths)
    labels = paths.through(graph.label)
    labels = labels.where(labels.values > 0)
    pivot, matched = labels.row(0), Ragged(matches(labels.row(0), labels), labels.offsets)
    weights = np.array([first_pass.get(name, 0.0) for name in graph.features])
    costs: dict[Edit, np.ndarray] = {}
    compound = []
    # A word of several tokens, such as a number, has all its text on the first, so no edit may end inside it.
    continues = np.array([not word for word in graph.words]) & (graph.tokens != EOS)
    is_inside = np.append(continues[pivot], False)
    has_inside = np.bincount(labels.row_ids, continues[labels.values], labels.size) > 0
    for k in range(1, labels.size):
        row = labels.row(k).tolist()
        edits = _edits(row, matched.row(k), len(pivot), by_token=not (has_inside[0] or has_inside[k]))
        start, end = edits[0][0], edits[-1][1]
        costs[start, end, tuple(row[start : len(row) - len(pivot) + end])] = totals[k] - totals[0]
        if len(edits) > 1:
            compound.append((edits, totals[k] - totals[0]))
    guessed: dict[Edit, np.ndarray] = {}
    for edits, cost in compound:
        new = [edit for edit in edits if edit not in costs]
        rest = cost - sum(costs[edit] for edit in edits if edit in costs)
        for edit in new:
            if is_inside[edit[0]] or is_inside[edit[1]]:
                continue
            guessed[edit] = totals[-1] - totals[0]
            if len(new) == 1 and rest @ weights < guessed[edit] @ weights:
                guessed[edit] = rest
    # Two nodes stand between tokens, so that an insertion has an arc to run beside.
    spine = chain_of(np.column_stack([0 * pivot, pivot]).ravel(), totals[0], graph)
    spine = spine.with_features({"recombine.guessed": np.zeros(len(spine))})
    if not costs:
        return spine
    every = [*costs, *guessed]
    starts, ends = np.array([edit[:2] for edit in every]).T
    scores = np.column_stack([[*costs.values(), *guessed.values()], np.arange(len(every)) >= len(costs)])
    chains, replaces = Ragged.of([edit[2] or (0,) for edit in every]), ends > starts
    return add_chains(spine, 2 * starts + replaces, 2 * ends + ~replaces, chains, scores, np.full(len(every), -1))
