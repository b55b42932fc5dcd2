"""Tuning: static weights, then mixture priors, then all weights together, then dropping what does not help."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rescore.adapt.combination import ADAPTED, BACKGROUND
from rescore.adapt.registry import METHODS, STATIC
from rescore.adapt.resources import Resources
from rescore.base.errors import RescoreError
from rescore.base.progress import log
from rescore.base.ragged import Ragged
from rescore.base.workers import Workers
from rescore.lattice.graph import Weights
from rescore.lm.mixture import fit_weights
from rescore.pipeline.engine import Engine
from rescore.pipeline.plan import Plan
from rescore.runner import Job
from rescore.scoring.bleu import Bleu
from rescore.scoring.error_rates import Errors
from rescore.scoring.units import METRICS
from rescore.tuning.loglinear import Lists, fit
from rescore.tuning.pool import Cost, Pool, Scored, bleu_cost, edit_cost, score_task
from rescore.weights import Tuned, first_pass_weights, start_weights

_MOST_DRAWS, _STABLE = 5, 0.01
_MOST_FOLDS = 6
_NEGLIGIBLE_PRIOR = 0.01


def _folds(groups: Sequence[str]) -> np.ndarray:
    """By group; with fewer than three groups, by stretches of the speech."""
    numbers = np.unique(groups, return_inverse=True)[1]
    return numbers % _MOST_FOLDS if numbers.max() >= 2 else np.arange(len(groups)) * 4 // len(groups)


def _is_off(feature: str, off: Collection[str]) -> bool:
    """`off` holds methods and single features."""
    return feature in off or feature.partition(".")[0] in off


@dataclass(frozen=True)
class _HeldOut:
    risks: np.ndarray  # by utterance
    costs: np.ndarray
    texts: list[str]


class _Problem:
    """The lists of one pool, and which weights may move."""

    def __init__(self, pool: Pool, anchor: Weights, first_pass: Weights, first_pass_lm: str) -> None:
        self.lists, self._absolute = pool.lists()
        self.texts, self.anchor, self.first_pass, self.first_pass_lm = pool.texts(), anchor, first_pass, first_pass_lm
        self.of_sentences = set(pool.names) - pool.on_arcs
        self.folds = _folds([entry.group for entry in pool.scored])

    def _vector(self, weights: Weights, off: Collection[str]) -> np.ndarray:
        return np.array([0.0 if _is_off(name, off) else weights.get(name, 0.0) for name in self.lists.names])

    def _basis(self, off: Collection[str]) -> np.ndarray:
        names, old = self.lists.names, ("lm", "posterior")
        held = {"keep": {"acoustic", "graph", *old}, "replace": set(old), "mix": set()}[self.first_pass_lm]
        basis = np.eye(len(names))[:, [name not in held and not _is_off(name, off) for name in names]]
        return np.column_stack([basis, self._vector(self.first_pass, ())]) if self.first_pass_lm == "keep" else basis

    def _without(self, off: Collection[str]) -> tuple[Lists, np.ndarray]:
        """The lists less the hypotheses that these methods added, and the old numbers of the rest."""
        marks = [
            k for k, name in enumerate(self.lists.names) if any(METHODS[m].mark == name for m in off if m in METHODS)
        ]
        rows = Ragged(np.arange(len(self.texts)), self.lists.offsets)
        keep = np.count_nonzero(self._absolute[:, marks], axis=1) == 0
        keep[rows.offsets[:-1][rows.where(keep).lengths == 0]] = True
        return self.lists.of_rows(rows.where(keep)), np.flatnonzero(keep)

    def fit(self, start: Weights, off: Collection[str] = ()) -> dict[str, float]:
        found = fit(self._without(off)[0], self._vector(start, off), self._vector(self.anchor, off), self._basis(off))
        return {name: round(float(w), 6) for name, w in zip(self.lists.names, found) if not _is_off(name, off)}

    def refit(self, plan: Plan, off: Collection[str] = ()) -> Plan:
        weights = self.fit(plan.weights, off)
        return replace(
            plan,
            weights=weights,
            graph=self.fit(plan.graph, {*off, *self.of_sentences}) if self.of_sentences else weights,
        )

    def cross_validate(self, start: Weights, workers: Workers, off: Collection[str] = ()) -> _HeldOut:
        (lists, numbers), risks, winners = self._without(off), np.zeros(len(self.folds)), np.zeros(len(self.folds), int)
        vectors = self._vector(start, off), self._vector(self.anchor, off), self._basis(off)

        def hold_out(held: np.ndarray) -> None:
            weights = fit(lists.utterances(~held), *vectors) if not held.all() else vectors[0]
            risks[held], winners[held] = lists.expected_errors(weights)[held], lists.winners(weights)[held]

        list(workers.in_threads(hold_out, ((self.folds == fold,) for fold in np.unique(self.folds))))
        return _HeldOut(risks, lists.errors[winners], [self.texts[k] for k in numbers[winners]])


class _Tuner:
    def __init__(self, model: Resources, job: Job, plan: Plan, workers: Workers, metric: str) -> None:
        if job.intake.typical is None:
            raise RescoreError("every lattice is empty, so there is nothing to tune on; decode with a wider beam")
        self.model, self.job, self.workers, self.unit = model, job, workers, plan.wants.unit
        self.first_pass, self.first_pass_lm = first_pass_weights(job.intake.typical), plan.settings["first_pass_lm"]
        references = job.references or {}
        self.bleu = Bleu(references.values()) if metric == "bleu" else None
        self.cost: Cost = edit_cost(self.unit)
        if self.bleu:
            self.cost = bleu_cost(
                self.bleu, [(references[n], job.intake[n].first_pass_text()) for n in job.intake.spool]
            )
        self.scored: list[Scored] = []

    def score(self, plan: Plan) -> None:
        self.scored = []  # the last round's graphs go first
        self.scored = [
            entry for answer in self.job.each(score_task, plan, self.workers, "rescoring") for entry in answer
        ]

    def converge(self, plan: Plan) -> tuple[_Problem, Plan]:
        """Rescore, then draw lists from the graphs and refit until the winners are ones that the fit has seen."""
        self.score(plan)
        pool = Pool(self.scored, Engine(self.model, plan).methods, self.cost, plan.settings["list"])
        for _ in range(_MOST_DRAWS):
            is_stable = pool.draw(plan.graph, plan.weights) <= _STABLE
            problem = _Problem(pool, start_weights({}, plan.methods), self.first_pass, self.first_pass_lm)
            plan = problem.refit(plan)
            if is_stable:
                break
        return problem, plan

    def priors(self, plan: Plan) -> dict[str, float]:
        """The mixture weights that suit the references best, over all snippets."""
        names, probes = [BACKGROUND, *plan.columns], [entry.probe.columns for entry in self.scored if entry.probe]
        p = np.array([np.concatenate([probe.get(name, probe[BACKGROUND]) for probe in probes]) for name in names])
        prior = np.array([plan.priors[name] for name in names])
        return dict(
            zip(names, fit_weights(p, np.ones(p.shape[1]), prior / prior.sum(), 20, steps=100).round(5).tolist())
        )

    def drop_unhelpful(self, problem: _Problem, plan: Plan, best: _HeldOut) -> tuple[set[str], _HeldOut]:
        """A method stays if held-out expected error rises without it.

        The mixture is judged as a whole; one member is dropped alone only if it has next to no weight in it.
        """
        mixed = {name for name in plan.methods if METHODS[name].priors}
        trials = [
            {name} for name in plan.methods if sum(plan.priors[c] for c in METHODS[name].priors) < _NEGLIGIBLE_PRIOR
        ]
        off = set[str]()
        for trial in [*trials, *([mixed | {ADAPTED}] if mixed else [])]:
            without = problem.cross_validate(plan.weights, self.workers, off | trial)
            rise = without.risks.sum() - best.risks.sum()
            log.debug(
                "without %s: held-out expected error %+.1f, cost %+.1f",
                ",".join(sorted(trial)),
                rise,
                without.costs.sum() - best.costs.sum(),
            )
            if rise <= 0:
                off, best = off | trial, without
        return off, best

    def figure(self, texts: Sequence[str]) -> float:
        """The error rate or BLEU, given a text for each lattice that is not empty."""
        heard = iter(texts)
        pairs = [(entry.reference, "" if entry.graph is None else next(heard)) for entry in self.scored]
        rate = (
            self.bleu.score(np.sum([self.bleu.statistics(*pair) for pair in pairs], axis=0))
            if self.bleu
            else Errors.of(pairs, self.unit).rate
        )
        return round(rate, 3)


def _is_clear_gain(before: np.ndarray, after: np.ndarray) -> bool:
    """By more than one standard error, over utterances."""
    return bool((before - after).sum() > np.linalg.norm(before - after))


def tune(model: Resources, job: Job, plan: Plan, workers: Workers, metric: str, keep_all: bool) -> Tuned:
    with threadpool_limits(1):
        return _tune(_Tuner(model, job, plan, workers, metric), plan, keep_all)


def _tune(tuner: _Tuner, plan: Plan, keep_all: bool) -> Tuned:
    typical, asked, settings = tuner.job.intake.typical, list(plan.methods), dict(plan.settings)
    assert typical is not None
    log.info("fitting static rescoring")
    static = plan.static
    # The untuned scale may be far out, so a list is first seen whole, and a lattice twice.
    for beam in (1e9,) if typical.kind == "nbest" else (settings["beam"],) * 2:
        problem, fitted = tuner.converge(
            replace(plan, methods=(), settings={**settings, "beam": beam}).starting_from(static)
        )
        static = fitted.weights
    best = static_fit = problem.cross_validate(static, tuner.workers)
    plan, off = plan.starting_from(static), set[str]()
    if plan.methods:
        log.info("fitting %s", plan.method)
        plan = tuner.converge(plan)[1]
        problem, plan = tuner.converge(replace(plan, priors=tuner.priors(plan)))
        best = problem.cross_validate(plan.weights, tuner.workers)
    if plan.methods and not keep_all:
        off, best = tuner.drop_unhelpful(problem, plan, best)
        plan = problem.refit(plan, off)
        if best.costs.sum() > static_fit.costs.sum() or off >= set(asked):
            off, best, plan = set(asked), static_fit, replace(plan, methods=()).starting_from(static)

    spoken = [entry for entry in tuner.scored if entry.graph is not None]
    first_texts = [entry.first_pass for entry in spoken]
    first_costs = np.array([tuner.cost(entry.reference, [entry.first_pass])[0] for entry in spoken])
    figures = {"first_pass": first_texts, "static": static_fit.texts, "adapted": best.texts}
    facts: dict[str, Any] = {
        "metric": "BLEU" if tuner.bleu else METRICS[tuner.unit],
        "utterances": len(tuner.scored),
        "folds": len(np.unique(problem.folds)),
        "cross_validated": {stage: tuner.figure(texts) for stage, texts in figures.items()},
        "asked": asked,
        "supervised": plan.supervised,
        "keeps_first_pass": not (keep_all or _is_clear_gain(first_costs, best.costs)),
    }
    if facts["keeps_first_pass"]:
        off, plan, settings["decode"] = set(asked), replace(plan, methods=()).starting_from(tuner.first_pass), "best"
    facts["dropped"] = [name for name in asked if name in off]
    methods = [name for name in asked if name not in off] or [STATIC]
    # Sending speech to a server is asked for on each run, and never inherited from a file.
    kept = {name: value for name, value in settings.items() if not name.startswith("web.") and name != "checks"}
    return Tuned(
        tuner.model.facts["id"], typical.kind, methods, plan.static, plan.graph, plan.weights, plan.priors, kept, facts
    )
