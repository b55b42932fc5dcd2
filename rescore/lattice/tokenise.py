"""Cutting a graph's words into tokens, one on each arc."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.lattice.graph import Graph, make_graph
from rescore.lattice.utterance import POOLED
from rescore.text.vocabulary import EOS, UNK

Cutter = Callable[[str], tuple[Sequence[str], Sequence[int]]]
END = 1  # the label of the last arc of a tokenised graph
_MARKS = re.compile(r"[-.]|(?<= )'|'$")  # the punctuation that pronouncing dictionaries have and LM text loses


def chain_ends(src: np.ndarray, dst: np.ndarray, offsets: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
    """Sources and destinations of chains of arcs: chain i leads from src[i] to dst[i] through new nodes."""
    starts = free + np.arange(offsets[-1])
    ends = starts + 1
    starts[offsets[:-1]] = src
    ends[offsets[1:] - 1] = dst
    return starts, ends


def chain_times(times: np.ndarray | None, src: np.ndarray, dst: np.ndarray, chains: Ragged) -> np.ndarray | None:
    """`times` with the new nodes of `chain_ends`, spread evenly."""
    if times is None:
        return None
    row = chains.row_ids
    share = (np.arange(len(row)) - chains.offsets[row]) / chains.lengths[row]
    return np.concatenate([times, times[src[row]] + share * (times[dst] - times[src])[row]])


def tokenise(graph: Graph, cut: Cutter) -> Graph:
    """Each word becomes a chain of its pieces, with the scores on the first. One last arc carries </s>."""
    index = {("", -1): 0, ("", EOS): END}
    pieces = [[index.setdefault(p, len(index)) for p in zip(*cut(word.strip()))] for word in graph.words[1:]]
    chains = Ragged.of([[0], *pieces, [END]]).take(np.append(graph.label, len(graph.words)))
    src = np.append(graph.src, graph.nodes - 1)
    dst = np.append(graph.dst, graph.nodes)
    scores = np.zeros((len(chains.values), len(graph.features)))
    origin = np.full(len(chains.values), -1, np.int32)
    scores[chains.offsets[:-2]] = graph.scores
    origin[chains.offsets[:-2]] = graph.origin
    times = chain_times(None if graph.times is None else np.append(graph.times, graph.times[-1]), src, dst, chains)
    starts, ends = (nodes.astype(np.int32) for nodes in chain_ends(src, dst, chains.offsets, graph.nodes + 1))
    words = [piece for piece, _ in index]
    tokens = np.array([token for _, token in index], np.int32)
    loose = Graph(starts, ends, chains.values, scores, graph.features, words, origin, times, tokens)
    return loose.tidied(0, graph.nodes)[0]


def split_phrases(graph: Graph) -> Graph:
    """An arc with several words, such as NEW YORK, becomes a chain."""
    if all(len(word.split()) < 2 for word in graph.words):
        return graph
    words = [""]
    parts = []
    for phrase in graph.words:
        parts.append(list(range(len(words), len(words) + len(phrase.split()))) or [0])
        words += [" " + word for word in phrase.split()]
    chains = Ragged.of(parts).take(graph.label)
    scores = np.zeros((len(graph.features), len(chains.values)))
    scores[:, chains.offsets[:-1]] = graph.scores.T
    src, dst = chain_ends(graph.src, graph.dst, chains.offsets, graph.nodes)
    times = chain_times(graph.times, graph.src, graph.dst, chains)
    return make_graph(src, dst, chains.values, words, dict(zip(graph.features, scores)), 0, graph.nodes - 1, times)


def _punctuated(graph: Graph) -> np.ndarray:
    """By label: words such as bills' and years-old, if the graph also has them plain and the LM scores both alike."""
    found = np.zeros(len(graph.words), bool)
    if POOLED in graph.features:  # a list of written text, whose punctuation is meant
        return found
    token_of = dict(zip(graph.words, graph.tokens.tolist()))
    for label, piece in enumerate(graph.words):
        if _MARKS.search(piece):
            plain = [token_of.get(" " + word) for word in _MARKS.sub(" ", piece).split()]
            found[label] = None not in plain and plain[:1] == [token_of[piece]]
    return found


def with_counts(graph: Graph) -> Graph:
    """Adds the features that penalties weigh: words, tokens, tokens unknown to the LM, and needless punctuation."""
    token = graph.tokens[graph.label]
    counts = {
        "words": graph.starts_word[graph.label],
        "tokens": (token == UNK) | (token > EOS),
        "unknown": token == UNK,
        "punctuated": _punctuated(graph)[graph.label],
    }
    return graph.with_features(counts)


class Labels:
    """A tokenised graph's labels, and new ones after them."""

    def __init__(self, graph: Graph) -> None:
        self._index = dict(zip(zip(graph.words, graph.tokens.tolist()), range(len(graph.words))))

    def of(self, pieces: Iterable[tuple[str, int]]) -> tuple[int, ...]:
        """The label of each piece with its token."""
        return tuple(self._index.setdefault(pair, len(self._index)) for pair in pieces)

    def put_on(self, graph: Graph) -> Graph:
        pieces, tokens = zip(*self._index)
        return replace(graph, words=list(pieces), tokens=np.array(tokens, np.int32))


def add_chains(
    graph: Graph, src: np.ndarray, dst: np.ndarray, labels: Ragged, scores: np.ndarray, candidates: np.ndarray
) -> Graph:
    """New paths from src[i] to dst[i] with the labels of row i, which must not be empty, as candidate candidates[i]."""
    old_candidates = np.full(len(graph), -1) if graph.candidate is None else graph.candidate
    starts, ends = chain_ends(src, dst, labels.offsets, graph.nodes)
    spread = np.zeros((len(starts), len(graph.features)))
    spread[labels.offsets[:-1]] = scores
    loose = replace(
        graph,
        src=np.concatenate([graph.src, starts], dtype=np.int32),
        dst=np.concatenate([graph.dst, ends], dtype=np.int32),
        label=np.concatenate([graph.label, labels.values], dtype=np.int32),
        scores=np.concatenate([graph.scores, spread]),
        origin=np.concatenate([graph.origin, np.full(len(starts), -1)], dtype=np.int32),
        candidate=np.concatenate([old_candidates, candidates[labels.row_ids]], dtype=np.int32),
        times=chain_times(graph.times, src, dst, labels),
    )
    return loose.tidied(0, graph.nodes - 1)[0]


def chain_of(labels: np.ndarray, scores: np.ndarray, like: Graph) -> Graph:
    """A single path, with `scores` on its last arc."""
    nodes = offsets_of(np.ones(len(labels), int)).astype(np.int32)
    spread = np.zeros((len(labels), len(scores)))
    spread[-1] = scores
    origin = np.full(len(labels), -1, np.int32)
    return replace(
        like, src=nodes[:-1], dst=nodes[1:], label=labels, scores=spread, origin=origin, times=None, candidate=None
    )
