"""A development set's rescored graphs, and the hypotheses that have been listed from them so far."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice
from typing import Callable, NamedTuple

import numpy as np

from rescore.base.progress import track
from rescore.base.ragged import Ragged, offsets_of
from rescore.engine.engine import Engine, engine_for
from rescore.engine.plan import Plan
from rescore.engine.rescored import Rescored
from rescore.engine.score import listed, with_scores
from rescore.engine.session import rescore_block
from rescore.evaluation.bleu import Bleu
from rescore.evaluation.units import Counting
from rescore.language.marked import MarkedText
from rescore.lattice.align import distances
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.methods.roles import Scorer
from rescore.model.folder import blaming_damage
from rescore.records.dataset import BLOCK_UTTERANCES, Task
from rescore.weights.loglinear import Lists

Cost = Callable[[str, Sequence[str]], np.ndarray]  # of each hypothesis, given the reference


class Example(NamedTuple):
    """An utterance of the development set."""

    group: str
    reference: str
    first_pass: str
    rescored: Rescored


def _example(group: str, rescored: Rescored) -> Example:
    """Only the rescored graph is kept whole, since all examples stay in memory."""
    utterance = rescored.utterance
    assert rescored.reference is not None
    first_pass = rescored.first_pass and rescored.first_pass.compact()
    lean = replace(rescored, utterance=utterance.with_graph(Graph()), first_pass=first_pass, static=None)
    return Example(group, rescored.reference, utterance.first_pass_text(), lean)


def examples_of(plan: Plan, task: Task) -> list[Example]:
    engine = engine_for(plan)
    with blaming_damage(engine.model):
        return [_example(block.group, rescored) for block in task for rescored in rescore_block(engine, block)]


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
    def __init__(self, examples: Sequence[Example], engine: Engine, scorers: Sequence[Scorer], cost: Cost) -> None:
        self.examples = [example for example in examples if example.rescored.graph is not None]
        self.engine = engine
        self.scorers = scorers
        self.cost = cost
        self.on_arcs: set[str] = set()  # the features that the graphs have
        self.names: dict[str, int] = {}  # all the features, numbered
        # For each example, by text and features: the features' names and values, and the cost.
        self._seen: list[dict[tuple[str, bytes], tuple[tuple[str, ...], np.ndarray, float]]] = [
            {} for _ in self.examples
        ]

    def _lists(self, weights: Weights) -> Iterator[NBest]:
        blocks = []
        for _, members in groupby(self.examples, lambda example: example.group):
            while block := [example.rescored for example in islice(members, BLOCK_UTTERANCES)]:
                blocks.append(block)

        def scored(block: list[Rescored]) -> list[NBest]:
            lists = [listed(self.engine, rescored, rescored.graph, weights) for rescored in block]  # type: ignore[arg-type]
            return with_scores(self.scorers, lists)

        by_block = map(scored, blocks)
        is_slow = any(scorer.is_slow for scorer in self.scorers)
        return chain.from_iterable(track(by_block, "scoring (groups)", len(blocks)) if is_slow else by_block)

    def grow(self, graph_weights: Weights, weights: Weights) -> float:
        """Add each graph's best hypotheses under these weights. Returns the share of utterances whose winner is new."""
        new_winners = 0
        for example, nbest, seen in zip(self.examples, self._lists(graph_weights), self._seen):
            names = nbest.feature_names
            features = nbest.feature_matrix
            self.on_arcs.update(nbest.graph.features)
            for name in names:
                self.names.setdefault(name, len(self.names))
            # One text can be reached by paths with different scores, and weights decide which of them is best.
            keys = list(zip(nbest.texts, map(np.ndarray.tobytes, features.round(3))))
            new_winners += keys[nbest.total(weights).argmax()] not in seen
            new = [k for k, key in enumerate(keys) if key not in seen]
            for k, cost in zip(new, self.cost(example.reference, [nbest.texts[k] for k in new]) if new else ()):
                seen[keys[k]] = names, features[k], cost
        return new_winners / max(len(self.examples), 1)

    def lists(self) -> tuple[Lists, np.ndarray]:
        """The lists, and their features as they are, not relative to each list's first hypothesis."""
        offsets = offsets_of(list(map(len, self._seen)))
        features = np.zeros((offsets[-1], len(self.names)))
        errors = np.zeros(offsets[-1])
        for seen, low, high in zip(self._seen, offsets, offsets[1:]):
            names, rows, errors[low:high] = zip(*seen.values())
            features[low:high, [self.names[name] for name in names[0]]] = rows
        relative = features - np.repeat(features[offsets[:-1]], np.diff(offsets), axis=0)
        return Lists(tuple(self.names), relative, errors, offsets), features

    def texts(self) -> list[str]:
        return [text for seen in self._seen for text, _ in seen]
