"""The best hypotheses of a rescored graph, with all their features, and the choice among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rescore.adapt.evidence import spoken_arcs
from rescore.adapt.method import Drawn, Method
from rescore.base.ragged import Ragged
from rescore.lattice.align import least_risk
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_paths, path_sums, softmax
from rescore.lattice.utterance import Listed
from rescore.text.vocabulary import UNK


@dataclass(frozen=True)
class Listing:
    graph: Graph
    paths: Ragged
    texts: list[str]
    names: tuple[str, ...]
    features: np.ndarray  # (hypotheses, names)

    @classmethod
    def of(cls, graph: Graph, weights: Weights, size: int) -> Listing:
        paths = best_paths(graph, graph.total(weights), size)
        pieces = np.array(graph.words, object)[graph.label[paths.values]]
        texts = [text.strip() for text in np.add.reduceat(pieces, paths.offsets[:-1])]
        return cls(graph, paths, texts, graph.features, path_sums(graph.scores, paths))

    def with_sentence_features(self, methods: Sequence[Method], listed: Listed | None) -> Listing:
        if not methods or listed is None:
            return self
        graph, behind = self.graph, listed.scores[0] - self.scores({**listed.weights, "sound.gap": 1.0})
        tokens = spoken_arcs(graph, self.paths).through(graph.tokens[graph.label])
        drawn = Drawn(self.texts, tokens, dict(zip(self.names, self.features.T)), listed, behind.clip(0))
        extra = {name: column for method in methods for name, column in method.sentence_features(drawn).items()}
        return replace(self, names=(*self.names, *extra), features=np.column_stack([self.features, *extra.values()]))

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
