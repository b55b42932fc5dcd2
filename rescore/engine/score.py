"""Asking the scorers: for features by arc, and then for those of whole hypotheses."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Callable

import numpy as np

from rescore.base.errors import bad_input, excerpt
from rescore.base.ragged import offsets_of
from rescore.engine.engine import Engine, blaming, check_feature_name, place_of
from rescore.engine.rescored import Rescored
from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import FIELD, FIRST_CHOICE
from rescore.methods.options import ADAPTED, BACKGROUND, STATIC
from rescore.methods.registry import built_in
from rescore.methods.roles import Scorer

ScoreFunction = Callable[[list[str]], Any]
_OWN_FEATURES = (
    "acoustic",
    "lm",
    "graph",
    "posterior",
    "words",
    "tokens",
    "unknown",
    "punctuated",
    FIRST_CHOICE,
    FIELD,
)
_TEXTS_AT_ONCE = 1024  # enough to fill the batches of a user's model, and few enough for its memory
_DEFAULT_WEIGHT = 0.25  # of a function's score before tuning: that of the background LM


def _checked(scorer: Scorer, values: Any, count: int, describe: Callable[[int], str]) -> np.ndarray:
    """`count` finite numbers. `describe` says what the one at a place is for."""
    try:
        if hasattr(values, "detach"):  # a torch tensor
            values = values.detach().cpu().tolist()
        scores = np.asarray(list(values) if isinstance(values, Iterator) else values, np.float64)
    except (TypeError, ValueError) as error:
        raise bad_input(place_of(scorer), "returned something other than numbers", "return a list of floats") from error
    if scores.shape != (count,):
        returned = f"{len(scores)} scores" if scores.ndim == 1 else f"an array of shape {scores.shape}"
        raise bad_input(place_of(scorer), f"returned {returned} where {count} were due", "return one number for each")
    if not np.isfinite(scores).all():
        bad = int(np.argmin(np.isfinite(scores)))
        problem = f"returned {str(scores[bad]).replace('nan', 'NaN')} for {describe(bad)}"
        raise bad_input(place_of(scorer), problem, "return finite numbers")
    return scores


class FunctionScorer(Scorer):
    """A user's function from texts to scores. It sees each distinct text once."""

    in_main_process = True

    def __init__(self, name: str, function: ScoreFunction) -> None:
        self.name = name  # type: ignore[misc]
        self.default_weights = {name: _DEFAULT_WEIGHT}  # type: ignore[misc]
        self._function = function
        self._known: dict[str, float] = {}

    def __copy__(self) -> FunctionScorer:
        """One that has seen no text."""
        return FunctionScorer(self.name, self._function)

    def score(self, lists: Sequence[NBest]) -> dict[str, list[float]]:
        texts = [text for nbest in lists for text in nbest.texts]
        new = [text for text in dict.fromkeys(texts) if text not in self._known]
        for first in range(0, len(new), _TEXTS_AT_ONCE):
            batch = new[first : first + _TEXTS_AT_ONCE]
            scores = _checked(self, self._function(list(batch)), len(batch), partial(_quoted, batch))
            self._known.update(zip(batch, scores.tolist()))
        return {self.name: [self._known[text] for text in texts]}


def function_scorers(functions: Mapping[str, ScoreFunction] | None) -> list[Scorer]:
    if not isinstance(functions or {}, Mapping):
        raise bad_input("scorers", "not a dict", 'give {"name": function}')
    for name, function in (functions or {}).items():
        if not isinstance(name, str) or not re.fullmatch(r"[\w +-]+", name) or not callable(function):
            remedy = "use a name without dots or commas"
            raise bad_input(f"the scorer {excerpt(name)}", "not a name with a function", remedy)
        if name in (*_OWN_FEATURES, BACKGROUND, ADAPTED, STATIC, *built_in()):
            raise bad_input(f"the scorer {name!r}", "a built-in method or feature has this name", f"call it my_{name}")
    return [FunctionScorer(name, function) for name, function in (functions or {}).items()]


def _quoted(texts: Sequence[str], place: int) -> str:
    return excerpt(texts[place], 80)


def with_arc_features(engine: Engine, expanded: Expanded) -> Expanded:
    features = {}
    for scorer in engine.scorers:
        with blaming(scorer):
            for name, values in scorer.score_arcs(expanded, engine.static_weights).items():
                check_feature_name(scorer, name)
                features[name] = _checked(scorer, values, len(expanded.graph), "arc {}".format)
    return expanded.with_features(features)


def _cited_terms(rescored: Rescored, nbest: NBest) -> tuple[str, ...]:
    if nbest.graph.candidate is None or not any(edit.passage for edit in rescored.candidates):
        return ()
    numbers = nbest.graph.candidate[nbest.paths.values]
    taken = [rescored.candidates[number] for number in dict.fromkeys(numbers[numbers >= 0].tolist())]
    return tuple(dict.fromkeys(edit.new.strip() for edit in taken if edit.passage))


def listed(engine: Engine, rescored: Rescored, graph: Graph, weights: Weights) -> NBest:
    """The best hypotheses of one of an utterance's rescored graphs, ready for the scorers."""
    utterance = rescored.utterance
    nbest = NBest.of(graph, weights, engine.settings["list"]).compact()
    nbest = nbest.but(id=utterance.id, written=utterance.written, first_pass=rescored.first_pass)
    if not engine.scorers and not engine.plan.scorers:
        return nbest
    gaps = {f"{proposer.name}.gap": 1.0 for proposer in engine.proposers}
    deficit = nbest.first_pass.scores[0] - nbest.total({**utterance.first_pass_in_nats, **gaps})
    return nbest.but(deficit=deficit.clip(0), names=_cited_terms(rescored, nbest))


def with_scores(scorers: Iterable[Scorer], lists: Sequence[NBest]) -> list[NBest]:
    """A group's lists, with the scorers' features of whole hypotheses. Each scorer sees those of the ones before it."""
    bounds = offsets_of(list(map(len, lists))).tolist()

    def describe(place: int) -> str:
        return _quoted([text for nbest in lists for text in nbest.texts], place)

    for scorer in scorers if lists else ():
        features = {}
        with blaming(scorer):
            for name, values in scorer.score(lists).items():
                check_feature_name(scorer, name)
                features[name] = _checked(scorer, values, bounds[-1], describe)
        if features:
            lists = [
                nbest.but(added={**nbest.added, **{name: values[first:end] for name, values in features.items()}})
                for nbest, first, end in zip(lists, bounds, bounds[1:])
            ]
    return list(lists)
