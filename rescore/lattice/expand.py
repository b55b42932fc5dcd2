"""Expanding a graph by n-gram history, under a beam and a hard cap on its size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rescore.base.jit import unchecked, wide
from rescore.base.selection import kth_largest
from rescore.lattice.graph import Graph, Weights, group_by
from rescore.lattice.paths import posteriors, prune, slack
from rescore.lm.backoff import Backoff, score_rows
from rescore.lm.ngrams import DEPTH, PARENT, SUFFIX, LanguageModel, Ngrams, extend, new_table, rehash
from rescore.text.vocabulary import BOS, EOS

FROM, TO, ARC, NGRAM = range(4)


@dataclass(frozen=True)
class Expanded:
    """A graph in which each arc has one history. `ngram` is its row in `ngrams` (0 without a token)."""

    graph: Graph
    ngrams: Ngrams
    ngram: np.ndarray
    arc: np.ndarray  # the arc of the unexpanded graph

    def score(self, lm: LanguageModel) -> np.ndarray:
        """Each arc's log probability under an LM."""
        return lm.score(self.ngrams)[self.ngram]

    def with_features(self, by_arc: Mapping[str, np.ndarray]) -> Expanded:
        return replace(self, graph=self.graph.with_features(by_arc)) if by_arc else self

    def expected_counts(self, weights: Weights) -> np.ndarray:
        counts = np.bincount(self.ngram, posteriors(self.graph, self.graph.total(weights)), len(self.ngrams))
        counts[0] = 0
        return counts


@unchecked
def _longer(array: np.ndarray, size: int) -> np.ndarray:
    """A copy with room for `size` entries."""
    longer = np.empty(size, array.dtype)
    for k in range(len(array)):
        longer[k] = array[k]
    return longer


@unchecked
def _search(
    src: np.ndarray,
    dst: np.ndarray,
    token: np.ndarray,
    score: np.ndarray,
    behind: np.ndarray,
    guide: tuple[np.ndarray, ...],
    guide_weight: float,
    order: int,
    beam: float,
    most_states: int,
    most_arcs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of FROM, TO, ARC and NGRAM, the n-grams, and the guide's scores. No rows if `most_arcs` is too few.

    A history is dropped when its distance to the node's best, plus how far `behind` the arc is thought to be,
    passes the beam. Each node keeps its best history, so the best path of that estimate always gets through.
    """
    size = src[-1] + 2
    offsets, incoming = group_by(dst, size)
    table, nodes = new_table(2 * len(src) + 2 * order + 2)  # it grows as needed: a small table stays in cache
    found = np.empty(len(nodes), np.int64)
    logp = np.empty(len(nodes), np.float32)
    slot = np.empty(len(nodes), np.int32)
    rows = np.empty((most_arcs, 4), np.int32)
    reached = np.empty(most_arcs)
    history = np.empty(most_arcs + 1, np.int32)
    forward = np.empty(most_arcs + 1)
    renumbered = np.empty(most_arcs + 1, np.int32)
    states = np.zeros(size + 1, np.int64)
    best = np.zeros(size)
    found[0] = 0
    logp[0] = 0
    slot[0] = -1
    slot[1] = -1
    history[0] = extend(table, nodes, 0, BOS) if order > 1 else 0
    forward[0] = 0
    states[1] = 1
    score_rows(guide, nodes, 1, wide(nodes[0, PARENT]), found, logp)
    made = 0
    count = 1
    for node in range(1, size):
        first_row = made
        first_state = count
        top = -np.inf
        least_behind = np.inf
        for arc in incoming[offsets[node] : offsets[node + 1]]:
            least_behind = min(least_behind, behind[arc])
            needed = nodes[0, PARENT] + order * (states[src[arc] + 1] - states[src[arc]])
            if needed > len(nodes):
                table, nodes = rehash(nodes, wide(nodes[0, PARENT]), 2 * needed)
                found = _longer(found, len(nodes))
                logp = _longer(logp, len(nodes))
                slot = _longer(slot, len(nodes))
            for state in range(states[src[arc]], states[src[arc] + 1]):
                if best[src[arc]] - forward[state] + behind[arc] > beam:
                    continue
                known = wide(nodes[0, PARENT])
                if made == most_arcs or known > 2 * most_arcs + order + 2:
                    return rows[:0].copy(), nodes[:0].copy(), logp[:0].copy()
                ngram = 0
                after = wide(history[state])
                if token[arc] >= 0:
                    ngram = extend(table, nodes, after, wide(token[arc]))
                    if ngram >= known:
                        score_rows(guide, nodes, known, ngram + 1, found, logp)
                        for new in range(known, ngram + 1):
                            slot[new] = -1
                    after = nodes[ngram, SUFFIX] if nodes[ngram, DEPTH] == order else ngram
                    if token[arc] == EOS:
                        after = 0
                total = forward[state] + score[arc] + guide_weight * logp[ngram]
                target = wide(slot[after])
                if not (first_state <= target < count and history[target] == after):
                    target = count
                    slot[after] = target
                    history[target] = after
                    forward[target] = total
                    count += 1
                forward[target] = max(forward[target], total)
                top = max(top, total)
                rows[made, FROM] = state
                rows[made, TO] = target
                rows[made, ARC] = arc
                rows[made, NGRAM] = ngram
                reached[made] = total
                made += 1
        floor = top - max(beam - least_behind, 0.0)
        cut = floor
        if count - first_state > most_states:
            cut = max(cut, kth_largest(forward[first_state:count], most_states))
        end = count
        count = first_state
        ties = most_states
        for state in range(first_state, end):
            ties -= forward[state] > cut
        for state in range(first_state, end):
            renumbered[state] = -1
            if forward[state] > cut or (forward[state] == cut and ties > 0):
                ties -= forward[state] == cut
                history[count] = history[state]
                forward[count] = forward[state]
                renumbered[state] = count
                count += 1
        end = made
        made = first_row
        for row in range(first_row, end):
            if renumbered[rows[row, TO]] >= 0 and reached[row] >= floor:
                rows[made, FROM] = rows[row, FROM]
                rows[made, TO] = renumbered[rows[row, TO]]
                rows[made, ARC] = rows[row, ARC]
                rows[made, NGRAM] = rows[row, NGRAM]
                made += 1
        states[node + 1] = count
        best[node] = top
    known = wide(nodes[0, PARENT])
    return rows[:made], nodes[:known], logp[:known]


@unchecked
def _within_beam(rows: np.ndarray, score: np.ndarray, logp: np.ndarray, guide_weight: float, beam: float) -> np.ndarray:
    """The rows of `_search` that lie on a path within `beam` of the best, with their states numbered anew.

    A row's regret is what taking it loses. Along the best path that is exactly 0, however large the scores.
    """
    states = rows[-1, TO] + 1
    to_go = np.full(states, -np.inf)
    lost = np.full(states, np.inf)
    number = np.zeros(states, np.int32)
    to_go[-1] = 0
    lost[0] = 0
    for row in range(len(rows) - 1, -1, -1):
        total = score[rows[row, ARC]] + guide_weight * logp[rows[row, NGRAM]] + to_go[rows[row, TO]]
        to_go[rows[row, FROM]] = max(to_go[rows[row, FROM]], total)
    kept = 0
    count = 1
    for row in range(len(rows)):
        source = rows[row, FROM]
        target = rows[row, TO]
        arc = rows[row, ARC]
        ngram = rows[row, NGRAM]
        if to_go[target] == -np.inf or lost[source] == np.inf:
            continue
        behind = lost[source] + (to_go[source] - (score[arc] + guide_weight * logp[ngram] + to_go[target]))
        if behind <= beam:
            if not number[target]:
                number[target] = count
                count += 1
            lost[target] = min(lost[target], behind)
            rows[kept, FROM] = number[source]
            rows[kept, TO] = number[target]
            rows[kept, ARC] = arc
            rows[kept, NGRAM] = ngram
            kept += 1
    return rows[:kept]


def _estimated_slack(graph: Graph, score: np.ndarray, guide: Backoff, weight: float, order: int) -> np.ndarray:
    """The backward estimate: each arc's LM score is the best that it gets after the two best histories."""
    token = graph.tokens[graph.label]
    arcs = graph.src, graph.dst, token, score, np.zeros(len(graph))
    room = 2 * len(graph)
    while True:
        rows, _, logp = _search(*arcs, guide.arrays, weight, order, np.inf, 2, room)
        if len(rows):
            break
        room *= 2
    estimate = np.where(token < 0, 0, guide.unigrams_of(token)).astype(np.float32)
    estimate[rows[:, ARC]] = -np.inf
    np.maximum.at(estimate, rows[:, ARC], logp[rows[:, NGRAM]])
    return slack(graph, score + weight * estimate).clip(0)


def expand(
    graph: Graph, score: np.ndarray, guide: Backoff, guide_weight: float, order: int, beam: float, most_arcs: int
) -> Expanded:
    """Expand a tokenised graph whose paths are ranked by `score` + `guide_weight` * the guide's log probability.

    The result has at most `most_arcs` arcs, or a single path. With room and an infinite beam it is exact.
    """
    token = graph.tokens[graph.label]
    rough = score + guide_weight * np.where(token < 0, 0, guide.unigrams_of(token))
    old_arcs = np.arange(len(graph))
    if len(graph) > most_arcs:
        graph, old_arcs = prune(graph, rough, np.inf, most_arcs)
        score = score[old_arcs]
        token = token[old_arcs]
    behind = _estimated_slack(graph, score, guide, guide_weight, order)
    most_arcs = max(most_arcs, len(graph))
    room = min(8 * len(graph) + 256, most_arcs)  # a first guess, set by hand; too little only costs another search
    most_states = most_arcs
    beam = max(float(beam), 1e-3)
    while True:
        rows, nodes, logp = _search(
            graph.src, graph.dst, token, score, behind, guide.arrays, guide_weight, order, beam, most_states, room
        )
        if len(rows):
            break
        if room < most_arcs or most_states == 1:  # one history a node fits, but for its n-grams' suffixes
            room = min(4 * room, most_arcs) if room < most_arcs else 2 * room
        else:
            beam = max(min(beam, 30) * 0.8, 1e-3)  # set by hand: small steps, so as to drop little more than is needed
            most_states = max(min(most_states // 2, 8 * room // len(graph)), 1)
    rows = _within_beam(rows, score, logp, guide_weight, beam).copy()  # the copy frees the rest
    times = None
    if graph.times is not None:
        times = np.full(rows[-1, TO] + 1, graph.times[0])
        times[rows[:, TO]] = graph.times[graph.dst[rows[:, ARC]]]
    src, dst, arcs, ngram = np.ascontiguousarray(rows.T)
    bare = Graph(src, dst, arcs, np.zeros((len(arcs), 0)), origin=ngram, times=times).tidied(0, int(dst[-1]))[0]
    ngrams, place = Ngrams(nodes).subset(bare.origin)
    expanded = graph.rewired(bare.label, bare.src, bare.dst, times=bare.times)
    return Expanded(expanded, ngrams, place[bare.origin], old_arcs[bare.label])
