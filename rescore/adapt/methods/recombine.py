"""Widening an n-best list to every combination of its hypotheses' differences. A lattice has those already."""

from __future__ import annotations

from rescore.adapt.method import Method
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.recombine import recombine
from rescore.lattice.utterance import Utterance


class Recombine(Method):
    name, mark = "recombine", "recombine.guessed"

    @classmethod
    def start_weights(cls, static: Weights) -> dict[str, float]:
        return {"recombine.guessed": -1.0}

    def prepare(self, utterance: Utterance) -> Graph:
        return recombine(utterance.graph, utterance.first_pass) if utterance.kind == "nbest" else utterance.graph
