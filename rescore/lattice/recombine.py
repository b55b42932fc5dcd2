"""The edits that turn the best hypothesis of a list into the others, and what each costs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged
from rescore.lattice.align import matches
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.tokenise import chain_of
from rescore.text.vocabulary import EOS, UNK


class Detour(NamedTuple):
    """Replace the best hypothesis's labels start:end with `labels`."""

    start: int
    end: int
    labels: tuple[int, ...]


Costs = dict[Detour, np.ndarray]  # the change in each of the graph's features


def _labels(nbest: NBest) -> Ragged:
    labels = nbest.paths.through(nbest.graph.label)
    return labels.where(labels.values > 0)


def spine(nbest: NBest) -> Graph:
    """The best hypothesis as one path, with its features on the last arc.

    Its label k leads from node 2k + 1 to 2k + 2. An epsilon arc stands before each, for insertions to run beside.
    """
    best = _labels(nbest).row(0)
    return chain_of(np.column_stack([0 * best, best]).ravel(), nbest.feature_matrix[0], nbest.graph)


def nodes_of(edit: Detour) -> tuple[int, int]:
    """Where an edit leaves the spine, and where it comes back."""
    if edit.start == edit.end:
        return 2 * edit.start, 2 * edit.end + 1
    return 2 * edit.start + 1, 2 * edit.end


def _differences(labels: list[int], matched: np.ndarray, best_length: int, by_token: bool) -> list[Detour]:
    """The stretches where a hypothesis differs. With `by_token`, runs of substitutions are taken one at a time."""
    agreeing = np.flatnonzero(matched >= 0)
    here = np.concatenate([[-1], agreeing, [len(labels)]])
    there = np.concatenate([[-1], matched[agreeing], [best_length]])
    edits: list[Detour] = []
    for k in np.flatnonzero((here[1:] - here[:-1] > 1) | (there[1:] - there[:-1] > 1)).tolist():
        start = int(there[k]) + 1
        end = int(there[k + 1])
        new = labels[here[k] + 1 : here[k + 1]]
        if by_token and end - start == len(new):
            edits += [Detour(start + i, start + i + 1, (label,)) for i, label in enumerate(new)]
        else:
            edits.append(Detour(start, end, tuple(new)))
    return edits


def _tokens(graph: Graph, labels: Iterable[int]) -> list[object]:
    """What is spoken. Unknown tokens go by their label."""
    tokens = [(label, graph.tokens[label]) for label in labels]
    return [token if token != UNK else -label for label, token in tokens if token >= 0]


def edits_of(nbest: NBest, first_pass: Weights) -> tuple[Costs, Costs]:
    """One edit for each other hypothesis, at the cost that the list gives; and the separate edits within those.

    An edit that the list never has alone makes a sentence outside the list, so it costs at least as much as the worst
    hypothesis.
    """
    graph = nbest.graph
    totals = nbest.feature_matrix
    labels = _labels(nbest)
    best = labels.row(0)
    matched = Ragged(matches(best, labels), labels.offsets)
    # A word of several tokens, such as a number, has all its text on the first, so no edit may end inside it.
    continues = np.array([not word for word in graph.words]) & (graph.tokens != EOS)
    is_inside = np.append(continues[best], False)
    has_inside = np.bincount(labels.row_ids, continues[labels.values], labels.size) > 0

    listed: Costs = {}
    compound = []
    for k in range(1, labels.size):
        row = labels.row(k).tolist()
        edits = _differences(row, matched.row(k), len(best), by_token=not (has_inside[0] or has_inside[k]))
        start = edits[0].start
        end = edits[-1].end
        listed[Detour(start, end, tuple(row[start : len(row) - len(best) + end]))] = totals[k] - totals[0]
        spoken = [edit for edit in edits if _tokens(graph, edit.labels) != _tokens(graph, best[edit.start : edit.end])]
        if len(edits) > 1:  # a change of punctuation or case alone is no candidate
            compound.append((spoken, totals[k] - totals[0]))

    weights = np.array([first_pass.get(name, 0.0) for name in graph.features])
    guessed: Costs = {}
    for edits, cost in compound:
        new = [edit for edit in edits if edit not in listed]
        rest = cost - sum(listed[edit] for edit in edits if edit in listed)
        for edit in new:
            if is_inside[edit.start] or is_inside[edit.end]:
                continue
            guessed[edit] = totals[-1] - totals[0]
            if len(new) == 1 and rest @ weights < guessed[edit] @ weights:
                guessed[edit] = rest
    return listed, guessed
