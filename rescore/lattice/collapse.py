"""From a frame-level lattice to a word graph: pruned determinisation (Mohri, 1997; Povey and others, 2012).

Merely removing the epsilon arcs makes CTC lattices larger, since a word can start on almost any frame.
"""

from __future__ import annotations

import heapq

import numpy as np

from rescore.base.jit import stir, unchecked, wide
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_to_go

_FRAME_LEVEL = 0.6  # the share of epsilon arcs from which a graph counts as frame-level; set by hand
_WORK_PER_ARC = 300  # steps before an attempt is given up; set by hand, to bound the time on a lattice that blows up
_TOLERANCE = 0.01  # sets of nodes whose scores differ by less become one state; set by hand: size against exactness
_ATTEMPTS = 3  # from the beam down to half of it; set by hand, since each failure costs time


@unchecked
def _determinise(
    first: np.ndarray,
    dst: np.ndarray,
    label: np.ndarray,
    scores: np.ndarray,
    to_go: np.ndarray,
    beam: float,
    room: int,
    budget: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of (source, destination, label), their scores, and for each state the node where its best word starts.

    A state is a set of nodes with their residual scores. Column 0 of `scores` ranks paths; the others are
    carried along. State 0 is final and state 1 starts. No rows if `room` or `budget` runs out.
    """
    nodes = len(first) - 1
    width = scores.shape[1]
    member = np.zeros(8 * room, np.int64)
    residual = np.empty((8 * room, width))
    bounds = np.zeros(room + 3, np.int64)
    forward = np.zeros(room + 2)
    anchor = np.full(room + 2, nodes - 1)
    rows = np.empty((room, 3), np.int32)
    sums = np.empty((room, width))
    reached = np.zeros(nodes, np.bool_)
    carried = np.empty((nodes, width))
    leaving = np.empty(len(dst), np.int64)
    leaves_from = np.empty(len(dst), np.int64)
    for k in range(width):
        residual[0, k] = 0
    bounds[2] = 1
    states = 2
    made = 0
    known = {wide(0): 1}
    heap = [(0.0, 1)]
    while heap:
        state = heapq.heappop(heap)[1]
        node = member[bounds[state]]
        last = member[bounds[state + 1] - 1]
        best = -np.inf
        count = 0
        for i in range(bounds[state], bounds[state + 1]):
            reached[member[i]] = True
            best = max(best, residual[i, 0] + to_go[member[i]])
            for k in range(width):
                carried[member[i], k] = residual[i, k]
        budget -= last - node
        best_word = -np.inf
        floor = to_go[0] - beam - forward[state]
        while node <= last:  # follow epsilon arcs, and note the word arcs that leave
            if reached[node]:
                reached[node] = False
                for arc in range(first[node], first[node + 1]):
                    total = carried[node, 0] + scores[arc, 0]
                    target = dst[arc]
                    budget -= 1
                    if total + to_go[target] < best - beam:
                        continue
                    if label[arc]:
                        leaving[count] = wide(label[arc]) << 32 | arc
                        leaves_from[arc] = node
                        count += 1
                        if total + to_go[target] > best_word:
                            best_word = total + to_go[target]
                            anchor[state] = node
                    elif not reached[target] or total > carried[target, 0]:
                        reached[target] = True
                        last = max(last, target)
                        for k in range(width):
                            carried[target, k] = carried[node, k] + scores[arc, k]
            node += 1
        if budget < 0 or made == room:
            return rows[:0], sums, anchor
        if last == nodes - 1:
            rows[made, 0] = state
            rows[made, 1] = 0
            rows[made, 2] = 0
            for k in range(width):
                sums[made, k] = carried[last, k]
            made += 1
        arcs = np.sort(leaving[:count]) & 0xFFFFFFFF
        end = 0
        while end < count:  # one new arc for each word
            start = end
            top = -np.inf
            top_arc = 0
            while end < count and label[arcs[end]] == label[arcs[start]]:
                arc = arcs[end]
                total = carried[leaves_from[arc], 0] + scores[arc, 0] + to_go[dst[arc]]
                if total > top:
                    top = total
                    top_arc = arc
                end += 1
            if top < floor:
                continue
            if made == room or bounds[states] + end - start > len(member):
                return rows[:0], sums, anchor
            for k in range(width):
                sums[made, k] = carried[leaves_from[top_arc], k] + scores[top_arc, k]
            same_word = arcs[start:end]
            at = bounds[states]
            for i in range(len(same_word)):
                same_word[i] |= wide(dst[same_word[i]]) << 32
            for key in np.sort(same_word):
                arc = key & 0xFFFFFFFF
                target = key >> 32
                behind = carried[leaves_from[arc], 0] + scores[arc, 0] - sums[made, 0]
                if at == bounds[states] or member[at - 1] != target:
                    at += 1
                elif behind <= residual[at - 1, 0]:
                    continue
                member[at - 1] = target
                for k in range(width):
                    residual[at - 1, k] = carried[leaves_from[arc], k] + scores[arc, k] - sums[made, k]
            code = wide(1)
            for i in range(bounds[states], at):
                code = stir(stir(code, member[i]), wide(residual[i, 0] / _TOLERANCE))
            if code not in known:
                known[code] = states
                forward[states] = forward[state] + sums[made, 0]
                bounds[states + 1] = at
                heapq.heappush(heap, (-forward[state] - top, states))
                states += 1
            forward[known[code]] = max(forward[known[code]], forward[state] + sums[made, 0])
            rows[made, 0] = state
            rows[made, 1] = known[code]
            rows[made, 2] = label[top_arc]
            made += 1
    return rows[:made], sums[:made], anchor[:states]


def collapse(graph: Graph, weights: Weights, beam: float) -> Graph:
    """One path for each word sequence within `beam` of the best, with its best alignment's scores.

    Where that is no smaller than the lattice, even at half the beam, the lattice stays as it is.
    """
    if np.count_nonzero(graph.label) >= (1 - _FRAME_LEVEL) * len(graph):
        return graph
    total = graph.total(weights)
    arrays = graph.first_arcs, graph.dst, graph.label, np.column_stack([total, graph.scores]), best_to_go(graph, total)
    for narrowed in np.geomspace(beam, beam / 2, _ATTEMPTS):
        rows, sums, anchor = _determinise(*arrays, narrowed, len(graph), _WORK_PER_ARC * len(graph))
        if len(rows):
            src, dst, label = np.ascontiguousarray(rows.T)
            times = None if graph.times is None else graph.times[anchor]
            origin = np.full(len(rows), -1, np.int32)
            return Graph(src, dst, label, sums[:, 1:], graph.features, graph.words, origin, times).tidied(1, 0)[0]
    return graph
