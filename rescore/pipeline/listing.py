"""The best hypotheses of a rescored graph, with all their features, and the choice among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescore.adapt.evidence import spoken_arcs
from rescore.adapt.method import Method
from rescore.base.ragged import Ragged
from rescore.lattice.align import least_risk
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_paths, path_sums, softmax
from rescore.pipeline.engine import graph_weights
from rescore.text.vocabulary import UNK


@dataclass(frozen=True)
class Listing:
    graph: Graph
    paths: Ragged
    texts: list[str]
    names: tuple[str, ...]
    features: np.ndarray  # (hypotheses, names)

    @classmethod
    def of(cls, graph: Graph, weights: Weights, methods: Sequence[Method], size: int) -> Listing:
        paths = best_paths(graph, graph.total(graph_weights(weights)), size)
        pieces = np.array(graph.words, object)[graph.label[paths.values]]
        texts = [text.strip() for text in np.add.reduceat(pieces, paths.offsets[:-1])]
        extra = {name: column for method in methods for name, column in method.sentence_features(texts).items()}
        return cls(graph, paths, texts, (*graph.features, *extra), np.column_stack([path_sums(graph.scores, paths), *extra.values()]))

    def scores(self, weights: Weights) -> np.ndarray:
        return self.features @ np.array([weights.get(name, 0.0) for name in self.names])

    def sequences(self) -> Ragged:
        """Each hypothesis's tokens, with unknown ones told apart."""
        graph = self.graph
        identity = np.where(graph.tokens == UNK, -np.arange(len(graph.tokens)), graph.tokens).astype(np.int32)
        return spoken_arcs(graph, self.paths).through(identity[graph.label])

    def choose(self, weights: Weights, decode: str) -> int:
        scores = self.scores(weights)
        return least_risk(self.sequences(), softmax(scores)) if decode == "risk" else int(scores.argmax())
