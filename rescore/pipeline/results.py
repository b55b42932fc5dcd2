"""What is reported about a rescored utterance, as plain data."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice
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
from rescore.lattice.utterance import CHOICE_MARGIN, Utterance
from rescore.lm.mixture import TINY
from rescore.pipeline.engine import Engine, Rescored
from rescore.pipeline.listing import Listing
from rescore.pipeline.plan import Plan
from rescore.scoring.units import Counting, split
from rescore.text.marked import MarkedText, allowed_texts
from rescore.text.script import has_han
from rescore.text.tokens import join_words

Result = dict[str, Any]
LATTICE_LM_WEIGHT = 10  # written lattices rank their paths as rescoring did at this LM weight
_MOST_ALLOWED_TEXTS = 32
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


def _oracle(utterance: Utterance, reference: str, counting: Counting, outputs: Sequence[str]) -> list[int]:
    """The input's best possible path, in the shape of `Counting.errors`.

    Of a reference that allows very many texts, the first ones are tried, and those nearest to `outputs`.
    """
    texts = [counting.said(reference, output) for output in outputs[: None if isinstance(reference, MarkedText) else 1]]
    if isinstance(reference, MarkedText):
        texts += map(counting.units, islice(allowed_texts(reference), _MOST_ALLOWED_TEXTS))
    errors = min((_least_errors(utterance, said, counting) for said in texts), key=lambda counts: sum(counts[:3]))
    return [*errors[:3], counting.errors(reference, outputs[-1])[3] if len(texts) > 1 else errors[3]]


def _least_errors(utterance: Utterance, said: list[str], counting: Counting) -> list[int]:
    graph = utterance.graph
    if not len(graph):
        return [0, len(said), 0, len(said)]
    graph = prune(graph, graph.total(utterance.first_pass), np.inf, _ORACLE_CELLS / (len(said) + 1))[0]
    graph = join_pieces(graph, utterance.first_pass) if has_pieces(graph) else graph
    ids = {token: k for k, token in enumerate(said)}

    def cut(word: str) -> tuple[list[str], list[int]]:
        tokens = counting.units(word)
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


def _choose(listing: Listing, weights: Weights, plan: Plan, utterance: Utterance, first_pass: str) -> int:
    """Untuned, the decoder's stated choice stands unless another hypothesis is clearly better."""
    if plan.keeps_first_pass or (not plan.is_tuned and utterance.choice is not None):
        spoken = plan.wants.counting.units
        scores = listing.scores(weights)
        same = [k for k, text in enumerate(listing.texts) if spoken(utterance.written(text)) == spoken(first_pass)]
        if same and (plan.keeps_first_pass or scores.max() - scores[same].max() < CHOICE_MARGIN):
            return same[scores[same].argmax()]
    return listing.choose(weights, plan.settings["decode"])


def result_of(engine: Engine, rescored: Rescored) -> Result:
    plan, (utterance, reference, _), graph = engine.plan, rescored.item, rescored.graph
    size = plan.settings["list"]
    counting = plan.wants.counting
    first_pass = utterance.first_pass_text()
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
        listing = (
            replace(listing, texts=list(map(utterance.written, listing.texts))) if utterance.is_byte_level else listing
        )
        chosen = _choose(listing, plan.weights, plan, utterance, first_pass)
        scores = listing.scores(plan.weights)
        result["text"] = text = listing.texts[chosen]
        result["words"] = _words(listing, chosen, plan.weights, utterance.kind == "nbest" and " " not in text)
        result["replacements"] = _replacements(rescored, listing, chosen)
        for k in np.argsort(-scores, kind="stable")[: plan.wants.nbest]:
            parts = {name: value for name, value in zip(listing.names, listing.features[k].round(4).tolist()) if value}
            result["hyps"].append({"text": listing.texts[k], "score": round(scores[k], 4), "components": parts})
    if plan.keeps_first_pass and counting.units(result["text"]) != counting.units(first_pass):
        # The graph lacks the decoder's output, or the beam has dropped it.
        result.update(text=first_pass, words=[{"word": word, "confidence": 0.0} for word in first_pass.split()])
    # As text already, so that the one process that gathers results need not parse and print all these numbers.
    result["hyps"] = json.dumps(result["hyps"], ensure_ascii=False)
    if plan.wants.lattice:
        result["lattice"] = _kaldi_lattice(utterance.id, graph or Graph(), plan.graph, plan.wants.frame_shift)
    if reference is not None:
        result["static"] = result["text"]
        if rescored.static is not None and plan.methods:
            listing = Listing.of(rescored.static, plan.static, size)
            result["static"] = listing.texts[_choose(listing, plan.static, plan, utterance, first_pass)]
        errors = {stage: counting.errors(reference, result[key]) for stage, key in STAGES.items()}
        errors["oracle"] = _oracle(utterance, reference, counting, [result[key] for key in STAGES.values()])
        result.update(reference=reference, errors=errors)
        if probe := rescored.probe:
            result["log_probability"] = [
                len(probe.adapted),
                float(np.log(probe.columns[BACKGROUND] + TINY).sum()),
                float(probe.adapted.sum()),
            ]
    return result


STAGES = {"first_pass": "first_pass", "static": "static", "adapted": "text"}  # and the key of each one's text
