"""What is reported about a rescored utterance, as plain data."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import kaldialign
import numpy as np

from rescore.engine.choose import choose
from rescore.engine.items import Rescored
from rescore.engine.outcomes import Outcome, as_json
from rescore.evaluation.oracle import oracle
from rescore.evaluation.units import split
from rescore.formats.decoders.kaldi_text import lattice_text
from rescore.language.script import has_han
from rescore.language.tokens import join_words
from rescore.lattice.align import agreement, has_path
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.paths import softmax
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lm.mixture import TINY
from rescore.methods.options import BACKGROUND, Options

STAGES = {"first_pass": "first_pass", "static": "static", "adapted": "text"}  # and the key of each one's text
LATTICE_LM_WEIGHT = 10  # written lattices rank their paths as rescoring did at this LM weight


def _words(nbest: NBest, chosen: int, scores: np.ndarray, is_unspaced: bool) -> list[dict[str, Any]]:
    """Each word with its confidence and, if known, its times. Chinese without spaces goes by token."""
    graph = nbest.graph
    sequences = nbest.distinct_tokens
    confidence = np.ones(len(graph))
    confidence[nbest.spoken_arcs.row(chosen)] = agreement(sequences.row(chosen), sequences, softmax(scores))
    path = nbest.paths.row(chosen)
    path = path[(graph.label[path] > 0) & (graph.dst[path] < graph.nodes - 1)]
    pieces = list(map(graph.words.__getitem__, graph.label[path].tolist()))
    starts = [k for k, piece in enumerate(pieces) if not k or piece[:1] == " " or (is_unspaced and has_han(piece))]
    if not starts:
        return []
    ends = [*starts[1:], len(pieces)]
    fields = {
        "word": ["".join(pieces[start:end]).strip() for start, end in zip(starts, ends)],
        "confidence": np.minimum.reduceat(confidence[path], starts).round(3).tolist(),
    }
    if graph.times is not None:
        fields["start"] = graph.times[graph.src[path[starts]]].round(3).tolist()
        fields["end"] = graph.times[graph.dst[path[np.array(ends) - 1]]].round(3).tolist()
    return [dict(zip(fields, values)) for values in zip(*fields.values())]


def _replacements(rescored: Rescored, nbest: NBest, chosen: int) -> list[dict[str, Any]]:
    """Those on the chosen path, unless the input had that very hypothesis, and they only gave it a bonus."""
    graph = nbest.graph
    path = nbest.paths.row(chosen)
    marked = np.flatnonzero(graph.origin[path] < -1)
    if not len(marked) or has_path(nbest.first_pass.graph, graph.label[path]):
        return []
    firsts = {int(graph.origin[path[k]]): k for k in marked[::-1]}
    found = []
    for origin, k in sorted(firsts.items(), key=lambda item: item[1]):
        before = rescored.item.utterance.written(graph.text(path[:k]))
        at = nbest.texts[chosen].find(graph.text(path[k : k + 1]), len(before))
        facts = {
            name: value for name, value in rescored.replacements[-2 - origin]._asdict().items() if value is not None
        }
        time = {} if graph.times is None else {"start": round(graph.times[graph.src[path[k]]], 3)}
        found.append({**facts, "at": at, **time})
    return found


def _hypotheses(nbest: NBest, scores: np.ndarray, count: int) -> list[dict[str, Any]]:
    best = np.argsort(-scores, kind="stable")[:count]
    names = nbest.feature_names
    rows = nbest.feature_matrix[best].round(4).tolist()
    return [
        {
            "text": nbest.texts[k],
            "score": score,
            "components": {name: value for name, value in zip(names, row) if value},
        }
        for k, score, row in zip(best.tolist(), scores[best].round(4).tolist(), rows)
    ]


def kaldi_lattice(name: str, graph: Graph, weights: Weights, frame_shift: float) -> str:
    acoustic_weight = weights["acoustic"] if weights.get("acoustic", 0) > 1e-3 else 0.1
    acoustic = graph.total({"acoustic": 1})
    lm = (graph.total(weights) / acoustic_weight - acoustic) / LATTICE_LM_WEIGHT
    graph = graph.with_features({"acoustic": acoustic, "lm": lm})
    if has_pieces(graph):
        graph = join_pieces(graph, {"acoustic": 1, "lm": LATTICE_LM_WEIGHT})
    return lattice_text(name, graph, frame_shift)


def difference(before: str, after: str) -> list[list[str]]:
    """Runs of [kept] and of [removed, added]."""
    runs = []
    for is_same, run in groupby(
        kaldialign.align(split(before, "mixed"), split(after, "mixed"), ""), lambda pair: pair[0] == pair[1]
    ):
        sides = [join_words([word for word in side if word]) for side in zip(*run)]
        runs.append(sides[:1] if is_same else sides)
    return runs


def _figures(rescored: Rescored, outcome: Outcome, options: Options) -> Outcome:
    """What the reference adds to an outcome."""
    utterance, reference, *_ = rescored.item
    assert reference is not None
    figures: Outcome = {"reference": reference, "static": outcome["text"]}
    if rescored.static_nbest is not None:
        chosen = choose(rescored.static_nbest, options.weights.static, utterance, options)
        figures["static"] = rescored.static_nbest.texts[chosen]
    texts = {stage: {**outcome, **figures}[key] for stage, key in STAGES.items()}
    figures["errors"] = {stage: options.counting.errors(reference, text) for stage, text in texts.items()}
    figures["errors"]["oracle"] = oracle(utterance, reference, options.counting, list(texts.values()))
    if probe := rescored.probe:
        static = np.log(probe.by_name[BACKGROUND] + TINY).sum()
        figures["log_probability"] = [len(probe.adapted), float(static), float(probe.adapted.sum())]
    return figures


def outcome_of(rescored: Rescored, options: Options) -> Outcome:
    utterance = rescored.item.utterance
    nbest = rescored.nbest
    if settled := rescored.settled:
        return _completed({"text": settled.text, "words": settled.words}, settled.hypotheses, rescored, options)
    if nbest is None:
        return _completed({}, [], rescored, options)
    chosen = choose(nbest, options.weights.final, utterance, options)
    scores = nbest.total(options.weights.final)
    text = nbest.texts[chosen]
    found = {
        "text": text,
        "words": _words(nbest, chosen, scores, utterance.kind in ("nbest", "transcript") and " " not in text),
        "replacements": _replacements(rescored, nbest, chosen),
    }
    return _completed(found, _hypotheses(nbest, scores, options.nbest), rescored, options)


def _completed(found: Outcome, hypotheses: list[dict[str, Any]], rescored: Rescored, options: Options) -> Outcome:
    """The whole outcome, from what was `found` about the winner."""
    utterance = rescored.item.utterance
    first_pass = utterance.first_pass_text()
    outcome = {"id": utterance.id, "text": "", "first_pass": first_pass, "words": [], "replacements": [], **found}
    if options.keeps_first_pass and options.counting.units(outcome["text"]) != options.counting.units(first_pass):
        # The graph lacks the decoder's output, or the beam has dropped it.
        outcome.update(text=first_pass, words=[{"word": word, "confidence": 0.0} for word in first_pass.split()])
    for key in ("text", "first_pass") if utterance.verbatim else ():
        if outcome[key].split() == utterance.verbatim.split():
            outcome[key] = utterance.verbatim
    # As text already, so that the one process that gathers results need not parse and print all these numbers.
    outcome["hyps"] = as_json(hypotheses)
    if options.lattices:
        outcome["lattice"] = rescored.lattice
    if rescored.item.reference is not None:
        outcome.update(_figures(rescored, outcome, options))
    return outcome


def change_of(outcome: Outcome) -> dict[str, Any]:
    """For the report."""
    diff = difference(outcome["first_pass"], outcome["text"])
    change = {"id": outcome["id"], "diff": diff, "replacements": outcome["replacements"]}
    if "errors" in outcome:
        gain = sum(outcome["errors"]["first_pass"][:3]) - sum(outcome["errors"]["adapted"][:3])
        change.update(reference=outcome["reference"], verdict={1: "fixed", 0: "even", -1: "broken"}[np.sign(gain)])
    return change
