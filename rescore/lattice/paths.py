"""Best paths, posteriors and pruning."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from rescore.base.jit import kernel, stir, wide
from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph


@kernel
def _sweep(
    src: np.ndarray, dst: np.ndarray, score: np.ndarray, nodes: int, summed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Forward and backward scores by node: of the best path, or `summed` over all paths."""
    forward = np.full(nodes, -np.inf)
    backward = np.full(nodes, -np.inf)
    forward[0] = 0
    backward[-1] = 0
    for arc in range(len(src)):
        old = forward[dst[arc]]
        new = forward[src[arc]] + score[arc]
        forward[dst[arc]] = np.logaddexp(old, new) if summed else max(old, new)
    for arc in range(len(src) - 1, -1, -1):
        old = backward[src[arc]]
        new = backward[dst[arc]] + score[arc]
        backward[src[arc]] = np.logaddexp(old, new) if summed else max(old, new)
    return forward, backward


def _through(graph: Graph, score: np.ndarray, summed: bool) -> np.ndarray:
    if not len(graph):
        return np.zeros(0)
    forward, backward = _sweep(graph.src, graph.dst, score, graph.nodes, summed)
    return forward[graph.src] + score + backward[graph.dst] - backward[0]


def best_to_go(graph: Graph, score: np.ndarray) -> np.ndarray:
    """For each node, the score of the best path from it to the end."""
    return _sweep(graph.src, graph.dst, score, graph.nodes, False)[1]


def posteriors(graph: Graph, score: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(_through(graph, score, True), 0))


def slack(graph: Graph, score: np.ndarray) -> np.ndarray:
    """How far the best path through each arc is behind the best path; -1 on that path, despite ties and rounding."""
    behind = np.maximum(-_through(graph, score, False), 0)
    behind[best_path(graph, score)] = -1
    return behind


@kernel
def _best_path(src: np.ndarray, dst: np.ndarray, score: np.ndarray, nodes: int) -> np.ndarray:
    """Viterbi, backwards: best[u] = max over arcs u -> v of score + best[v]. Returns the arcs of the best path.

    `src`, `dst` and `score` have shape (arcs,), sorted by source in topological order.
    """
    best = np.full(nodes, -np.inf)
    leaving = np.zeros(nodes, np.int64)
    best[-1] = 0
    for arc in range(len(src) - 1, -1, -1):
        if score[arc] + best[dst[arc]] >= best[src[arc]]:  # a tie goes to the earlier arc
            best[src[arc]] = score[arc] + best[dst[arc]]
            leaving[src[arc]] = arc
    path = np.empty(nodes, np.int64)
    node = 0
    length = 0
    while node != nodes - 1:
        path[length] = leaving[node]
        node = dst[leaving[node]]
        length += 1
    return path[:length]


def best_path(graph: Graph, score: np.ndarray) -> np.ndarray:
    return _best_path(graph.src, graph.dst, score, graph.nodes) if len(graph) else np.zeros(0, np.int64)


def prune(graph: Graph, score: np.ndarray, beam: float, most_arcs: float = np.inf) -> tuple[Graph, np.ndarray]:
    """The paths within `beam` of the best, cut further to `most_arcs`; the best path always stays."""
    behind = slack(graph, score)
    keep = behind <= beam
    if keep.all() and len(graph) <= most_arcs:
        return graph, np.arange(len(graph))
    if keep.sum() > most_arcs:
        keep = (behind < np.partition(behind, int(most_arcs))[int(most_arcs)]) | (behind < 0)
    return graph.only(np.flatnonzero(keep))


@kernel
def _best_distinct(
    first: np.ndarray, dst: np.ndarray, label: np.ndarray, regret: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A* with the exact cost to go. A node is entered once for each distinct text, and `count` times at most."""
    final = len(first) - 2
    visits = np.zeros(final + 1, np.int64)
    entered = {wide(0)}
    arc_of = [-1]
    previous = [-1]
    ends = [0]
    heap = [(0.0, 0, 0, wide(0))]  # regret, minus the step's number (ties go deep first), node, hash of text
    while heap and len(ends) <= count:
        cost, step, node, code = heapq.heappop(heap)
        key = stir(code, -1 - node)
        if visits[node] >= count or key in entered:
            continue
        visits[node] += 1
        entered.add(key)
        if node == final:
            ends.append(-step)
        for arc in range(first[node + 1] - 1, first[node] - 1, -1):
            if visits[dst[arc]] < count:
                longer = stir(code, label[arc]) if label[arc] else code
                heapq.heappush(heap, (cost + regret[arc], -len(arc_of), wide(dst[arc]), longer))
                arc_of.append(arc)
                previous.append(-step)
    offsets = np.zeros(len(ends), np.int64)
    for path in range(1, len(ends)):
        step = ends[path]
        offsets[path] = offsets[path - 1]
        while step:
            step = previous[step]
            offsets[path] = offsets[path] + 1
    arcs = np.empty(offsets[-1], np.int64)
    for path in range(1, len(ends)):
        step = ends[path]
        for at in range(offsets[path] - 1, offsets[path - 1] - 1, -1):
            arcs[at] = arc_of[step]
            step = previous[step]
    return arcs, offsets


def best_paths(graph: Graph, score: np.ndarray, count: int) -> Ragged:
    """The arcs of the best path of each of the `count` best label sequences, best first."""
    to_go = best_to_go(graph, score)
    regret = to_go[graph.src] - (to_go[graph.dst] + score)
    return Ragged(*_best_distinct(graph.first_arcs, graph.dst, graph.label, regret, count))


def path_sums(values: np.ndarray, paths: Ragged) -> np.ndarray:
    """Each path's sum of a value, or a row of values, by arc."""
    return np.add.reduceat(values[paths.values], paths.offsets[:-1])


def softmax(scores: np.ndarray) -> np.ndarray:
    shifted = np.exp(scores - scores.max())
    return shifted / shifted.sum()


def with_times(graph: Graph, durations: np.ndarray) -> Graph:
    """Node times from the arcs' durations, if there are any."""
    if not durations.any():
        return graph
    return replace(graph, times=_sweep(graph.src, graph.dst, durations.astype(np.float64), graph.nodes, False)[0])


@kernel
def _chains(first: np.ndarray, dst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each arc out of the start, follow the one way on. The arcs of node n are first[n]:first[n + 1]."""
    arcs = np.empty(len(dst), np.int64)
    offsets = np.zeros(first[1] + 1, np.int64)
    made = 0
    for chain in range(first[1]):
        arc = chain
        while arc < len(dst):
            arcs[made] = arc
            made += 1
            arc = first[dst[arc]]
        offsets[chain + 1] = made
    return arcs, offsets


def hypothesis_paths(graph: Graph) -> Ragged:
    """The arcs of each hypothesis of a `list_graph`, in the list's order."""
    return Ragged(*_chains(graph.first_arcs, graph.dst))
