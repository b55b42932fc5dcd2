"""Joining a graph's word pieces into words."""

from __future__ import annotations

import numpy as np

from rescore.base.jit import kernel, wide
from rescore.language.pieces import CONTINUED, LOOSE_BYTE, whole_text
from rescore.lattice.graph import Graph, Weights, make_graph
from rescore.lattice.paths import prune
from rescore.lm.ngrams import PARENT, WORD, new_table, slot_of

_MOST_ARCS = 400_000  # set by hand, like the factors below: memory against the spellings that are kept


def has_pieces(graph: Graph) -> bool:
    words = filter(None, graph.words)
    return any(word[0] != " " or word.endswith((" ", CONTINUED)) or LOOSE_BYTE.search(word) for word in words)


@kernel
def _number(table: np.ndarray, pairs: np.ndarray, first: int, second: int) -> int:
    """The id of a pair of integers, from 1 up."""
    slot = slot_of(table, pairs, first, second)
    if not table[slot]:
        table[slot] = pairs[0, PARENT]
        pairs[table[slot], PARENT] = first
        pairs[table[slot], WORD] = second
        pairs[0, PARENT] += 1
    return table[slot]


@kernel
def _track_words(
    first: np.ndarray, dst: np.ndarray, label: np.ndarray, starts_word: np.ndarray, ends_word: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split nodes by the unfinished word. Rows of (source, destination, arc, finished word); state 0 is final."""
    state_table, states = new_table(most + 2)
    word_table, spelling = new_table(most + 2)
    rows = np.empty((most, 4), np.int64)
    made = 0
    state = _number(state_table, states, 0, 0)
    while state < states[0, PARENT]:
        node = states[state, PARENT]
        begun = wide(states[state, WORD])
        if made + max(first[node + 1] - first[node], 1) > most:
            return rows[:0], spelling
        if first[node] == first[node + 1]:
            rows[made, 0] = state
            rows[made, 1] = 0
            rows[made, 2] = -1
            rows[made, 3] = begun
            made += 1
        for arc in range(first[node], first[node + 1]):
            finished = begun if starts_word[label[arc]] else 0
            word = begun
            if label[arc]:
                word = _number(word_table, spelling, begun - finished, wide(label[arc]))
            if ends_word[label[arc]]:
                finished = word
                word = 0
            rows[made, 0] = state
            rows[made, 1] = _number(state_table, states, wide(dst[arc]), word)
            rows[made, 2] = arc
            rows[made, 3] = finished
            made += 1
        state += 1
    return rows[:made], spelling[: spelling[0, PARENT]]


@kernel
def _start_times(rows: np.ndarray, node_times: np.ndarray, dst: np.ndarray, is_inside: np.ndarray) -> np.ndarray:
    """By state of `_track_words`. One inside a word has the word's start time, so that its last arc spans it all."""
    times = np.full(rows[:, :2].max() + 1, -1.0)
    unfinished = np.zeros(len(times), np.bool_)
    times[0] = node_times[-1]
    times[1] = node_times[0]
    for row in range(len(rows)):
        source = rows[row, 0]
        target = rows[row, 1]
        arc = rows[row, 2]
        if arc >= 0 and times[target] < 0:
            unfinished[target] = is_inside[arc] or (unfinished[source] and not rows[row, 3])
            times[target] = times[source] if unfinished[target] else node_times[dst[arc]]
    return times


def join_pieces(graph: Graph, weights: Weights) -> Graph:
    """Too many spellings are pruned, the worst first.

    A word whose end is marked lands on its last arc, and keeps its times. Others land where the next word starts.
    """
    is_continued = np.array([word.endswith(CONTINUED) for word in graph.words])
    marks_ends = is_continued.any() and graph.starts_word[1:].all()
    starts_word = graph.starts_word & (not marks_ends)
    ends_word = graph.starts_word & ~is_continued & marks_ends
    while True:
        most = min(max(_MOST_ARCS, 2 * len(graph)), 100 * len(graph) + 1000)
        rows, spelling = _track_words(graph.first_arcs, graph.dst, graph.label, starts_word, ends_word, most)
        if len(rows):
            break
        graph = prune(graph, graph.total(weights), np.inf, len(graph) * 0.7)[0]
    texts = [""]
    for begun, piece in spelling[1:, [PARENT, WORD]].tolist():
        texts.append(texts[begun] + graph.words[piece].strip().removesuffix(CONTINUED))
    used, labels = np.unique(rows[:, 3], return_inverse=True)
    src, dst, arcs = rows[:, :3].T
    scores = dict(zip(graph.features, np.where(arcs[:, None] < 0, 0, graph.scores[arcs]).T))
    words = [text and " " + text for text in (whole_text(texts[word]) for word in used)]
    times = None
    if marks_ends and graph.times is not None:
        times = _start_times(rows, graph.times, graph.dst, is_continued[graph.label])
    origin = np.where(arcs < 0, -1, graph.origin[arcs])
    return make_graph(src, dst, labels, words, scores, 1, 0, times, origin)
