"""Tuning: static weights, then mixture priors, then all weights together, then dropping what does not help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rescore.adapt.combination import ADAPTED, BACKGROUND
from rescore.adapt.registry import METHODS, STATIC
from rescore.adapt.resources import Resources
from rescore.base.errors import RescoreError
from rescore.base.progress import log
from rescore.base.workers import Workers
from rescore.lm.mixture import fit_weights
from rescore.pipeline.engine import Engine
from rescore.pipeline.plan import SETTINGS, Plan, used_parts
from rescore.runner import Job
from rescore.scoring.bleu import Bleu
from rescore.scoring.caveats import OPTIMISTIC, first_pass_caveat
from rescore.scoring.error_rates import Errors
from rescore.scoring.units import METRICS
from rescore.tuning.pool import Cost, Pool, Scored, bleu_cost, edit_cost, score_task
from rescore.tuning.problem import HeldOut, Problem
from rescore.weights import Tuned, first_pass_weights, start_weights

_MOST_DRAWS, _STABLE = 5, 0.01
_NEGLIGIBLE_PRIOR, _NEGLIGIBLE_ERRORS = 0.01, 0.01


class _Tuner:
    def __init__(self, model: Resources, job: Job, plan: Plan, workers: Workers, metric: str) -> None:
        if job.intake.typical is None:
            raise RescoreError("every lattice is empty, so there is nothing to tune on; decode with a wider beam")
        self.model = model
        self.job = job
        self.workers = workers
        self.counting = plan.wants.counting
        self.first_pass, self.first_pass_lm = first_pass_weights(job.intake.typical), plan.settings["first_pass_lm"]
        references = job.references or {}
        self.bleu = Bleu(references.values()) if metric == "bleu" else None
        self.cost: Cost = edit_cost(self.counting)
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

    def converge(self, plan: Plan, to_judge: bool = False) -> tuple[Problem, Plan]:
        """Rescore, then draw lists from the graphs and refit until the winners are ones that the fit has seen.

        `to_judge` a widening method, lists must also be drawn without its additions, which can fill a whole list.
        """
        self.score(plan)
        pool = Pool(self.scored, Engine(self.model, plan).methods, self.cost, plan.settings["list"])
        for mark in filter(None, (METHODS[name].mark for name in plan.methods if to_judge)):
            pool.draw({**plan.graph, mark: -1e3}, plan.weights)
        for _ in range(_MOST_DRAWS):
            is_stable = pool.draw(plan.graph, plan.weights) <= _STABLE
            problem = Problem(pool, start_weights({}, plan.methods), self.first_pass, self.first_pass_lm)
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

    def drop_unhelpful(self, problem: Problem, plan: Plan, best: HeldOut) -> tuple[set[str], HeldOut]:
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
            if rise <= _NEGLIGIBLE_ERRORS:
                off, best = off | trial, without
        return off, best

    def figure(self, texts: Sequence[str]) -> float:
        """The error rate or BLEU, given a text for each lattice that is not empty."""
        heard = iter(texts)
        pairs = [(entry.reference, "" if entry.graph is None else next(heard)) for entry in self.scored]
        rate = (
            self.bleu.score(np.sum([self.bleu.statistics(*pair) for pair in pairs], axis=0))
            if self.bleu
            else Errors.of(pairs, self.counting).rate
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
        problem, plan = tuner.converge(replace(plan, priors=tuner.priors(plan)), to_judge=True)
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
        "metric": "BLEU" if tuner.bleu else METRICS[tuner.counting.unit],
        "utterances": len(tuner.scored),
        "folds": len(np.unique(problem.folds)),
        "cross_validated": {stage: tuner.figure(texts) for stage, texts in figures.items()},
        "caveat": OPTIMISTIC if asked else "",
        "first_pass_caveat": first_pass_caveat(tuner.job.intake.doubt),
        "asked": asked,
        "supervised": plan.supervised,
        "keeps_first_pass": not (keep_all or _is_clear_gain(first_costs, best.costs)),
    }
    if facts["keeps_first_pass"]:
        off, plan, settings["decode"] = set(asked), replace(plan, methods=()).starting_from(tuner.first_pass), "best"
    facts["dropped"] = [name for name in asked if name in off]
    methods = [name for name in asked if name not in off] or [STATIC]
    options = tuner.job.intake.options
    return Tuned(
        model=tuner.model.facts["id"],
        kind=typical.kind,
        method=methods,
        static=plan.static,
        graph=plan.graph,
        weights=plan.weights,
        priors=plan.priors,
        settings={name: value for name, value in settings.items() if not SETTINGS[name].per_run},
        tuning=facts,
        reading={"graph_scale": options.graph_scale, "frame_shift": options.frame_shift},
        parts=used_parts(tuner.model, methods),
    )
