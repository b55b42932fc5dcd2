"""What the first pass says about one utterance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescore.adapt.resources import Resources
from rescore.base.ragged import Ragged, offsets_of
from rescore.lattice.align import agreement
from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_paths, path_sums, softmax
from rescore.lm.ngrams import Ngrams
from rescore.text.normalise import segment
from rescore.text.script import has_han
from rescore.text.vocabulary import BOS, EOS, UNK

_PATHS = 20
_LEAST_COUNT = 0.01
_PAUSE_SECONDS = 0.25


def spoken_arcs(graph: Graph, paths: Ragged) -> Ragged:
    """The arcs of each path that carry a token of speech."""
    token = graph.tokens[graph.label[paths.values]]
    return paths.where((token == UNK) | (token > EOS))


class Hypotheses(NamedTuple):
    """The best distinct paths of an expanded graph."""

    expanded: Expanded
    paths: Ragged
    probabilities: np.ndarray

    @classmethod
    def of(cls, expanded: Expanded, weights: Weights) -> Hypotheses:
        score = expanded.graph.total(weights)
        paths = best_paths(expanded.graph, score, _PATHS)
        return cls(expanded, paths, softmax(path_sums(score, paths)))


class Words(NamedTuple):
    text: list[str]
    ids: np.ndarray  # in the corpus's lexicon
    confidence: np.ndarray
    pause_after: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """Expected n-gram counts, and the best path's tokens."""

    resources: Resources
    ngrams: Ngrams
    counts: np.ndarray
    tokens: np.ndarray
    texts: list[str]  # by token, folded
    confidence: np.ndarray
    pause_after: np.ndarray
    rows: np.ndarray | None = None  # for a certain text: the n-gram of each token, and of the </s>

    @classmethod
    def of_hypotheses(cls, resources: Resources, hypotheses: Hypotheses, weights: Weights) -> Evidence:
        expanded, graph = hypotheses.expanded, hypotheses.expanded.graph
        counts = expanded.expected_counts(weights)
        likely = np.flatnonzero(counts >= _LEAST_COUNT)
        ngrams, place = expanded.ngrams.subset(likely)
        arcs = spoken_arcs(graph, hypotheses.paths)
        best, sequences = arcs.row(0), arcs.through(graph.tokens[graph.label])
        texts = resources.vocabulary.text(sequences.row(0))
        for k in np.flatnonzero(sequences.row(0) == UNK):
            texts[k] = graph.text(best[k : k + 1])
        pauses = np.zeros(len(best), bool)
        if graph.times is not None:
            pauses[:-1] = graph.times[graph.src[best[1:]]] - graph.times[graph.dst[best[:-1]]] >= _PAUSE_SECONDS
        confidence = agreement(sequences.row(0), sequences, hypotheses.probabilities)
        kept = np.bincount(place[likely], counts[likely], len(ngrams)).astype(np.float64)
        return cls(
            resources, ngrams, kept, sequences.row(0), list(map(resources.language.fold, texts)), confidence, pauses
        )

    @classmethod
    def of_tokens(cls, resources: Resources, tokens: np.ndarray | None) -> Evidence:
        """From a text that is certain; None is an utterance about which nothing is known."""
        stream = np.array([] if tokens is None else [BOS, *tokens, EOS], np.int32)
        ngrams, rows = Ngrams.of_tokens(stream, resources.order)
        counts, inner = np.bincount(rows[1:], minlength=len(ngrams)).astype(np.float64), stream[1:-1]
        texts = list(map(resources.language.fold, resources.vocabulary.text(inner)))
        return cls(resources, ngrams, counts, inner, texts, np.ones(len(inner)), np.zeros(len(inner), bool), rows[1:])

    @cached_property
    def words(self) -> Words:
        """The best path, segmented as the documents are."""
        text, confidence, pauses = self.texts, self.confidence, self.pause_after
        if self.resources.unit == "char" and text:
            run = "".join(token if len(token) == 1 and has_han(token) else "\n" for token in text)
            bounds = offsets_of(list(map(len, segment(run))))
            text = ["".join(text[start:end]) for start, end in zip(bounds, bounds[1:])]
            confidence, pauses = np.minimum.reduceat(confidence, bounds[:-1]), pauses[bounds[1:] - 1]
        return Words(text, self.resources.corpus.lexicon.ids(text), confidence, pauses)
