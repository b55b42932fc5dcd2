"""Joining a graph's word pieces into words."""

from __future__ import annotations

import numpy as np

from rescore.base.jit import kernel, wide
from rescore.lattice.graph import Graph, Weights, make_graph
from rescore.lattice.paths import prune
from rescore.lm.ngrams import PARENT, WORD, new_table, slot_of

_MOST_ARCS = 400_000


def has_pieces(graph: Graph) -> bool:
    return any(word[:1] not in ("", " ") for word in graph.words)


@kernel
def _number(table: np.ndarray, pairs: np.ndarray, first: int, second: int) -> int:
    """The id of a pair of integers, from 1 up."""
    slot = slot_of(table, pairs, first, second)
    if not table[slot]:
        table[slot] = pairs[0, PARENT]
        pairs[table[slot], PARENT], pairs[table[slot], WORD] = first, second
        pairs[0, PARENT] += 1
    return table[slot]


@kernel
def _track_words(
    first: np.ndarray, dst: np.ndarray, label: np.ndarray, starts_word: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split nodes by the unfinished word. Rows of (source, destination, arc, finished word); state 0 is final."""
    (state_table, states), (word_table, spelling) = new_table(most + 2), new_table(most + 2)
    rows, made, state = np.empty((most, 4), np.int64), 0, _number(state_table, states, 0, 0)
    while state < states[0, PARENT]:
        node, begun = states[state, PARENT], wide(states[state, WORD])
        if made + max(first[node + 1] - first[node], 1) > most:
            return rows[:0], spelling
        if first[node] == first[node + 1]:
            rows[made, 0], rows[made, 1], rows[made, 2], rows[made, 3] = state, 0, -1, begun
            made += 1
        for arc in range(first[node], first[node + 1]):
            finished, word = begun if starts_word[label[arc]] else 0, begun
            if label[arc]:
                word = _number(word_table, spelling, begun - finished, wide(label[arc]))
            rows[made, 0], rows[made, 1] = state, _number(state_table, states, wide(dst[arc]), word)
            rows[made, 2], rows[made, 3] = arc, finished
            made += 1
        state += 1
    return rows[:made], spelling[: spelling[0, PARENT]]


def join_pieces(graph: Graph, weights: Weights) -> Graph:
    """A word lands on the arc where the next one starts. Too many spellings are pruned, the worst first."""
    while True:
        most = min(max(_MOST_ARCS, 2 * len(graph)), 100 * len(graph) + 1000)
        rows, spelling = _track_words(graph.first_arcs, graph.dst, graph.label, graph.starts_word, most)
        if len(rows):
            break
        graph = prune(graph, graph.total(weights), np.inf, len(graph) * 0.7)[0]
    texts = [""]
    for begun, piece in spelling[1:, [PARENT, WORD]].tolist():
        texts.append(texts[begun] + graph.words[piece].strip())
    used, labels = np.unique(rows[:, 3], return_inverse=True)
    src, dst, arcs = rows[:, :3].T
    scores = dict(zip(graph.features, np.where(arcs[:, None] < 0, 0, graph.scores[arcs]).T))
    words = [texts[word] and " " + texts[word] for word in used]
    origin = np.where(arcs < 0, -1, graph.origin[arcs])
    return make_graph(src, dst, labels, words, scores, 1, 0, origin=origin)
