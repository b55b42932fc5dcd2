"""From a group's graphs to its rescored graphs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rescore.adapt.combination import BACKGROUND, AdaptedLM, Batch
from rescore.adapt.evidence import Evidence, Hypotheses, spoken_arcs
from rescore.adapt.method import Columns, Replacement, Widening
from rescore.adapt.registry import METHODS
from rescore.adapt.resources import Resources
from rescore.adapt.snippets import Group, Snippet, cut
from rescore.base import limits
from rescore.base.storage import fingerprint
from rescore.lattice.collapse import collapse
from rescore.lattice.expand import Expanded, expand
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import best_paths, path_sums
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lattice.tokenise import tokenise, with_counts
from rescore.lattice.utterance import Listed, Utterance
from rescore.model import open_model
from rescore.pipeline.plan import Plan
from rescore.weights import first_pass_weights

_WHOLE_LIST, _LIST_OF_A_LATTICE = 1000, 10


class Item(NamedTuple):
    """The reference is for reporting and tuning. It reaches adaptation only under a supervised plan."""

    utterance: Utterance
    reference: str | None = None
    companion: str = ""


class Probe(NamedTuple):
    """The probabilities that the LMs gave to the tokens of a reference."""

    columns: dict[str, np.ndarray]
    adapted: np.ndarray  # log


@dataclass(frozen=True)
class Rescored:
    """The graphs are None for a lattice without a word."""

    item: Item
    graph: Graph | None
    listed: Listed | None = None
    static: Graph | None = None  # without adaptation or widening
    replacements: Sequence[Replacement] = ()
    probe: Probe | None = None
    unwidened: Graph | None = None  # tokenised, with the same labels as `graph`


class _Stage(NamedTuple):
    """An utterance after static rescoring."""

    utterance: Utterance  # tokenised
    hypotheses: Hypotheses
    static: Graph | None
    unwidened: Graph


class Engine:
    def __init__(self, model: Resources, plan: Plan) -> None:
        self.model, self.plan, self.settings = model, plan, plan.settings
        methods = [METHODS[name] for name in plan.methods]
        self.methods = [m(model, plan.settings, plan.inputs) for m in methods if not (m.mark and plan.wants.input_arcs)]
        widening = {method.name for method in methods if method.mark}
        # Static rescoring, with the penalties of added arcs.
        self._rough = {**{k: w for k, w in plan.graph.items() if k.partition(".")[0] in widening}, **plan.static}

    def _word_graph(self, utterance: Utterance) -> Utterance:
        graph, weights = utterance.graph, first_pass_weights(utterance)
        if utterance.kind in ("k2", "kaldi") and not self.plan.wants.input_arcs:
            graph = collapse(graph, weights, self.settings["beam"])
        if has_pieces(graph):
            graph = join_pieces(graph, weights)
        graph = tokenise(graph, self.model.tokeniser.pieces)
        total, count = graph.total(weights), _WHOLE_LIST if utterance.kind == "nbest" else _LIST_OF_A_LATTICE
        paths = best_paths(graph, total, count if self.methods else 1)
        tokens = spoken_arcs(graph, paths).through(graph.tokens[graph.label])
        limits.TOKENS.check(tokens.lengths.max(), f"{utterance.place}: {utterance.id}")
        return replace(utterance, graph=graph, listed=Listed(tokens, path_sums(total, paths), weights))

    def _expand(self, graph: Graph, weights: Weights) -> Expanded:
        """The background guides the beam in place of all the LMs that have yet to be asked."""
        alike = [name for method in self.methods for name in method.log_probabilities]
        guide_weight = max(sum(weights.get(name, 0.0) for name in (BACKGROUND, *alike)), 0.0)
        graph, model, settings = with_counts(graph), self.model, self.settings
        return expand(
            graph,
            graph.total(weights),
            model.ngram_model,
            guide_weight,
            model.order,
            settings["beam"],
            settings["max_arcs"],
        )

    def _static(self, graph: Graph, weights: Weights) -> Expanded:
        expanded = self._expand(graph, weights)
        return expanded.scored({BACKGROUND: self.model.background.score(expanded.ngrams)})

    def _first_stage(self, item: Item) -> _Stage:
        plain = utterance = self._word_graph(item.utterance)
        for method in self.methods:
            utterance = replace(utterance, graph=method.prepare(utterance))
        weights = self._rough
        expanded, static = self._static(utterance.graph, weights), None
        if item.reference is not None:
            static = (expanded if utterance.graph is plain.graph else self._static(plain.graph, weights)).graph
        return _Stage(utterance, Hypotheses.of(expanded, weights), static, plain.graph)

    def text_evidence(self, text: str | None) -> Evidence:
        return Evidence.of_tokens(
            self.model, None if text is None else np.array(self.model.tokeniser.ids(text), np.int32)
        )

    def adapted_lm(self, snippet: Snippet, columns: Columns, batches: Sequence[Batch]) -> AdaptedLM:
        lm = AdaptedLM(self.model.background, columns, self.plan.priors, self.settings["strength"], snippet, batches)
        snippet.notes["weights"] = {name: round(weight, 4) for name, weight in lm.column_weights.items()}
        return lm

    def offered(self, snippet: Snippet) -> Columns:
        return {name: lms for method in self.methods for name, lms in method.adapt(snippet).items()}

    def _widened(self, stage: _Stage, snippet: Snippet, place: int) -> tuple[Expanded, list[Replacement]]:
        utterance, replacements = stage.utterance, list[Replacement]()
        # Features from times are known only after the beam, and the adapted weights are unbalanced without them.
        weights = self.plan.graph if utterance.graph.times is None else self._rough
        at = Widening(stage.hypotheses, snippet, place, weights, replacements)
        for method in self.methods:
            utterance = replace(utterance, graph=method.widen(utterance, at))
        if utterance.graph is stage.utterance.graph:
            return stage.hypotheses.expanded, []
        return self._expand(utterance.graph, weights), replacements

    def _snippet(
        self, snippet: Snippet, items: Sequence[Item], stages: Sequence[_Stage | None]
    ) -> dict[int, tuple[Expanded, Rescored]]:
        columns = self.offered(snippet)
        spoken = {k: stage for k in snippet.members if (stage := stages[k])}
        widened = {k: self._widened(stage, snippet, k) for k, stage in spoken.items()}
        references = {k: self.text_evidence(items[k].reference) for k in widened if items[k].reference is not None}
        batches = [(k, expanded.ngrams) for k, (expanded, _) in widened.items()] + [
            (k, e.ngrams) for k, e in references.items()
        ]
        if not batches:
            return {}
        lm, probes, done = self.adapted_lm(snippet, columns, batches), {}, {}
        for batch, (k, reference) in enumerate(references.items(), len(widened)):
            rows = reference.rows
            probes[k] = Probe(
                {name: p[rows] for name, p in lm.by_column(batch).items()}, lm.log_probabilities(batch)[rows]
            )
        feature_lms = {name: model for method in self.methods for name, model in method.token_features().items()}
        for batch, (k, (expanded, replacements)) in enumerate(widened.items()):
            features = lm.features(batch, self.plan.columns)
            features.update({name: model.score(expanded.ngrams) for name, model in feature_lms.items()})
            scored = expanded.scored(features)
            by_arc = {k: v for m in self.methods for k, v in m.arc_features(scored.graph, self._rough).items()}
            scored = replace(scored, graph=scored.graph.with_features(by_arc)) if by_arc else scored
            utterance, _, static, unwidened = spoken[k]
            done[k] = (
                scored,
                Rescored(items[k], scored.graph, utterance.listed, static, replacements, probes.get(k), unwidened),
            )
        return done

    def _first_evidence(self, items: Sequence[Item], stages: Sequence[_Stage | None]) -> list[Evidence]:
        if self.plan.supervised:
            return [self.text_evidence(item.reference) for item in items]
        return [
            Evidence.of_hypotheses(self.model, stage.hypotheses, self._rough) if stage else self.text_evidence(None)
            for stage in stages
        ]

    def _stages(self, items: Sequence[Item]) -> list[_Stage | None]:
        return [self._first_stage(item) if item.utterance.graph.label.any() else None for item in items]

    def evidence(self, items: Sequence[Item]) -> list[Evidence]:
        return self._first_evidence(items, self._stages(items))

    def snippets(self, items: Sequence[Item], evidence: Sequence[Evidence]) -> Iterator[Snippet]:
        return cut(Group(evidence, [item.companion for item in items]), self.settings, self.settings["causal"])

    def rescore(self, items: Sequence[Item]) -> Iterator[tuple[dict[str, Any], list[Rescored]]]:
        """For each snippet of a group, what was found out about it and its utterances."""
        if not self.methods:
            yield from (({}, [self._rescore_statically(item)]) for item in items)
            return
        stages = self._stages(items)
        evidence, weights = self._first_evidence(items, stages), self.plan.graph
        for _ in range(0 if self.plan.supervised else self.settings["passes"] - 1):
            earlier, evidence = evidence, list(evidence)
            for snippet in self.snippets(items, earlier):
                for k, (scored, _) in self._snippet(snippet, items, stages).items():
                    evidence[k] = Evidence.of_hypotheses(self.model, Hypotheses.of(scored, weights), weights)
        for snippet in self.snippets(items, evidence):
            done = self._snippet(snippet, items, stages)
            yield snippet.notes, [done[k][1] if k in done else Rescored(items[k], None) for k in snippet.members]

    def _rescore_statically(self, item: Item) -> Rescored:
        if not item.utterance.graph.label.any():
            return Rescored(item, None)
        utterance, probe = self._word_graph(item.utterance), None
        graph = self._static(utterance.graph, self.plan.graph).graph
        if item.reference is not None:
            reference = self.text_evidence(item.reference)
            logp = self.model.background.score(reference.ngrams)[reference.rows]
            probe = Probe({BACKGROUND: np.exp(logp, dtype=np.float64)}, logp)
        return Rescored(item, graph, utterance.listed, graph, probe=probe)


_open_once = lru_cache(maxsize=2)(lambda folder, digest: open_model(folder))
_engines: dict[str, Engine] = {}


def engine_for(plan: Plan) -> Engine:
    """A worker keeps its engine, and with it the mapped model, from one task to the next."""
    key = fingerprint(plan)
    engine = _engines.get(key) or Engine(_open_once(plan.model, plan.model_digest), plan)
    _engines.clear()
    _engines[key] = engine
    return engine
