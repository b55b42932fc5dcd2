"""A development set's rescored graphs, and the hypotheses that have been drawn from them so far."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from rescore.adapt.method import Method
from rescore.base.ragged import Ragged, offsets_of
from rescore.lattice.align import distances
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.utterance import Listed
from rescore.model import blaming_damage
from rescore.pipeline.engine import Probe, engine_for
from rescore.pipeline.listing import Listing
from rescore.pipeline.plan import Plan
from rescore.runner import Task, unpack
from rescore.scoring.bleu import Bleu
from rescore.scoring.units import Counting
from rescore.text.marked import MarkedText
from rescore.tuning.loglinear import Lists

Cost = Callable[[str, Sequence[str]], np.ndarray]  # of each hypothesis, given the reference


class Scored(NamedTuple):
    group: str
    reference: str
    first_pass: str
    graph: Graph | None
    listed: Listed | None
    probe: Probe | None


def score_task(plan: Plan, task: Task) -> list[Scored]:
    engine = engine_for(plan)
    with blaming_damage(engine.model):
        return [
            Scored(
                group,
                "" if r.item.reference is None else r.item.reference,
                r.item.utterance.first_pass_text(),
                r.graph,
                r.listed,
                r.probe,
            )
            for group, block in task
            for _, members in engine.rescore(unpack(block))
            for r in members
        ]


def edit_cost(counting: Counting) -> Cost:
    def cost(reference: str, texts: Sequence[str]) -> np.ndarray:
        if isinstance(reference, MarkedText):
            return np.array([sum(counting.errors(reference, text)[:3]) for text in texts], np.float64)
        index: dict[str, int] = {}
        said, *heard = (
            [index.setdefault(token, len(index)) for token in counting.units(text)] for text in (reference, *texts)
        )
        return distances(np.array(said, np.int32), Ragged.of(heard)).astype(np.float64)

    return cost


def bleu_cost(bleu: Bleu, first_passes: Sequence[tuple[str, str]]) -> Cost:
    """What corpus BLEU loses to a hypothesis, to first order: a linear function of its statistics."""
    sums = np.sum([bleu.statistics(*pair) for pair in first_passes], axis=0) + 1.0
    is_short = sums[8] < sums[9]
    slope = np.concatenate([0.25 / sums[:4], -0.25 / sums[4:8], [is_short * sums[9] / sums[8] ** 2, 0]]) * sums[9] / 4

    def cost(reference: str, texts: Sequence[str]) -> np.ndarray:
        return -(np.array([bleu.statistics(reference, text) for text in texts]) @ slope)

    return cost


class Pool:
    def __init__(self, scored: Sequence[Scored], methods: Sequence[Method], cost: Cost, size: int) -> None:
        self.scored = [entry for entry in scored if entry.graph is not None]
        self.methods, self.cost, self.size = methods, cost, size
        self.on_arcs = {name for entry in self.scored for name in entry.graph.features}  # type: ignore[union-attr]
        self.names: dict[str, int] = {}
        self._seen: list[dict[tuple[str, bytes], tuple[tuple[str, ...], np.ndarray, float]]] = [{} for _ in self.scored]

    def draw(self, graph_weights: Weights, weights: Weights) -> float:
        """Add each graph's best hypotheses under these weights. Returns the share of utterances whose winner is new."""
        new_winners = 0
        for entry, seen in zip(self.scored, self._seen):
            listing = Listing.of(entry.graph, graph_weights, self.size)  # type: ignore[arg-type]
            listing = listing.with_sentence_features(self.methods, entry.listed)
            for name in listing.names:
                self.names.setdefault(name, len(self.names))
            # One text can be reached by paths with different scores, and weights decide which of them is best.
            keys = list(zip(listing.texts, map(np.ndarray.tobytes, listing.features.round(3))))
            new_winners += keys[listing.scores(weights).argmax()] not in seen
            new = [k for k, key in enumerate(keys) if key not in seen]
            for k, cost in zip(new, self.cost(entry.reference, [listing.texts[k] for k in new]) if new else ()):
                seen[keys[k]] = listing.names, listing.features[k], cost
        return new_winners / max(len(self.scored), 1)

    def lists(self) -> tuple[Lists, np.ndarray]:
        """The lists, and their features as they are, not relative to each list's first hypothesis."""
        offsets = offsets_of(list(map(len, self._seen)))
        features, errors = np.zeros((offsets[-1], len(self.names))), np.zeros(offsets[-1])
        for seen, low, high in zip(self._seen, offsets, offsets[1:]):
            names, rows, errors[low:high] = zip(*seen.values())
            features[low:high, [self.names[name] for name in names[0]]] = rows
        relative = features - np.repeat(features[offsets[:-1]], np.diff(offsets), axis=0)
        return Lists(tuple(self.names), relative, errors, offsets), features

    def texts(self) -> list[str]:
        return [text for seen in self._seen for text, _ in seen]
