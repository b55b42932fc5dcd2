"""Best paths, posteriors and pruning."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.base.jit import kernel, leaf, stir, wide
from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph

_STEP = np.dtype(  # of the search for the best paths: a path from the start, as its last arc and the step before
    [
        ("regret", np.float64),  # how far its best continuation is behind the best path
        ("text", np.int64),  # a hash of its labels
        ("length", np.int64),
        ("arc", np.int64),
        ("previous", np.int64),
    ]
)
_FIRST_ROOM = 1 << 13  # steps: enough for most sentences, and its set takes only microseconds to clear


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


@leaf
def _goes_first(steps: np.ndarray, step: int, other: int) -> bool:
    """By regret. Of equals the later step does, so that ties go deep first."""
    regret = steps[step]["regret"]
    return regret < steps[other]["regret"] or (regret == steps[other]["regret"] and step > other)


@leaf
def _push(heap: np.ndarray, size: int, steps: np.ndarray, step: int) -> None:
    """Add a step to the binary heap heap[:size]."""
    position = size
    while position and _goes_first(steps, step, heap[(position - 1) >> 1]):
        heap[position] = heap[(position - 1) >> 1]
        position = (position - 1) >> 1
    heap[position] = step


@leaf
def _pop(heap: np.ndarray, size: int, steps: np.ndarray) -> int:
    """Take the first step out of the binary heap heap[:size]. The gap sinks to a leaf, where the last step fills it."""
    first = heap[0]
    gap = 0
    child = 1
    while child < size - 1:
        if child + 1 < size - 1 and _goes_first(steps, heap[child + 1], heap[child]):
            child += 1
        heap[gap] = heap[child]
        gap = child
        child = 2 * gap + 1
    _push(heap, gap, steps, heap[size - 1])
    return first


@leaf
def _add_if_new(keys: np.ndarray, key: int) -> bool:
    """`keys` is a set of hashes: its length is a power of two, and 0 marks an empty slot."""
    slot = key >> 32 & len(keys) - 1
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) & len(keys) - 1
    is_new = keys[slot] != key
    keys[slot] = key
    return is_new


@kernel
def _best_distinct(
    first: np.ndarray, dst: np.ndarray, label: np.ndarray, regret: np.ndarray, count: int, room: int
) -> tuple[np.ndarray, np.ndarray]:
    """A* with the exact cost to go. A node is entered once for each distinct text, and `count` times at most.

    Returns the paths' arcs and offsets, or no offsets if `room`, a power of two, is too few steps. The heap and the set
    are arrays, because numba's `heapq` and `set` take a second to compile.
    """
    final = len(first) - 2
    visits = np.zeros(final + 1, np.int64)
    entered = np.zeros(2 * room, np.int64)  # hashes of a text and a node
    steps = np.empty(room, _STEP)
    heap = np.empty(room, np.int64)
    last_steps = np.empty(min(count, room), np.int64)
    offsets = np.zeros(len(last_steps) + 1, np.int64)
    steps[0]["regret"] = 0.0
    steps[0]["text"] = 0
    steps[0]["length"] = 0
    heap[0] = 0
    waiting = 1
    made = 1
    paths = 0
    while waiting and paths < count:
        number = _pop(heap, waiting, steps)
        waiting -= 1
        step = steps[number]
        node = wide(dst[step["arc"]]) if number else 0
        if visits[node] >= count or not _add_if_new(entered, stir(step["text"], -1 - node)):
            continue
        visits[node] += 1
        if node == final:
            last_steps[paths] = number
            offsets[paths + 1] = offsets[paths] + step["length"]
            paths += 1
        if made + first[node + 1] - first[node] > room:
            return offsets[:0], offsets[:0]
        for arc in range(first[node + 1] - 1, first[node] - 1, -1):
            if visits[dst[arc]] < count:
                following = steps[made]
                following["regret"] = step["regret"] + regret[arc]
                following["text"] = stir(step["text"], wide(label[arc])) if label[arc] else step["text"]
                following["length"] = step["length"] + 1
                following["arc"] = arc
                following["previous"] = number
                _push(heap, waiting, steps, made)
                waiting += 1
                made += 1
    arcs = np.empty(offsets[paths], np.int64)
    for path in range(paths):
        number = last_steps[path]
        for position in range(offsets[path + 1] - 1, offsets[path] - 1, -1):
            arcs[position] = steps[number]["arc"]
            number = steps[number]["previous"]
    return arcs, offsets[: paths + 1]


def best_paths(graph: Graph, score: np.ndarray, count: int) -> Ragged:
    """The arcs of the best path of each of the `count` best label sequences, best first."""
    to_go = best_to_go(graph, score)
    regret = to_go[graph.src] - (to_go[graph.dst] + score)
    room = _FIRST_ROOM
    while True:
        arcs, offsets = _best_distinct(graph.first_arcs, graph.dst, graph.label, regret, count, room)
        if len(offsets):
            return Ragged(arcs, offsets)
        room *= 4  # so all the searches that ran out of room cost at most 4/3 of the last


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
