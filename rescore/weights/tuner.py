"""Tuning: static weights, then mixture weights, then all weights together, then dropping what does not help."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rescore.base.errors import RescoreError
from rescore.base.progress import log, track
from rescore.base.workers import Workers
from rescore.engine.engine import Engine
from rescore.engine.plain_lists import lead_of, static_rankings
from rescore.engine.plan import FeatureWeights, Plan
from rescore.engine.settings import run_settings
from rescore.engine.workers import main_process_scorers, map_tasks
from rescore.evaluation.bleu import Bleu
from rescore.evaluation.caveats import OPTIMISTIC, first_pass_caveat
from rescore.evaluation.error_rates import Errors
from rescore.evaluation.units import METRICS
from rescore.formats.decoders.symbols import ReadOptions
from rescore.lm.mixture import fit_weights
from rescore.methods.model import Model
from rescore.methods.options import ADAPTED, BACKGROUND, STATIC
from rescore.methods.registry import default_mixture, method_class, parse_methods, playing
from rescore.methods.roles import Adapter, Scorer
from rescore.model.weights import WeightsFile, used_parts
from rescore.records.dataset import Dataset
from rescore.weights.adapted import table_for
from rescore.weights.early_exit import least_safe_lead
from rescore.weights.loglinear import USUAL_PULL
from rescore.weights.pool import Cost, Example, Pool, bleu_cost, edit_cost, examples_of
from rescore.weights.prediction import shared_weights
from rescore.weights.problem import HeldOut, Problem
from rescore.weights.untuned import start_weights

_MOST_ROUNDS = 5  # of listing and refitting, in case the winners never settle
_STABLE = 0.01  # the share of utterances whose winner may still be new: too few to move the weights
_NEGLIGIBLE_WEIGHT = 0.01  # in the mixture
_NEGLIGIBLE_ERRORS = 0.01  # expected ones: no more than the fit's own rounding
_NO_BEAM = 1e9
_BARRED = -1e3  # a weight that no path can make up for
# Toward the predicted weights, for CTC scores. Where those are right, the first does best on half an hour of speech.
_PULLS = 50.0, 7.0, USUAL_PULL
_MIXTURE_PULL = 20  # tokens' worth, toward the untuned mixture: it keeps a weight from reaching 0


def _is_clear_gain(before: np.ndarray, after: np.ndarray) -> bool:
    """By more than one standard error, over utterances."""
    return bool((before - after).sum() > np.linalg.norm(before - after))


def firmest_pull(costs: dict[float, np.ndarray]) -> float:
    """Predicted weights give way only as far as the held-out errors, by pull and utterance, show a clear gain."""
    least = min(costs.values(), key=np.sum)
    return max(pull for pull, own in costs.items() if not _is_clear_gain(own, least))


def _is_worth_keeping(names: Collection[str], plan: Plan, with_them: np.ndarray, without: np.ndarray) -> bool:
    """Given the held-out expected errors by utterance. The less is known of a method, the more it must show."""
    if set(names) <= set(plan.scorers):
        return _is_clear_gain(without, with_them)
    if any(method_class(name).default == "never" for name in names):
        return without.sum() - with_them.sum() > _NEGLIGIBLE_ERRORS
    # A default method has paid on other data, so a tie on one small set is no reason to drop it.
    has_effect = np.linalg.norm(with_them - without) > _NEGLIGIBLE_ERRORS
    return bool(has_effect) and not _is_clear_gain(with_them, without)


def _static_alone(plan: Plan, static: dict[str, float]) -> Plan:
    weights = FeatureWeights(static, dict(static), dict(static), plan.weights.mixture)
    return replace(plan, methods=(), scorers=(), weights=weights)


def _with_settings(plan: Plan, **settings: Any) -> Plan:
    return replace(plan, options=replace(plan.options, settings={**plan.settings, **settings}))


class Tuner:
    def __init__(
        self, model: Model, dataset: Dataset, plan: Plan, workers: Workers, functions: Sequence[Scorer], metric: str
    ) -> None:
        if dataset.utterances.typical is None:
            raise RescoreError("every lattice is empty, so there is nothing to tune on; decode with a wider beam")
        self.model = model
        self.dataset = dataset
        self.slow = [scorer.name for scorer in playing(Scorer, plan.methods) if scorer.is_slow]
        self.asked = replace(plan, methods=tuple(name for name in plan.methods if name not in self.slow))
        self.workers = workers
        self.functions = functions
        self.typical = dataset.utterances.typical
        references = dataset.references
        self.bleu = Bleu(references.values()) if metric == "bleu" else None
        self.cost: Cost = edit_cost(plan.counting)
        if self.bleu:
            utterances = dataset.utterances
            pairs = [(dataset.reference(name) or "", utterances[name].first_pass_text()) for name in utterances.spool]
            self.cost = bleu_cost(self.bleu, pairs)
        self.examples: list[Example] = []
        self.prior: dict[str, float] = {}  # toward which the weights are pulled

    def _pool(self, plan: Plan) -> Pool:
        """Of freshly rescored graphs."""
        self.examples = []  # the last round's graphs go first
        answers = map_tasks(examples_of, plan, self.dataset.tasks(), self.workers)
        self.examples = list(chain.from_iterable(track(answers, "rescoring", len(self.dataset.task_ids))))
        engine = Engine(self.model, plan)
        scorers = [scorer for scorer in engine.scorers if not scorer.in_main_process]
        return Pool(self.examples, engine, scorers + main_process_scorers(plan, self.functions), self.cost)

    def _problem(self, pool: Pool, plan: Plan) -> Problem:
        anchor = {**start_weights({}, plan.methods), **self.prior}
        return Problem(pool, anchor, self.typical.first_pass_in_nats, plan.settings["first_pass_lm"])

    def _choose_pull(self, problem: Problem, start: dict[str, float]) -> None:
        costs = {}
        for pull in _PULLS:
            problem.pull = pull
            costs[pull] = problem.cross_validate(start, self.workers).costs
        problem.pull = firmest_pull(costs)

    def _converge(self, plan: Plan, to_judge: bool = False) -> tuple[Problem, Plan]:
        """Rescore, then list hypotheses and refit until the winners are ones that the fit has seen.

        `to_judge` a proposer, lists must also be made without its candidates, which can fill a whole list.
        """
        pool = self._pool(plan)
        for proposer in pool.engine.proposers if to_judge else ():
            pool.grow({**plan.weights.graph, proposer.count_feature(): _BARRED}, plan.weights.final)
        for _ in range(_MOST_ROUNDS):
            is_stable = pool.grow(plan.weights.graph, plan.weights.final) <= _STABLE
            problem = self._problem(pool, plan)
            plan = replace(plan, weights=problem.refit(plan.weights))
            if is_stable:
                break
        if self.asked.is_searched:
            self._choose_pull(problem, plan.weights.final)
            plan = replace(plan, weights=problem.refit(plan.weights))
        return problem, plan

    def _fit_static(self) -> tuple[Problem, dict[str, float]]:
        """The untuned scale may be far out, so a list is first seen whole, and a lattice twice."""
        log.info("fitting static rescoring")
        settings = self.asked.settings
        static = self.asked.weights.static
        if self.asked.is_searched:  # its lattices hold only near rivals, which leave wild weights unrefuted
            self.prior = dict(static)
        for beam in (_NO_BEAM,) if self.typical.traits.is_list else (settings["beam"],) * 2:
            problem, fitted = self._converge(_static_alone(_with_settings(self.asked, beam=beam), static))
            static = fitted.weights.final
        return problem, static

    def _start(self, static: dict[str, float]) -> dict[str, float]:
        """The tuned static weights, with what the methods add to the untuned ones."""
        untuned = self.asked.weights
        start = start_weights(static, self.asked.methods)
        for name in table_for(self.typical.traits):
            if name in untuned.graph:
                start[name] = static.get(name, 0.0) + untuned.graph[name] - untuned.static.get(name, 0.0)
        return start

    def _prior(self, static: dict[str, float]) -> dict[str, float]:
        """The untuned weights, on the first pass's scale as static tuning found it."""
        prior = self._start(static)
        if self.typical.traits.is_list:
            untuned = self.asked.weights.final
            shared = shared_weights([method_class(name)(self.model, self.asked.options) for name in self.asked.methods])
            predicted = (BACKGROUND, ADAPTED, "words", "tokens", "unknown", *shared)
            prior.update({name: untuned.get(name, 0.0) for name in predicted})
        return prior

    def _fit_mixture(self, plan: Plan) -> Plan:
        """The mixture weights that suit the references best, over all snippets."""
        names = list(default_mixture(plan.methods))
        scored = [scores.by_name for example in self.examples if (scores := example.rescored.reference_scores)]
        p = np.array([np.concatenate([own.get(name, own[BACKGROUND]) for own in scored]) for name in names])
        start = np.array([plan.weights.mixture[name] for name in names])
        weights = fit_weights(p, np.ones(p.shape[1]), start / start.sum(), _MIXTURE_PULL, steps=100)
        return replace(plan, weights=replace(plan.weights, mixture=dict(zip(names, weights.round(5).tolist()))))

    def _drop_unhelpful(self, problem: Problem, plan: Plan, best: HeldOut) -> tuple[set[str], HeldOut]:
        """The mixture is judged as a whole; one adapter is dropped alone only if it has next to no weight in it."""
        mixture = plan.weights.mixture
        shares = {a.name: sum(mixture[name] for name in a.offers()) for a in playing(Adapter, plan.methods)}
        trials = [{name} for name in (*plan.scorers, *plan.methods) if shares.get(name, 0) < _NEGLIGIBLE_WEIGHT]
        trials += [{*shares, ADAPTED}] if shares else []
        needed = {name for method in plan.methods for name in method_class(method).needs}
        trials = [trial for trial in trials if needed.isdisjoint(trial)]
        off: set[str] = set()
        for trial in trials:
            without = problem.cross_validate(plan.weights.final, self.workers, off | trial)
            rise = without.expected_costs.sum() - best.expected_costs.sum()
            log.debug("without %s: held-out expected error %+.1f", ",".join(sorted(trial)), rise)
            if not _is_worth_keeping(trial - {ADAPTED}, plan, best.expected_costs, without.expected_costs):
                off |= trial
                best = without
        return off, best

    def _add_slow(self, plan: Plan, best: HeldOut, keep_all: bool) -> tuple[Problem, Plan, HeldOut]:
        """The slow scorers see one list of each graph. The graphs' weights stay, so `run` would make the same lists."""
        log.info("fitting %s", ",".join(self.slow))
        widened = replace(plan, methods=parse_methods([*plan.methods, *self.slow]))
        pool = self._pool(widened)
        pool.grow(plan.weights.graph, plan.weights.final)
        problem = self._problem(pool, widened)
        start = {**start_weights({}, self.slow), **plan.weights.final}
        if self.asked.is_searched:
            self._choose_pull(problem, start)
        final = problem.fit(start)
        with_them = problem.cross_validate(final, self.workers)
        without = problem.cross_validate(final, self.workers, self.slow)
        if keep_all or with_them.expected_costs.sum() < without.expected_costs.sum() - _NEGLIGIBLE_ERRORS:
            return problem, replace(widened, weights=replace(widened.weights, final=final)), with_them
        return problem, plan, best

    def _with_sure_lead(self, plan: Plan, gains: np.ndarray) -> Plan:
        """`gains` are those of the methods over static rescoring, for each lattice that is not empty."""
        engine = Engine(self.model, plan)
        if engine.is_static or not engine.may_skip_sure or plan.settings["sure"] or not self.typical.traits.is_list:
            return plan
        leads = []
        for block in self.dataset.blocks():
            rankings = static_rankings(engine, block.utterances)
            leads += [
                lead_of(engine, own, rankings[k]) if k in rankings else 0.0 for k, own in enumerate(block.utterances)
            ]
        is_spoken = [example.rescored.graph is not None for example in self.examples]
        return _with_settings(plan, sure=least_safe_lead(np.array(leads)[is_spoken], gains))

    def _figure(self, texts: Sequence[str]) -> float:
        """The error rate or BLEU, given a text for each lattice that is not empty."""
        heard = iter(texts)
        pairs = [
            (example.reference, "" if example.rescored.graph is None else next(heard)) for example in self.examples
        ]
        if self.bleu:
            return round(self.bleu.score(np.sum([self.bleu.statistics(*pair) for pair in pairs], axis=0)), 3)
        return round(Errors.of(pairs, self.asked.counting).rate, 3)

    def tune(self, keep_all: bool, reading: ReadOptions) -> WeightsFile:
        with threadpool_limits(1, "blas"):
            return self._file(*self._tune(keep_all), reading)

    def _tune(self, keep_all: bool) -> tuple[Plan, dict[str, Any]]:
        """The tuned plan, and how it went."""
        asked = [*self.asked.methods, *self.asked.scorers]
        problem, static = self._fit_static()
        static_fit = problem.cross_validate(static, self.workers)
        best = static_fit
        start = self._start(static)
        plan = replace(self.asked, weights=FeatureWeights(static, start, start, self.asked.weights.mixture))
        self.prior = self._prior(static)
        if asked:
            log.info("fitting %s", plan.method)
            plan = self._converge(plan)[1]
            problem, plan = self._converge(self._fit_mixture(plan), to_judge=True)
            best = problem.cross_validate(plan.weights.final, self.workers)
        if asked and not keep_all:
            off, best = self._drop_unhelpful(problem, plan, best)
            plan = replace(
                plan,
                weights=problem.refit(plan.weights, off),
                methods=tuple(name for name in plan.methods if name not in off),
                scorers=tuple(name for name in plan.scorers if name not in off),
            )
            if best.costs.sum() > static_fit.costs.sum() or off >= set(asked):
                best = static_fit
                plan = _static_alone(plan, static)
        if self.slow:
            problem, plan, best = self._add_slow(plan, best, keep_all)
            asked += self.slow
        plan = self._with_sure_lead(plan, static_fit.costs - best.costs)

        spoken = [example for example in self.examples if example.rescored.graph is not None]
        first_costs = np.array([self.cost(example.reference, [example.first_pass])[0] for example in spoken])
        keeps_first_pass = not (keep_all or _is_clear_gain(first_costs, best.costs))
        if keeps_first_pass:
            plan = _static_alone(_with_settings(plan, decode="best"), self.typical.first_pass_in_nats)
        texts = {
            "first_pass": [example.first_pass for example in spoken],
            "static": static_fit.texts,
            "adapted": best.texts,
        }
        facts = {
            "metric": "BLEU" if self.bleu else METRICS[plan.counting.unit],
            "utterances": len(self.examples),
            "folds": len(np.unique(problem.folds)),
            "cross_validated": {stage: self._figure(own) for stage, own in texts.items()},
            "caveat": OPTIMISTIC if asked else "",
            "first_pass_caveat": first_pass_caveat(self.dataset.utterances.doubt),
            "asked": [*self.asked.methods, *self.slow],
            "supervised": plan.supervised,
            "searched": self.asked.is_searched,
            "keeps_first_pass": keeps_first_pass,
            "dropped": [name for name in asked if name not in (*plan.methods, *plan.scorers)],
        }
        return plan, facts

    def _file(self, plan: Plan, facts: dict[str, Any], reading: ReadOptions) -> WeightsFile:
        neural = plan.options.neural
        known = run_settings(plan.methods)
        return WeightsFile(
            model=self.model.facts["id"],
            kind=self.typical.traits.kind,
            method=list(plan.methods) or [STATIC],
            static=plan.weights.static,
            graph=plan.weights.graph,
            weights={**dict.fromkeys(self.asked.scorers, 0.0), **plan.weights.final},
            priors=plan.weights.mixture,
            settings={
                name: value for name, value in plan.settings.items() if name in known and not known[name].per_run
            },
            tuning=facts,
            reading={"graph_scale": reading.graph_scale, "frame_shift": reading.frame_shift_of(self.typical.traits)},
            parts=used_parts(self.model, plan.methods),
            scorers=list(plan.scorers),
            neural={"name": neural.name, "id": neural.id} if neural else {},
        )
