"""The way through the steps, for one group: graphs, snippets, adapt, propose, score."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rescore.engine.adapt import AdaptedLM, offered_for
from rescore.engine.engine import Engine
from rescore.engine.graphs import expanded_under, rescored_statically, tokenised
from rescore.engine.items import Item, Probe, Rescored, Settled
from rescore.engine.passages import closest_sentences
from rescore.engine.propose import Replacement, propose_for_list, propose_for_snippet
from rescore.engine.score import with_arc_features
from rescore.engine.snippets import cut
from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Graph
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import Utterance
from rescore.methods.candidates import Decoding
from rescore.methods.evidence import Evidence
from rescore.methods.options import BACKGROUND
from rescore.methods.snippet import Group, Snippet

Notes = dict[str, Any]  # what was found out about a snippet
_EVIDENCE_HYPOTHESES = 20


class _FirstStage(NamedTuple):
    """An utterance after static rescoring."""

    utterance: Utterance  # tokenised
    first_pass: NBest
    expanded: Expanded
    best: NBest  # of the expanded graph
    static: Graph | None
    replacements: list[Replacement]


def _first_stage(engine: Engine, item: Item) -> _FirstStage | None:
    if item.utterance.is_empty:
        return None
    weights = engine.static_weights
    plain, first_pass = tokenised(engine, item.utterance)
    replacements: list[Replacement] = []
    utterance = propose_for_list(engine, plain, first_pass, replacements)
    expanded = rescored_statically(engine, utterance.graph, weights)
    static = None
    if item.reference is not None:
        static = expanded.graph if utterance is plain else rescored_statically(engine, plain.graph, weights).graph
    best = NBest.of(expanded.graph, weights, _EVIDENCE_HYPOTHESES)
    return _FirstStage(utterance, first_pass, expanded, best, static, replacements)


def _first_evidence(engine: Engine, item: Item, stage: _FirstStage | None) -> Evidence:
    if engine.options.supervised:
        return Evidence.of_text(engine.model, item.reference)
    if stage is None:
        return Evidence.of_text(engine.model, None)
    return Evidence.of_graph(engine.model, stage.expanded, stage.best, engine.static_weights)


def evidence_of(engine: Engine, items: Sequence[Item]) -> list[Evidence]:
    return [_first_evidence(engine, item, _first_stage(engine, item)) for item in items]


def best_lists(engine: Engine, items: Sequence[Item]) -> list[NBest | None]:
    """Each utterance's best hypotheses after static rescoring."""
    return [stage.best if (stage := _first_stage(engine, item)) else None for item in items]


def snippets_of(
    engine: Engine, items: Sequence[Item], evidence: Sequence[Evidence], best: Sequence[NBest | None] = ()
) -> Iterator[Snippet]:
    group = Group(evidence, [item.companion for item in items], items[0].documents if items else (), best)
    return cut(group, engine.settings, engine.settings["causal"])


def _with_candidates(
    engine: Engine, stage: _FirstStage, snippet: Snippet, place: int
) -> tuple[Expanded, list[Replacement]]:
    utterance = stage.utterance
    replacements = list(stage.replacements)
    # Features from times are known only after the beam, and the adapted weights are unbalanced without them.
    weights = engine.options.weights.graph if utterance.graph.times is None else engine.static_weights
    best = NBest(utterance.graph, stage.best.paths.through(stage.expanded.arc), stage.best.scores)
    graph = propose_for_snippet(
        engine, Decoding(utterance, stage.first_pass, best, weights, place), snippet, replacements
    )
    return (stage.expanded if graph is utterance.graph else expanded_under(engine, graph, weights)), replacements


def _rescore_snippet(
    engine: Engine, snippet: Snippet, items: Sequence[Item], stages: Sequence[_FirstStage | None]
) -> dict[int, tuple[Expanded | None, Rescored]]:
    """By place in the group, for the snippet's utterances that have a word. Settled ones have no graph."""
    spoken = {k: stage for k in snippet.members if (stage := stages[k])}
    heard = [k for k in snippet.members if not items[k].utterance.is_empty]
    references = {
        k: Evidence.of_text(engine.model, items[k].reference) for k in heard if items[k].reference is not None
    }
    if heard and not (spoken or references):
        return {}
    offered = offered_for(engine, snippet)
    if not heard:
        return {}
    graphs = {k: _with_candidates(engine, stage, snippet, k) for k, stage in spoken.items()}
    batches = [(k, expanded.ngrams) for k, (expanded, _) in graphs.items()]
    batches += [(k, reference.ngrams) for k, reference in references.items()]
    lm = AdaptedLM(engine, snippet, offered, batches)

    probes = {}
    for batch, (k, reference) in enumerate(references.items(), len(graphs)):
        by_name = {name: p[reference.rows] for name, p in lm.by_name(batch).items()}
        probes[k] = Probe(by_name, lm.log_probabilities(batch)[reference.rows])
    needs_passages = any(scorer.needs_passages for scorer in engine.scorers)
    passages = closest_sentences(engine.model, snippet) if needs_passages else ()
    done: dict[int, tuple[Expanded | None, Rescored]] = {k: (None, Rescored(items[k], probe=probes[k])) for k in probes}
    for batch, (k, (expanded, replacements)) in enumerate(graphs.items()):
        by_ngram = lm.features(batch, engine.offered_names)
        expanded = expanded.with_features({name: values[expanded.ngram] for name, values in by_ngram.items()})
        expanded = with_arc_features(engine, expanded)
        stage = spoken[k]
        done[k] = (
            expanded,
            Rescored(items[k], expanded.graph, stage.first_pass, stage.static, replacements, probes.get(k), passages),
        )
    return done


def _static_probe(engine: Engine, reference: str | None) -> Probe | None:
    if reference is None:
        return None
    evidence = Evidence.of_text(engine.model, reference)
    logp = engine.model.background.score(evidence.ngrams)[evidence.rows]
    return Probe({BACKGROUND: np.exp(logp, dtype=np.float64)}, logp)


def _rescore_without_methods(engine: Engine, item: Item, settled: Settled | None) -> Rescored:
    if settled:
        return Rescored(item, probe=_static_probe(engine, item.reference), settled=settled)
    if item.utterance.is_empty:
        return Rescored(item)
    utterance, first_pass = tokenised(engine, item.utterance)
    graph = rescored_statically(engine, utterance.graph, engine.options.weights.graph).graph
    return Rescored(item, graph, first_pass, graph, probe=_static_probe(engine, item.reference))


def rescore_group(
    engine: Engine, items: Sequence[Item], settled: Mapping[int, Settled] = {}
) -> Iterator[tuple[Notes, list[Rescored]]]:
    """For each snippet, what was found out about it, and its utterances' rescored graphs.

    The utterances that are `settled` already, by place, serve only as evidence.
    """
    if engine.is_static:
        yield from (({}, [_rescore_without_methods(engine, item, settled.get(k))]) for k, item in enumerate(items))
        return
    stages = [None if k in settled else _first_stage(engine, item) for k, item in enumerate(items)]
    evidence = [
        Evidence.of_tokens(engine.model, settled[k].tokens) if k in settled else _first_evidence(engine, item, stage)
        for k, (item, stage) in enumerate(zip(items, stages))
    ]
    weights = engine.options.weights.graph
    lists = [stage.best if stage else None for stage in stages]
    for _ in range(0 if engine.options.supervised else engine.settings["passes"] - 1):
        for snippet in snippets_of(engine, items, list(evidence), lists):
            for k, (expanded, _) in _rescore_snippet(engine, snippet, items, stages).items():
                if expanded:
                    best = NBest.of(expanded.graph, weights, _EVIDENCE_HYPOTHESES)
                    evidence[k] = Evidence.of_graph(engine.model, expanded, best, weights)
    for snippet in snippets_of(engine, items, evidence, lists):
        done = _rescore_snippet(engine, snippet, items, stages)
        members = {k: done[k][1] if k in done else Rescored(items[k]) for k in snippet.members}
        yield snippet.notes, [replace(own, settled=settled[k]) if k in settled else own for k, own in members.items()]
