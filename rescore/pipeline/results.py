"""What is reported about a rescored utterance, as plain data."""

from __future__ import annotations

import json
from itertools import groupby
from typing import Any

import kaldialign
import numpy as np

from rescore.adapt.combination import BACKGROUND
from rescore.adapt.evidence import spoken_arcs
from rescore.formats.kaldi_text import lattice_text
from rescore.lattice.align import agreement, has_path, oracle_errors
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import prune, softmax
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lattice.tokenise import tokenise
from rescore.lattice.utterance import Utterance
from rescore.lm.mixture import TINY
from rescore.pipeline.engine import Engine, Rescored
from rescore.pipeline.listing import Listing
from rescore.scoring.error_rates import count_errors
from rescore.scoring.units import split, units
from rescore.text.script import has_han
from rescore.text.tokens import is_non_speech, join_words

Result = dict[str, Any]
LATTICE_LM_WEIGHT = 10  # written lattices rank their paths as rescoring did at this LM weight
_ORACLE_CELLS = 200_000_000


def _words(listing: Listing, chosen: int, weights: Weights, is_unspaced: bool) -> list[dict[str, Any]]:
    """Each word with its confidence and, if known, its times. Chinese without spaces goes by token."""
    graph, sequences, path = listing.graph, listing.sequences(), listing.paths.row(chosen)
    sure = np.ones(len(graph))
    sure[spoken_arcs(graph, listing.paths).row(chosen)] = agreement(
        sequences.row(chosen), sequences, softmax(listing.scores(weights))
    )
    path = path[(graph.label[path] > 0) & (graph.dst[path] < graph.nodes - 1)]
    pieces = list(map(graph.words.__getitem__, graph.label[path].tolist()))
    starts = [k for k, piece in enumerate(pieces) if not k or piece[:1] == " " or (is_unspaced and has_han(piece))]
    if not starts:
        return []
    ends = [*starts[1:], len(pieces)]
    columns = {
        "word": ["".join(pieces[start:end]).strip() for start, end in zip(starts, ends)],
        "confidence": np.minimum.reduceat(sure[path], starts).round(3).tolist(),
    }
    if graph.times is not None:
        columns["start"] = graph.times[graph.src[path[starts]]].round(3).tolist()
        columns["end"] = graph.times[graph.dst[path[np.array(ends) - 1]]].round(3).tolist()
    return [dict(zip(columns, values)) for values in zip(*columns.values())]


def _replacements(rescored: Rescored, listing: Listing, chosen: int) -> list[dict[str, Any]]:
    """Those on the chosen path, unless the input had that very hypothesis, and they only gave it a bonus."""
    graph, path = listing.graph, listing.paths.row(chosen)
    marked = np.flatnonzero(graph.origin[path] < -1)
    if not len(marked) or (rescored.unwidened and has_path(rescored.unwidened, graph.label[path])):
        return []
    firsts = {int(graph.origin[path[k]]): k for k in marked[::-1]}
    found = []
    for origin, k in sorted(firsts.items(), key=lambda item: item[1]):
        replacement = rescored.replacements[-2 - origin]
        found.append(
            {
                **replacement._asdict(),
                "at": listing.texts[chosen].find(graph.text(path[k : k + 1]), len(graph.text(path[:k]))),
            }
        )
    return found


def _kaldi_lattice(name: str, graph: Graph, weights: Weights, frame_shift: float) -> str:
    acoustic_weight = weights["acoustic"] if weights.get("acoustic", 0) > 1e-3 else 0.1
    acoustic = graph.total({"acoustic": 1})
    lm = (graph.total(weights) / acoustic_weight - acoustic) / LATTICE_LM_WEIGHT
    graph = graph.with_features({"acoustic": acoustic, "lm": lm})
    if has_pieces(graph):
        graph = join_pieces(graph, {"acoustic": 1, "lm": LATTICE_LM_WEIGHT})
    return lattice_text(name, graph, frame_shift)


def _oracle(utterance: Utterance, reference: str, unit: str, fold_script: bool) -> list[int]:
    """The input's best possible path, in the shape of `count_errors`."""
    said, graph = units(reference, unit, fold_script), utterance.graph
    if not len(graph):
        return [0, len(said), 0, len(said)]
    graph = prune(graph, graph.total(utterance.first_pass), np.inf, _ORACLE_CELLS / (len(said) + 1))[0]
    graph = join_pieces(graph, utterance.first_pass) if has_pieces(graph) else graph
    ids = {token: k for k, token in enumerate(said)}

    def cut(word: str) -> tuple[list[str], list[int]]:
        tokens = [] if is_non_speech(word) else units(word, unit, fold_script)
        return ["x"] * max(len(tokens), 1), [ids.get(token, len(said)) + 3 for token in tokens] or [-1]

    graph = tokenise(graph, cut)
    wanted = np.array([ids[token] for token in said], np.int32)
    return [0, 0, oracle_errors(graph, graph.tokens[graph.label] - 3, wanted), len(said)]


def difference(before: str, after: str) -> list[list[str]]:
    """Runs of [kept] and of [removed, added]."""
    runs = []
    for is_same, run in groupby(
        kaldialign.align(split(before, "mixed"), split(after, "mixed"), ""), lambda pair: pair[0] == pair[1]
    ):
        sides = [join_words([word for word in side if word]) for side in zip(*run)]
        runs.append(sides[:1] if is_same else sides)
    return runs


def result_of(engine: Engine, rescored: Rescored) -> Result:
    plan, (utterance, reference, _), graph = engine.plan, rescored.item, rescored.graph
    size, decode = plan.settings["list"], plan.settings["decode"]
    first_pass = " ".join(word for word in utterance.first_pass_text().split() if not is_non_speech(word))
    result: Result = {
        "id": utterance.id,
        "text": "",
        "first_pass": first_pass,
        "words": [],
        "replacements": [],
        "hyps": [],
    }
    if graph is not None:
        listing = Listing.of(graph, plan.graph, size).with_sentence_features(engine.methods, rescored.listed)
        chosen, scores = listing.choose(plan.weights, decode), listing.scores(plan.weights)
        result["text"] = text = listing.texts[chosen]
        result["words"] = _words(listing, chosen, plan.weights, utterance.kind == "nbest" and " " not in text)
        result["replacements"] = _replacements(rescored, listing, chosen)
        for k in np.argsort(-scores, kind="stable")[: plan.wants.nbest]:
            parts = {name: value for name, value in zip(listing.names, listing.features[k].round(4).tolist()) if value}
            result["hyps"].append({"text": listing.texts[k], "score": round(scores[k], 4), "components": parts})
    # As text already, so that the one process that gathers results need not parse and print all these numbers.
    result["hyps"] = json.dumps(result["hyps"], ensure_ascii=False)
    if plan.wants.lattice:
        result["lattice"] = _kaldi_lattice(utterance.id, graph or Graph(), plan.graph, plan.wants.frame_shift)
    if reference is not None:
        result["static"] = result["text"]
        if rescored.static is not None and plan.methods:
            listing = Listing.of(rescored.static, plan.static, size)
            result["static"] = listing.texts[listing.choose(plan.static, decode)]
        counting = plan.wants.unit, plan.wants.fold_script
        errors = {stage: count_errors(reference, result[key], *counting) for stage, key in STAGES.items()}
        result.update(reference=reference, errors={**errors, "oracle": _oracle(utterance, reference, *counting)})
        if probe := rescored.probe:
            result["log_probability"] = [
                len(probe.adapted),
                float(np.log(probe.columns[BACKGROUND] + TINY).sum()),
                float(probe.adapted.sum()),
            ]
    return result


STAGES = {"first_pass": "first_pass", "static": "static", "adapted": "text"}  # and the key of each one's text
