"""Tuning: static weights, then mixture weights, then all weights together, then dropping what does not help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rescore.base.errors import RescoreError
from rescore.base.progress import log, track
from rescore.base.workers import Workers
from rescore.engine.engine import Engine
from rescore.engine.flat_lists import static_leads
from rescore.engine.settings import run_settings
from rescore.engine.speech import Speech, unpack
from rescore.engine.workers import main_process_scorers, map_tasks
from rescore.evaluation.bleu import Bleu
from rescore.evaluation.caveats import OPTIMISTIC, first_pass_caveat
from rescore.evaluation.error_rates import Errors
from rescore.evaluation.units import METRICS
from rescore.lm.mixture import fit_weights
from rescore.methods.model import Model
from rescore.methods.options import ADAPTED, BACKGROUND, STATIC, Options
from rescore.methods.registry import default_mixture, parse_methods, playing
from rescore.methods.roles import Adapter, Scorer
from rescore.model.weights import WeightsFile, used_parts
from rescore.weights.early_exit import least_safe_lead
from rescore.weights.pool import Cost, Example, Pool, bleu_cost, edit_cost, examples_of
from rescore.weights.prediction import SHARED
from rescore.weights.problem import HeldOut, Problem
from rescore.weights.untuned import start_weights, starting_from

_MOST_ROUNDS = 5
_STABLE = 0.01  # the share of utterances whose winner may still be new
_NEGLIGIBLE_WEIGHT = 0.01  # in the mixture
_NEGLIGIBLE_ERRORS = 0.01


def _is_clear_gain(before: np.ndarray, after: np.ndarray) -> bool:
    """By more than one standard error, over utterances."""
    return bool((before - after).sum() > np.linalg.norm(before - after))


def _without_methods(options: Options, static: dict[str, float]) -> Options:
    return starting_from(replace(options, methods=(), scorers=()), static)


class Tuner:
    def __init__(
        self, model: Model, speech: Speech, options: Options, workers: Workers, functions: Sequence[Scorer], metric: str
    ) -> None:
        if speech.intake.typical is None:
            raise RescoreError("every lattice is empty, so there is nothing to tune on; decode with a wider beam")
        self.model = model
        self.speech = speech
        self.slow = [scorer.name for scorer in playing(Scorer, options.methods) if scorer.is_slow]
        self.asked = replace(options, methods=tuple(name for name in options.methods if name not in self.slow))
        self.workers = workers
        self.functions = functions
        self.typical = speech.intake.typical
        references = speech.references or {}
        self.bleu = Bleu(references.values()) if metric == "bleu" else None
        self.cost: Cost = edit_cost(options.counting)
        if self.bleu:
            intake = speech.intake
            pairs = [(speech.reference(name) or "", intake[name].first_pass_text()) for name in intake.spool]
            self.cost = bleu_cost(self.bleu, pairs)
        self.examples: list[Example] = []
        self.prior: dict[str, float] = {}  # toward which the weights are pulled

    def _pool(self, options: Options) -> Pool:
        """Of freshly rescored graphs."""
        self.examples = []  # the last round's graphs go first
        answers = map_tasks(examples_of, options, self.speech.tasks(), self.workers)
        self.examples = list(chain.from_iterable(track(answers, "rescoring", len(self.speech.batches()))))
        engine = Engine(self.model, options)
        scorers = [scorer for scorer in engine.scorers if not scorer.in_main_process]
        return Pool(self.examples, engine, scorers + main_process_scorers(options, self.functions), self.cost)

    def _problem(self, pool: Pool, options: Options) -> Problem:
        anchor = {**start_weights({}, options.methods), **self.prior}
        return Problem(pool, anchor, self.typical.first_pass_in_nats, options.settings["first_pass_lm"])

    def _converge(self, options: Options, to_judge: bool = False) -> tuple[Problem, Options]:
        """Rescore, then list hypotheses and refit until the winners are ones that the fit has seen.

        `to_judge` a proposer, lists must also be made without its candidates, which can fill a whole list.
        """
        pool = self._pool(options)
        for proposer in pool.engine.proposers if to_judge else ():
            pool.grow({**options.weights.graph, proposer.count_feature(): -1e3}, options.weights.final)
        for _ in range(_MOST_ROUNDS):
            is_stable = pool.grow(options.weights.graph, options.weights.final) <= _STABLE
            problem = self._problem(pool, options)
            options = problem.refit(options)
            if is_stable:
                break
        return problem, options

    def _fit_static(self) -> tuple[Problem, dict[str, float]]:
        """The untuned scale may be far out, so a list is first seen whole, and a lattice twice."""
        log.info("fitting static rescoring")
        settings = self.asked.settings
        static = self.asked.weights.static
        for beam in (1e9,) if self.typical.kind == "nbest" else (settings["beam"],) * 2:
            options = replace(self.asked, settings={**settings, "beam": beam})
            problem, fitted = self._converge(_without_methods(options, static))
            static = fitted.weights.final
        return problem, static

    def _prior(self, static: dict[str, float]) -> dict[str, float]:
        """The untuned weights, on the first pass's scale as static tuning found it."""
        prior = start_weights(static, self.asked.methods)
        if self.typical.kind == "nbest":
            untuned = self.asked.weights.final
            prior.update({name: untuned.get(name, 0.0) for name in (*SHARED, "words", "tokens")})
        return prior

    def _fit_mixture(self, options: Options) -> Options:
        """The mixture weights that suit the references best, over all snippets."""
        names = list(default_mixture(options.methods))
        probes = [example.rescored.probe.by_name for example in self.examples if example.rescored.probe]
        p = np.array([np.concatenate([probe.get(name, probe[BACKGROUND]) for probe in probes]) for name in names])
        start = np.array([options.weights.mixture[name] for name in names])
        weights = fit_weights(p, np.ones(p.shape[1]), start / start.sum(), 20, steps=100)
        return options.with_weights(mixture=dict(zip(names, weights.round(5).tolist())))

    def _drop_unhelpful(self, problem: Problem, options: Options, best: HeldOut) -> tuple[set[str], HeldOut]:
        """A method stays if held-out expected error rises without it, and a user's function if it rises clearly.

        The mixture is judged as a whole; one adapter is dropped alone only if it has next to no weight in it.
        """
        mixture = options.weights.mixture
        shares = {a.name: sum(mixture[name] for name in a.offers()) for a in playing(Adapter, options.methods)}
        trials = [{name} for name in (*options.scorers, *options.methods) if shares.get(name, 0) < _NEGLIGIBLE_WEIGHT]
        trials += [{*shares, ADAPTED}] if shares else []
        off: set[str] = set()
        for trial in trials:
            without = problem.cross_validate(options.weights.final, self.workers, off | trial)
            rise = without.expected_costs.sum() - best.expected_costs.sum()
            log.debug("without %s: held-out expected error %+.1f", ",".join(sorted(trial)), rise)
            is_doubtful = trial <= set(options.scorers) and not _is_clear_gain(
                without.expected_costs, best.expected_costs
            )
            if rise <= _NEGLIGIBLE_ERRORS or is_doubtful:
                off |= trial
                best = without
        return off, best

    def _add_slow(self, options: Options, best: HeldOut, keep_all: bool) -> tuple[Problem, Options, HeldOut]:
        """The slow scorers see one list of each graph. The graphs' weights stay, so `run` would make the same lists."""
        log.info("fitting %s", ",".join(self.slow))
        widened = replace(options, methods=parse_methods([*options.methods, *self.slow]))
        pool = self._pool(widened)
        pool.grow(options.weights.graph, options.weights.final)
        problem = self._problem(pool, widened)
        final = problem.fit({**start_weights({}, self.slow), **options.weights.final})
        with_them = problem.cross_validate(final, self.workers)
        without = problem.cross_validate(final, self.workers, self.slow)
        if keep_all or with_them.expected_costs.sum() < without.expected_costs.sum() - _NEGLIGIBLE_ERRORS:
            return problem, widened.with_weights(final=final), with_them
        return problem, options, best

    def _with_sure_lead(self, options: Options, gains: np.ndarray) -> Options:
        """`gains` are those of the methods over static rescoring, for each lattice that is not empty."""
        engine = Engine(self.model, options)
        if engine.is_static or not engine.may_skip_sure or options.settings["sure"] or self.typical.kind != "nbest":
            return options
        leads = [static_leads(engine, unpack(self.speech.pack(*block))) for block in self.speech.blocks()]
        is_spoken = [example.rescored.graph is not None for example in self.examples]
        lead = least_safe_lead(np.concatenate(leads)[is_spoken], gains)
        return replace(options, settings={**options.settings, "sure": lead})

    def _figure(self, texts: Sequence[str]) -> float:
        """The error rate or BLEU, given a text for each lattice that is not empty."""
        heard = iter(texts)
        pairs = [
            (example.reference, "" if example.rescored.graph is None else next(heard)) for example in self.examples
        ]
        if self.bleu:
            return round(self.bleu.score(np.sum([self.bleu.statistics(*pair) for pair in pairs], axis=0)), 3)
        return round(Errors.of(pairs, self.asked.counting).rate, 3)

    def tune(self, keep_all: bool) -> WeightsFile:
        with threadpool_limits(1, "blas"):
            return self._tune(keep_all)

    def _tune(self, keep_all: bool) -> WeightsFile:
        asked = [*self.asked.methods, *self.asked.scorers]
        problem, static = self._fit_static()
        static_fit = problem.cross_validate(static, self.workers)
        best = static_fit
        options = starting_from(self.asked, static)
        self.prior = self._prior(static)
        if asked:
            log.info("fitting %s", options.method)
            options = self._converge(options)[1]
            problem, options = self._converge(self._fit_mixture(options), to_judge=True)
            best = problem.cross_validate(options.weights.final, self.workers)
        if asked and not keep_all:
            off, best = self._drop_unhelpful(problem, options, best)
            options = replace(
                problem.refit(options, off),
                methods=tuple(name for name in options.methods if name not in off),
                scorers=tuple(name for name in options.scorers if name not in off),
            )
            if best.costs.sum() > static_fit.costs.sum() or off >= set(asked):
                best = static_fit
                options = _without_methods(options, static)
        if self.slow:
            problem, options, best = self._add_slow(options, best, keep_all)
            asked += self.slow
        options = self._with_sure_lead(options, static_fit.costs - best.costs)

        spoken = [example for example in self.examples if example.rescored.graph is not None]
        first_costs = np.array([self.cost(example.reference, [example.first_pass])[0] for example in spoken])
        keeps_first_pass = not (keep_all or _is_clear_gain(first_costs, best.costs))
        if keeps_first_pass:
            options = replace(options, settings={**options.settings, "decode": "best"})
            options = _without_methods(options, self.typical.first_pass_in_nats)
        texts = {
            "first_pass": [example.first_pass for example in spoken],
            "static": static_fit.texts,
            "adapted": best.texts,
        }
        facts = {
            "metric": "BLEU" if self.bleu else METRICS[options.counting.unit],
            "utterances": len(self.examples),
            "folds": len(np.unique(problem.folds)),
            "cross_validated": {stage: self._figure(own) for stage, own in texts.items()},
            "caveat": OPTIMISTIC if asked else "",
            "first_pass_caveat": first_pass_caveat(self.speech.intake.doubt),
            "asked": [*self.asked.methods, *self.slow],
            "supervised": options.supervised,
            "keeps_first_pass": keeps_first_pass,
            "dropped": [name for name in asked if name not in (*options.methods, *options.scorers)],
        }
        return self._file(options, facts)

    def _file(self, options: Options, facts: dict[str, Any]) -> WeightsFile:
        known = run_settings(options.methods)
        return WeightsFile(
            model=self.model.facts["id"],
            kind=self.typical.kind,
            method=list(options.methods) or [STATIC],
            static=options.weights.static,
            graph=options.weights.graph,
            weights={**dict.fromkeys(self.asked.scorers, 0.0), **options.weights.final},
            priors=options.weights.mixture,
            settings={
                name: value for name, value in options.settings.items() if name in known and not known[name].per_run
            },
            tuning=facts,
            reading={"graph_scale": options.graph_scale, "frame_shift": options.frame_shift},
            parts=used_parts(self.model, options.methods),
            scorers=list(options.scorers),
            neural={"name": options.neural.name, "id": options.neural.id} if options.neural else {},
        )
