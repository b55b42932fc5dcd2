"""The way through the steps, for one block of a group: graphs, snippets, adapt, propose, score."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rescore.correct.suggestions import Offer
from rescore.engine.adapt import AdaptedLM, offered_for, without_gains_for_unknown
from rescore.engine.choose import Ranking
from rescore.engine.decode import searched
from rescore.engine.engine import Engine
from rescore.engine.graphs import expanded_under, rescored_statically, tokenised
from rescore.engine.propose import offers_for, propose_for_list, propose_for_snippet
from rescore.engine.rescored import ReferenceScores, Rescored
from rescore.engine.score import with_arc_features
from rescore.engine.snippets import cut
from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Graph
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import Utterance
from rescore.methods.candidates import Decoding
from rescore.methods.evidence import Evidence
from rescore.methods.options import BACKGROUND, SPELLING
from rescore.methods.snippet import Group, Snippet
from rescore.records.dataset import Block
from rescore.records.results import Replacement
from rescore.text.vocabulary import UNK

Notes = dict[str, Any]  # what was found out about a snippet
_EVIDENCE_HYPOTHESES = 20  # from which words get their confidences; set by hand, at twice a usual list


class _FirstStage(NamedTuple):
    """An utterance after static rescoring."""

    utterance: Utterance  # tokenised
    first_pass: NBest
    expanded: Expanded
    best: NBest  # of the expanded graph
    static: Graph | None
    replacements: list[Replacement]


def _first_stage(engine: Engine, utterance: Utterance, has_reference: bool) -> _FirstStage:
    weights = engine.static_weights
    plain, first_pass = tokenised(engine, utterance)
    replacements: list[Replacement] = []
    utterance = propose_for_list(engine, plain, first_pass, replacements)
    expanded = rescored_statically(engine, utterance.graph, weights)
    static = None
    if has_reference:
        static = expanded.graph if utterance is plain else rescored_statically(engine, plain.graph, weights).graph
    best = NBest.of(expanded.graph, weights, _EVIDENCE_HYPOTHESES)
    return _FirstStage(utterance, first_pass, expanded, best, static, replacements)


def _first_stages(engine: Engine, block: Block, ranked: Mapping[int, Ranking]) -> dict[int, _FirstStage]:
    """By place, of the utterances that have a word and are not `ranked` already."""
    return {
        place: _first_stage(engine, utterance, block.references[place] is not None)
        for place, utterance in enumerate(block.utterances)
        if not (place in ranked or utterance.is_empty)
    }


def _group(engine: Engine, block: Block, stages: Mapping[int, _FirstStage], ranked: Mapping[int, Ranking]) -> Group:
    model = engine.model

    def evidence(place: int) -> Evidence:
        if engine.plan.supervised:
            return Evidence.of_text(model, block.references[place])
        if place in stages:
            return Evidence.of_graph(model, stages[place].expanded, stages[place].best, engine.static_weights)
        if place in ranked:
            return Evidence.of_tokens(model, ranked[place].tokens[: ranked[place].lengths[0]].clip(UNK))
        return Evidence.of_text(model, None)

    places = range(len(block.records))
    best = [stages[place].best if place in stages else None for place in places]
    return Group(list(map(evidence, places)), block.companions, block.documents, best, block.listed)


def group_of(engine: Engine, block: Block) -> Group:
    """A block as the methods see it, after static rescoring."""
    block = searched(engine, block)
    return _group(engine, block, _first_stages(engine, block, {}), {})


def _with_candidates(
    engine: Engine, stage: _FirstStage, snippet: Snippet, place: int
) -> tuple[Expanded, list[Replacement], list[Offer]]:
    utterance = stage.utterance
    replacements = list(stage.replacements)
    # Features from times are known only after the beam, and the adapted weights are unbalanced without them.
    weights = engine.plan.weights.graph if utterance.graph.times is None else engine.static_weights
    best = NBest(utterance.graph, stage.best.paths.through(stage.expanded.arc), stage.best.scores)
    decoding = Decoding(utterance, stage.first_pass, best, weights, place)
    graph = propose_for_snippet(engine, decoding, snippet, replacements)
    expanded = stage.expanded if graph is utterance.graph else expanded_under(engine, graph, weights)
    return expanded, replacements, offers_for(engine, decoding, snippet)


def _rescore_snippet(
    engine: Engine, snippet: Snippet, block: Block, stages: Mapping[int, _FirstStage]
) -> list[Rescored]:
    members = {place: Rescored(block.utterances[place], block.references[place]) for place in snippet.members}
    spoken = {place: own for place, own in members.items() if not own.utterance.is_empty}
    references = {
        place: Evidence.of_text(engine.model, own.reference)
        for place, own in spoken.items()
        if own.reference is not None
    }
    if spoken and not references and stages.keys().isdisjoint(spoken):
        return list(members.values())  # every list is sure
    offered = offered_for(engine, snippet)
    if not spoken:
        return list(members.values())
    graphs = {place: _with_candidates(engine, stages[place], snippet, place) for place in spoken if place in stages}
    batches = [(place, expanded.ngrams) for place, (expanded, *_) in graphs.items()]
    batches += [(place, reference.ngrams) for place, reference in references.items()]
    lm = AdaptedLM(engine, snippet, offered, batches)

    for batch, (place, reference) in enumerate(references.items(), len(graphs)):
        by_name = {name: p[reference.rows] for name, p in lm.by_name(batch).items()}
        scores = ReferenceScores(by_name, lm.log_probabilities(batch)[reference.rows])
        members[place] = replace(members[place], reference_scores=scores)
    for batch, (place, (expanded, replacements, offers)) in enumerate(graphs.items()):
        by_ngram = lm.features(batch, engine.offered_names)
        if SPELLING in expanded.graph.features and not stages[place].utterance.traits.is_list:
            by_ngram = without_gains_for_unknown(by_ngram, expanded.ngrams)
        expanded = expanded.with_features({name: values[expanded.ngram] for name, values in by_ngram.items()})
        graph = with_arc_features(engine, expanded).graph
        stage = stages[place]
        members[place] = replace(
            members[place],
            graph=graph,
            first_pass=stage.first_pass,
            static=stage.static,
            replacements=replacements,
            offers=offers,
        )
    return list(members.values())


def _static_scores(engine: Engine, reference: str | None) -> ReferenceScores | None:
    if reference is None:
        return None
    evidence = Evidence.of_text(engine.model, reference)
    logp = engine.model.background.score(evidence.ngrams)[evidence.rows]
    return ReferenceScores({BACKGROUND: np.exp(logp, dtype=np.float64)}, logp)


def _rescore_without_methods(engine: Engine, utterance: Utterance, reference: str | None, is_ranked: bool) -> Rescored:
    if utterance.is_empty:
        return Rescored(utterance, reference)
    scores = _static_scores(engine, reference)
    if is_ranked:
        return Rescored(utterance, reference, scores)
    plain, first_pass = tokenised(engine, utterance)
    graph = rescored_statically(engine, plain.graph, engine.plan.weights.graph).graph
    return Rescored(utterance, reference, scores, graph, first_pass)


def rescore_block(
    engine: Engine, block: Block, ranked: Mapping[int, Ranking] = {}
) -> Iterator[tuple[Notes, Sequence[Rescored]]]:
    """For each snippet, what was found out about it, and its utterances' rescored graphs.

    The utterances that are `ranked` already, by place, serve only as evidence.
    """
    block = searched(engine, block)
    if engine.is_static:
        for place, (utterance, reference) in enumerate(zip(block.utterances, block.references)):
            yield {}, [_rescore_without_methods(engine, utterance, reference, place in ranked)]
        return
    stages = _first_stages(engine, block, ranked)
    for snippet in cut(_group(engine, block, stages, ranked), engine.settings):
        yield snippet.notes, _rescore_snippet(engine, snippet, block, stages)
