"""After decoding: from the decoder's graph to one of LM tokens, expanded by history and scored by the background."""

from __future__ import annotations

from typing import NamedTuple

from rescore.base import limits
from rescore.engine.engine import Engine
from rescore.engine.lists import prepared
from rescore.engine.propose import propose_for_list
from rescore.language.edits import Edit
from rescore.lattice.expand import Expanded, expand
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lattice.tokenise import tokenise, with_counts
from rescore.lattice.utterance import Utterance
from rescore.lm.mixture import BackoffMixture
from rescore.methods.model import letter_features
from rescore.methods.options import BACKGROUND
from rescore.text.vocabulary import UNK

_WHOLE_LIST = 1000  # hypotheses: more than decoders list
_EVIDENCE_HYPOTHESES = 20  # from which words get their confidences; set by hand, at twice a usual list
_LIST_OF_A_LATTICE = 10  # as long as the lists on which the first pass's features were designed


def tokenised(engine: Engine, utterance: Utterance) -> tuple[Utterance, NBest]:
    """The utterance with one token on each arc, and the first pass's n-best list."""
    if utterance.traits.is_list:
        utterance = prepared(utterance, engine.model.tokeniser, has_means=engine.settings["scores"] == "mean")
    graph = utterance.graph
    weights = utterance.first_pass_in_nats
    if utterance.traits.has_alignments and not engine.plan.on_input_arcs:
        from rescore.lattice.collapse import collapse

        graph = collapse(graph, weights, engine.settings["beam"])
    if has_pieces(graph):
        graph = join_pieces(graph, weights)
    graph = tokenise(graph, engine.model.tokeniser.pieces)
    size = _WHOLE_LIST if utterance.traits.is_list else _LIST_OF_A_LATTICE
    first_pass = NBest.of(graph, weights, 1 if engine.is_static else size)
    limits.TOKENS.check(first_pass.tokens.lengths.max(), f"{utterance.place}: {utterance.id}")
    return utterance.with_graph(graph), first_pass


def expanded_under(engine: Engine, graph: Graph, weights: Weights) -> Expanded:
    """The background guides the beam in place of all the LMs that have yet to be asked."""
    alike = [name for scorer in engine.scorers for name in scorer.lms]
    guide_weight = max(sum(weights.get(name, 0.0) for name in (BACKGROUND, *alike)), 0.0)
    model = engine.model
    graph = with_counts(graph)
    if by_label := letter_features(model, graph.words, graph.tokens, engine.plan.weights.static):
        graph = graph.with_features({name: values[graph.label] for name, values in by_label.items()})
    beam = engine.settings["beam"]
    score = graph.total(weights)
    guide = model.ngram_model
    if isinstance(guide, BackoffMixture):
        # The expansion asks one back-off model. The largest serves, with each word scaled to the mixture's unigram.
        tokens = graph.tokens.clip(UNK)
        mixed_unigrams = guide.unigrams[tokens]
        guide = max(guide.models, key=lambda lm: lm.levels[-1])
        score = score + guide_weight * ((mixed_unigrams - guide.unigrams_of(tokens)) * (graph.tokens >= 0))[graph.label]
    return expand(graph, score, guide, guide_weight, model.order, beam, engine.settings["max_arcs"])


def rescored_statically(engine: Engine, graph: Graph, weights: Weights) -> Expanded:
    expanded = expanded_under(engine, graph, weights)
    return expanded.with_features({BACKGROUND: expanded.score(engine.model.background)})


class StaticPass(NamedTuple):
    """An utterance after static rescoring."""

    utterance: Utterance  # tokenised
    first_pass: NBest
    expanded: Expanded
    best: NBest  # of the expanded graph
    static: Graph | None  # the same without any candidate, if it is wanted for the figures
    candidates: list[Edit]  # those that the graph has so far


def static_pass(engine: Engine, utterance: Utterance, has_reference: bool) -> StaticPass:
    weights = engine.static_weights
    plain, first_pass = tokenised(engine, utterance)
    candidates: list[Edit] = []
    utterance = propose_for_list(engine, plain, first_pass, candidates)
    expanded = rescored_statically(engine, utterance.graph, weights)
    static = None
    if has_reference:
        static = expanded.graph if utterance is plain else rescored_statically(engine, plain.graph, weights).graph
    best = NBest.of(expanded.graph, weights, _EVIDENCE_HYPOTHESES)
    return StaticPass(utterance, first_pass, expanded, best, static, candidates)
