"""The one graph that every input becomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np

from rescore.base.jit import kernel
from rescore.base.ragged import offsets_of
from rescore.language.pieces import whole_text

Weights = Mapping[str, float]


def _no_arcs() -> np.ndarray:
    return np.zeros(0, np.int32)


class GraphError(ValueError):
    """Arcs that make no lattice. The reader that catches this adds the file and the place."""


@dataclass(frozen=True)
class Graph:
    """An acyclic graph in which every arc lies on a path from node 0 to the last node.

    Nodes are in topological order and arcs are sorted by source. A path's text is its labels' `words`, joined as
    they are: a piece that starts a word has a leading space. Label 0 is the empty string.
    """

    src: np.ndarray = field(default_factory=_no_arcs)
    dst: np.ndarray = field(default_factory=_no_arcs)
    label: np.ndarray = field(default_factory=_no_arcs)
    scores: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # (arcs, features), natural logs
    features: tuple[str, ...] = ()
    words: list[str] = field(default_factory=lambda: [""])
    origin: np.ndarray = field(default_factory=_no_arcs)  # the input's arc behind each arc; -1 if added
    times: np.ndarray | None = None  # seconds, by node
    tokens: np.ndarray = field(default_factory=_no_arcs)  # once tokenised: the LM token by label, or -1
    candidate: np.ndarray | None = (
        None  # once some are added: by arc, the number of the candidate that it is part of, or -1
    )

    def __len__(self) -> int:
        return len(self.src)

    @property
    def nodes(self) -> int:
        return int(self.src[-1]) + 2 if len(self) else 0

    @property
    def first_arcs(self) -> np.ndarray:
        """The arcs that leave node n are first_arcs[n]:first_arcs[n + 1]."""
        return offsets_of(np.bincount(self.src, minlength=self.nodes))

    @property
    def starts_word(self) -> np.ndarray:
        """By label."""
        return np.array([word.startswith(" ") for word in self.words])

    def total(self, weights: Weights) -> np.ndarray:
        """Each arc's score. A feature without a weight counts for nothing."""
        return self.scores @ np.array([weights.get(name, 0.0) for name in self.features])

    def text(self, arcs: np.ndarray) -> str:
        return whole_text("".join(map(self.words.__getitem__, self.label[arcs].tolist()))).strip()

    def with_features(self, features: Mapping[str, np.ndarray]) -> Graph:
        kept = [k for k, name in enumerate(self.features) if name not in features]
        old = self.scores if len(kept) == len(self.features) else self.scores[:, kept]  # spares a large copy
        scores = np.column_stack([old, *features.values()])
        return replace(self, scores=scores, features=(*(self.features[k] for k in kept), *features))

    def tidied(self, start: int, final: int) -> tuple[Graph, np.ndarray]:
        """Arcs in any order, put into the form above; also the old number of each arc that is kept."""
        size = max(int(self.src.max(initial=0)), int(self.dst.max(initial=0)), start, final) + 1
        rank, kept, has_cycle = _sort(self.src, self.dst, size, start, final)
        if has_cycle:
            raise GraphError("it has a cycle")
        times = None
        if self.times is not None:
            times = np.zeros(max(rank.max() + 1, 0))
            times[rank[rank >= 0]] = self.times[:size][rank >= 0]
        src = rank[self.src[kept]]
        dst = rank[self.dst[kept]]
        label = self.label[kept]
        origin = self.origin[kept]
        scores = self.scores[kept]
        candidate = None if self.candidate is None else self.candidate[kept]
        return Graph(src, dst, label, scores, self.features, self.words, origin, times, self.tokens, candidate), kept

    def rewired(self, arcs: np.ndarray, src: np.ndarray, dst: np.ndarray, **changes: object) -> Graph:
        """Copies of some arcs between other nodes; not yet tidied."""
        copies = {"label": self.label[arcs], "scores": self.scores[arcs], "origin": self.origin[arcs], **changes}
        candidate = None if self.candidate is None else self.candidate[arcs]
        return replace(self, src=src.astype(np.int32), dst=dst.astype(np.int32), candidate=candidate, **copies)

    def only(self, arcs: np.ndarray) -> tuple[Graph, np.ndarray]:
        """The paths that use no other arcs, and their arcs' old numbers."""
        graph, kept = self.rewired(arcs, self.src[arcs], self.dst[arcs]).tidied(0, self.nodes - 1)
        return graph, arcs[kept]


@kernel
def group_by(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: the items with key k are order[offsets[k]:offsets[k + 1]]."""
    offsets = np.zeros(size + 2, np.int64)
    order = np.empty(len(keys), np.int64)
    for key in keys:
        offsets[key + 2] += 1
    for key in range(size):
        offsets[key + 2] += offsets[key + 1]
    for item, key in enumerate(keys):
        order[offsets[key + 1]] = item
        offsets[key + 1] += 1
    return offsets[:-1], order


@kernel
def _reachable(src: np.ndarray, dst: np.ndarray, size: int, root: int) -> np.ndarray:
    """Whether each of `size` nodes can be reached from `root`, depth first. `src` and `dst` have shape (arcs,)."""
    offsets, order = group_by(src, size)
    seen = np.zeros(size, np.bool_)
    stack = np.empty(size, np.int64)
    height = 1
    seen[root] = True
    stack[0] = root
    while height:
        height -= 1
        node = stack[height]
        for arc in order[offsets[node] : offsets[node + 1]]:
            if not seen[dst[arc]]:
                seen[dst[arc]] = True
                stack[height] = dst[arc]
                height += 1
    return seen


@kernel
def _sort(src: np.ndarray, dst: np.ndarray, size: int, start: int, final: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each useful node's topological rank (else -1), the useful arcs in order, and whether they hold a cycle."""
    ahead = _reachable(src, dst, size, start)
    behind = _reachable(dst, src, size, final)
    offsets, order = group_by(src, size)
    waiting = np.zeros(size, np.int64)
    useful = 0
    for arc in range(len(src)):
        if ahead[src[arc]] and behind[dst[arc]]:
            waiting[dst[arc]] += 1
            useful += 1
    rank = np.full(size, -1, np.int32)
    queue = np.empty(size, np.int64)
    kept = np.empty(useful, np.int64)
    queue[0] = start
    queued = 1 if useful and not waiting[start] else 0
    done = 0
    taken = 0
    while done < queued:
        node = queue[done]
        rank[node] = done
        done += 1
        for arc in order[offsets[node] : offsets[node + 1]]:
            if behind[dst[arc]]:
                kept[taken] = arc
                taken += 1
                waiting[dst[arc]] -= 1
                if not waiting[dst[arc]]:
                    queue[queued] = dst[arc]
                    queued += 1
    return rank, kept[:taken], taken < useful


def make_graph(
    src: np.ndarray,
    dst: np.ndarray,
    label: np.ndarray,
    words: Sequence[str],
    scores: Mapping[str, np.ndarray],
    start: int,
    final: int,
    times: np.ndarray | None = None,
    origin: np.ndarray | None = None,
) -> Graph:
    """A graph from a reader's arcs. `label` indexes `words`, in which "" is no word; -inf marks an absent arc."""
    matrix = np.column_stack([np.asarray(values, np.float64) for values in scores.values()])
    absent = (matrix == -np.inf).any(axis=1)
    if not (np.abs(matrix[~absent]) < 1e100).all():
        raise GraphError("it has a score that is NaN or infinite")
    ends = np.concatenate([src, dst, [start, final]]).astype(np.int64)
    if ends.min() < 0 or (times is not None and ends.max() >= len(times)):
        raise GraphError("an arc leads to a state that does not exist")
    if ends.max() > 2 * len(ends):  # sparse state numbers must not size the arrays
        numbers, ends = np.unique(ends, return_inverse=True)
        times = None if times is None else times[numbers]
    index = {"": 0}
    labels = np.array([index.setdefault(word, len(index)) for word in words], np.int32)[label]
    origin = np.arange(len(src), dtype=np.int32) if origin is None else origin.astype(np.int32)
    loose = Graph(src, dst, labels, matrix, tuple(scores), list(index), origin, times)
    arcs = np.flatnonzero(~absent)
    return loose.rewired(arcs, ends[arcs], ends[len(src) + arcs]).tidied(int(ends[-2]), int(ends[-1]))[0]


def list_graph(
    texts: Sequence[str], scores: Mapping[str, Sequence[float]], words_of: Callable[[str], list[str]] = str.split
) -> Graph:
    """An n-best list: one chain of words for each hypothesis, with its scores on the first arc."""
    index = {"": 0}
    chains = [[index.setdefault(" " + word, len(index)) for word in words_of(text)] or [0] for text in texts]
    offsets = offsets_of(list(map(len, chains)))
    label = np.array([word for chain in chains for word in chain], np.int64)
    src = np.arange(len(label)) + 1
    dst = np.arange(len(label)) + 2
    src[offsets[:-1]] = 0
    dst[offsets[1:] - 1] = 1
    features = {name: np.zeros(len(label)) for name in scores}
    for name, values in features.items():
        values[offsets[:-1]] = scores[name]
    return make_graph(src, dst, label, list(index), features, 0, 1)


def union(graphs: Sequence[Graph]) -> Graph:
    """One graph with the paths of all. They must have the same features, and none may be empty."""
    first_nodes = offsets_of([graph.nodes for graph in graphs])
    first_labels = offsets_of([len(graph.words) for graph in graphs])
    final = int(first_nodes[-1])
    src = []
    dst = []
    for graph, first in zip(graphs, first_nodes):
        src.append(np.where(graph.src == 0, 0, graph.src + first))
        dst.append(np.where(graph.dst == graph.nodes - 1, final, graph.dst + first))
    times = None
    timed = [graph.times for graph in graphs if graph.times is not None]
    if len(timed) == len(graphs):
        times = np.concatenate([*timed, [max(own[-1] for own in timed)]])
    label = np.concatenate([graph.label + first for graph, first in zip(graphs, first_labels)])
    words = [word for graph in graphs for word in graph.words]
    scores = dict(zip(graphs[0].features, np.concatenate([graph.scores for graph in graphs]).T))
    return make_graph(np.concatenate(src), np.concatenate(dst), label, words, scores, 0, final, times)
