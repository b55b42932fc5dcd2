"""The weights file, and the weights that stand in for one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from rescore.adapt.combination import ADAPTED, BACKGROUND
from rescore.adapt.registry import METHODS
from rescore.base.atomic import write_json
from rescore.base.errors import PathLike, bad_input
from rescore.base.version import VERSION
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import FIRST_CHOICE, Utterance
from rescore.text.files import json_records, read_lines

FORMAT = 1
# Without the first pass's LM, nothing else chooses between bills and bills'.
PLAIN_SPELLING = {"punctuated": -3.0}


@dataclass(frozen=True)
class Tuned:
    """`static` weighs the first stage, with the background alone; `graph` the adapted graph; and `weights` the
    hypotheses drawn from that, which have further features.

    All are scaled so that a path's total is its log probability, up to a constant.
    """

    model: str  # the model's id
    kind: str  # of the input
    method: list[str]
    static: dict[str, float]
    graph: dict[str, float]
    weights: dict[str, float]
    priors: dict[str, float]
    settings: dict[str, Any] = field(default_factory=dict)
    tuning: dict[str, Any] = field(default_factory=dict)  # how it went
    reading: dict[str, float] = field(default_factory=dict)  # the graph scale and the frame shift of the input
    parts: dict[str, str] | None = None  # the content of the methods' parts; files of release 0.1 do not say

    def save(self, path: PathLike) -> None:
        write_json(path, {"format": FORMAT, "version": VERSION, **asdict(self)})


def is_weights_file(path: PathLike) -> bool:
    facts = next((record for _, record in json_records(read_lines(path), path)), {})
    return {"format", "model", "kind", "method", "weights", "priors"} <= set(facts)


def _are_numbers(table: Any, least: float = -math.inf) -> bool:
    return isinstance(table, dict) and all(
        type(v) in (int, float) and least <= v and abs(v) < 1e12 for v in table.values()
    )


def read_weights(path: PathLike) -> Tuned:
    remedy = "make it with `rescore tune`"
    facts = next((record for _, record in json_records(read_lines(path), path)), {})
    if type(facts.get("format")) is not int:
        raise bad_input(path, "not a weights file", remedy)
    if facts["format"] > FORMAT:
        problem = f"the weights have format {facts['format']}, and this release reads up to {FORMAT}"
        raise bad_input(path, problem, "upgrade topic-rescore")
    facts = {"reading": {}, "parts": None, **facts}
    checks = {
        "model": isinstance(facts.get("model"), str),
        "kind": isinstance(facts.get("kind"), str),
        "method": isinstance(facts.get("method"), list)
        and all(name in ("static", *METHODS) for name in facts["method"]),
        "static": _are_numbers(facts.get("static")),
        "graph": _are_numbers(facts.get("graph")),
        "weights": _are_numbers(facts.get("weights")),
        "priors": _are_numbers(facts.get("priors"), least=0),
        "settings": isinstance(facts.get("settings"), dict),
        "tuning": isinstance(facts.get("tuning"), dict),
        "reading": _are_numbers(facts["reading"], least=1e-6),
        "parts": facts["parts"] is None or isinstance(facts["parts"], dict),
    }
    for key, is_good in checks.items():
        if not is_good:
            raise bad_input(path, f'"{key}" is missing or malformed', remedy)
    return Tuned(**{key: facts[key] for key in checks})


def first_pass_weights(utterance: Utterance) -> dict[str, float]:
    """The decoder's own, scaled so that its LM has weight one."""
    scale = max(utterance.first_pass.get("lm", 1.0), 1.0)
    return {name: weight / scale for name, weight in utterance.first_pass.items()}


def untuned_static(utterance: Utterance, first_pass_lm: str) -> dict[str, float]:
    """Cautious weights for an input like this one. The bonus for each token offsets what the new LM charges."""
    weights, features = first_pass_weights(utterance), utterance.graph.features
    if utterance.kind == "nbest" or (utterance.kind == "k2" and "lm" not in weights):
        choice = {FIRST_CHOICE: 1.0} if utterance.kind == "nbest" else {}
        return {"acoustic": 1.0, **choice, BACKGROUND: 0.25, "tokens": 1.25}
    if "lm" not in features:  # an HMM's acoustic scores, which need an LM weight of about ten
        old = (
            {"posterior": 0.3, "acoustic": 0.07}
            if "posterior" in features and first_pass_lm != "replace"
            else {"acoustic": 0.1}
        )
        return {**old, BACKGROUND: 0.8, "tokens": 0.0, **PLAIN_SPELLING}
    if first_pass_lm == "replace":
        return {**weights, "lm": 0.0, BACKGROUND: weights["lm"], "tokens": 0.0, **PLAIN_SPELLING}
    # The old LM may suit the speech far better than the new one, so it keeps all or most of its weight.
    new, taken = 0.25 * weights["lm"], 0.1 * weights["lm"] * (first_pass_lm == "mix")
    return {**weights, "lm": weights["lm"] - taken, BACKGROUND: new, "tokens": 6 * (new - taken)}


def start_weights(static: Weights, methods: Iterable[str]) -> dict[str, float]:
    weights = dict(static)
    for method in map(METHODS.__getitem__, methods):
        if method.priors:
            weights[ADAPTED] = 0.7 * static.get(BACKGROUND, 0.0)
        weights.update(method.start_weights(static))
    return weights


def start_priors(methods: Iterable[str]) -> dict[str, float]:
    return {BACKGROUND: 1.0, **{column: prior for name in methods for column, prior in METHODS[name].priors.items()}}
