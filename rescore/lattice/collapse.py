"""From a frame-level lattice to a word graph, by removing the arcs without a word."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.base.jit import kernel
from rescore.lattice.graph import Graph, Weights

_FRAME_LEVEL = 0.6  # the share of wordless arcs above which collapsing pays
_WORK_PER_ARC = 400


@kernel
def _collapse(
    first: np.ndarray, dst: np.ndarray, label: np.ndarray, scores: np.ndarray, total: np.ndarray, budget: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each word arc, the best wordless way on to each node where a word starts. No arcs if over budget."""
    nodes, width = len(first) - 1, scores.shape[1]
    is_stop = np.zeros(nodes, np.bool_)
    for node in range(nodes):
        for arc in range(first[node], first[node + 1]):
            is_stop[node] |= label[arc] != 0
    is_stop[-1] = True
    best, carried = np.full(nodes, -np.inf), np.zeros((nodes, width))
    arcs, ends, sums, made = np.empty(len(dst), np.int64), np.empty(len(dst), np.int64), np.empty_like(scores), 0
    for arc in range(len(dst)):
        if not label[arc] and arc >= first[1]:
            continue
        node = last = dst[arc]
        best[node] = 0
        for k in range(width):
            carried[node, k] = scores[arc, k]
        while node <= last:
            budget -= 1
            if best[node] > -np.inf:
                if budget < 0 or made == len(dst):
                    return arcs[:0], ends[:0], sums[:0]
                if is_stop[node]:
                    arcs[made], ends[made] = arc, node
                    for k in range(width):
                        sums[made, k] = carried[node, k]
                    made += 1
                for step in range(first[node], first[node + 1]):
                    if not label[step] and best[node] + total[step] > best[dst[step]]:
                        best[dst[step]], last = best[node] + total[step], max(last, dst[step])
                        for k in range(width):
                            carried[dst[step], k] = carried[node, k] + scores[step, k]
                best[node] = -np.inf
            node += 1
    return arcs[:made], ends[:made], sums[:made]


def collapse(graph: Graph, weights: Weights) -> Graph:
    """Every word sequence keeps its best alignment under `weights`. A graph that would only grow stays as it is."""
    if np.count_nonzero(graph.label) >= (1 - _FRAME_LEVEL) * len(graph):
        return graph
    budget = _WORK_PER_ARC * len(graph)
    arcs, ends, scores = _collapse(graph.first_arcs, graph.dst, graph.label, graph.scores, graph.total(weights), budget)
    if not len(arcs):
        return graph
    words = replace(graph.rewired(arcs, graph.src[arcs], ends), scores=scores)
    order = np.lexsort((-words.total(weights), words.label, words.dst, words.src))
    triples = np.stack([words.src, words.dst, words.label])[:, order]
    best = order[np.diff(triples, prepend=-1).any(axis=0)]
    return words.rewired(best, words.src[best], words.dst[best]).tidied(0, graph.nodes - 1)[0]
