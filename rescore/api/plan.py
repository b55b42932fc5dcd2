"""From a request to the one plan. `set_up` settles all that needs no input, and `make_plan` then looks at the input.

They are two steps so that a slip is reported before the lattices are read, and so that a `Rescorer` sets up once.
"""

from __future__ import annotations

import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from rescore.api.inputs import read_dataset, read_glossary
from rescore.api.request import Request, is_path, neural_model
from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.settings import Settings, resolve
from rescore.engine.checks import check_match
from rescore.engine.lists import has_mean_scores
from rescore.engine.plan import FeatureWeights, Plan
from rescore.engine.score import function_scorers
from rescore.engine.settings import run_settings
from rescore.evaluation.units import Counting
from rescore.formats.decoders.symbols import ReadOptions, read_symbols, symbols_of
from rescore.language.glossary import HotwordLists
from rescore.lattice.utterance import FIRST_CHOICE, Traits, Utterance
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, LETTERS, Glossary, Options
from rescore.methods.registry import built_in, method_class, parse_methods, playing, with_joiners
from rescore.methods.roles import Proposer, Scorer
from rescore.model.folder import open_model
from rescore.model.weights import WeightsFile, check_against, read_weights, warn_of_remade_parts
from rescore.records.dataset import Dataset
from rescore.records.utterances import UtteranceSet
from rescore.weights.resolver import resolve_weights
from rescore.weights.untuned import Wanted

Purpose = Literal["run", "tune", "adapt"]  # to adapt is to want a snippet's LM alone, for its perplexity or a file
_TRUSTED_WEIGHT = 0.6  # of the background LM: about what lists get when they show that it knows the speech
_ENOUGH_TO_PLAN = 100  # utterances: more change the predicted weights by little
_CHECKED_UTTERANCES = 200  # spread over the input: a few thousand tokens, which settle any share that is checked


@dataclass(frozen=True)
class Setup:
    """All that is known before the input is read."""

    request: Request
    model: Model
    tuned: WeightsFile | None
    reading: ReadOptions
    options: Options
    methods: tuple[str, ...]
    functions: list[Scorer]  # the user's own scorers that are in use
    lists: HotwordLists  # those for single groups are too many for the plan, which goes with every task
    named: tuple[str, ...] | None  # the methods that the user or the weights have named, if any
    chosen: frozenset[str]  # the settings that the user has given


def _weights_file(model: Model, weights: object) -> tuple[WeightsFile | None, str]:
    """The weights, and how to name them in a message."""
    if weights is None:
        return None, ""
    place = str(weights) if is_path(weights) else "weights"
    tuned = read_weights(place) if is_path(weights) else getattr(weights, "_file", None)
    if tuned is None:
        raise bad_input(place, "neither a path nor a result of tune", "give one of those")
    check_against(tuned, model, place)
    return tuned, place


def read_options(request: Request, tuned: WeightsFile | None = None) -> ReadOptions:
    """The graph scale and the frame shift are as given, or else as they were in tuning."""
    scales: dict[str, Any] = {}
    for name in ("frame_shift", "graph_scale"):
        stored = tuned.reading.get(name) if tuned else None
        if scale := getattr(request, name) or stored:
            scales[name] = scale
        if stored and scale != stored:
            message = "--%s is %g, but the weights were tuned with %g; leave it out to use that"
            log.warning(message, name.replace("_", "-"), scales[name], stored)
    if "frame_shift" in scales:
        scales["ctc_frame_shift"] = scales["frame_shift"]
    blank = None if request.blank is None else str(request.blank)
    words = request.words
    symbols = None if words is None else read_symbols(words) if is_path(words) else symbols_of(words)
    # Weights that were fitted on a lattice's own arcs do not suit a search of the scores in it.
    keeps_arcs = tuned is not None and not tuned.tuning.get("searched")
    return ReadOptions(
        symbols,
        blank=blank,
        keeps_arcs=keeps_arcs,
        kaldi_nbest=request.kaldi_nbest,
        manifest=request.manifest,
        **scales,
    )


def _named_methods(request: Request, tuned: WeightsFile | None, purpose: Purpose) -> tuple[str, ...] | None:
    """Those that the user or the weights name; None leaves the choice to us."""
    named = None if request.method is None else parse_methods(request.method)
    if tuned is None:
        return named
    stored = parse_methods(tuned.method)
    if named is not None and set(named) not in (set(stored), set(tuned.tuning.get("asked", []))):
        log.warning("the method comes from the weights file (%s), not from --method", ",".join(tuned.method))
    slow = [scorer.name for scorer in playing(Scorer, stored) if scorer.is_slow and purpose == "adapt"]
    return tuple(name for name in stored if name not in slow)


def _settings(
    request: Request, model: Model, methods: Sequence[str], tuned: WeightsFile | None, place: str
) -> tuple[Settings, set[str]]:
    """Defaults, then the weights file's, then the quick ones, then the user's; and the names of those last."""
    known = run_settings(methods)
    older = {name: setting.before for name, setting in known.items() if setting.before is not None}
    stored = {**older, **tuned.settings} if tuned else {}
    if ignored := [name for name in stored if name in known and known[name].per_run]:
        log.warning("%s: ignoring %s; only the command line can set that", place, ", ".join(ignored))
    is_older = tuned is not None and not older.keys() <= tuned.settings.keys()  # `quick` then keeps its meaning too
    if model.unit == "word" and not model.has_pinyin and not is_older:
        known = {name: setting.on_words() for name, setting in known.items()}
    chosen = request.chosen_settings(known)
    if known["quick"].parse("quick", chosen.get("quick", False)):
        chosen = {**{name: setting.quick for name, setting in known.items() if setting.quick is not None}, **chosen}
    settings = resolve(known, {**{name: value for name, value in stored.items() if name not in ignored}, **chosen})
    if settings["first_pass_lm"] != stored.get("first_pass_lm", settings["first_pass_lm"]):
        raise bad_input(place, "the weights were tuned with another --first-pass-lm", "give it to tune")
    return settings, set(chosen)


def _methods(model: Model, options: Options, named: Sequence[str] | None) -> tuple[tuple[str, ...], Settings]:
    """The named methods, or else the default ones that can run; any that an option asks for; and their settings."""
    methods = {name: method_class(name)(model, options) for name in (*built_in(), *(named or ()))}
    if named is None:
        usual = ("always", "tuned") if options.is_tuning else ("always",)
        named = [name for name, method in methods.items() if method.default in usual and method.is_built]
        named = [name for name in named if not methods[name].missing()]
    names = list(named)
    if not options.is_tuned:
        names += [name for name in with_joiners(named) if name not in named and not methods[name].missing()]
    suited: Settings = {}
    for name, method in methods.items():
        settings = method.asked_for(is_named=name in named)
        if settings is not None:
            names.append(name)
            suited.update(settings)
    for name in names:
        if lacking := methods[name].missing():
            raise bad_input(options.weights_file or model.folder, f"the method {name} cannot run", lacking)
    return parse_methods(names), suited


def _functions(request: Request, tuned: WeightsFile | None, place: str) -> list[Scorer]:
    functions = {scorer.name: scorer for scorer in function_scorers(request.scorers)}
    if tuned is None:
        return list(functions.values())
    for name in tuned.scorers:
        if name not in functions:
            remedy = f"give it in Python, as scorers={{{name!r}: function}}, or tune without it"
            raise bad_input(place, f"these weights were tuned with the scorer {name!r}, which is missing", remedy)
    for name in functions:
        if name not in tuned.weights:
            log.warning("%s: the scorer %r has no weight here, and is not called; tune with it", place, name)
    return [functions[name] for name in tuned.scorers]


def set_up(request: Request, purpose: Purpose = "run") -> Setup:
    if request.supervised and request.ref is None:
        raise RescoreError("--supervised adapts on the references; give them with --ref")
    model = open_model(request.model)
    if request.keep_case and not model.language.keep_case:
        log.warning("%s was built without --keep-case, so only the error counts heed case", model.folder)
    tuned, place = _weights_file(model, request.weights)
    named = _named_methods(request, tuned, purpose)
    reading = replace(read_options(request, tuned), language=model.language.code)
    functions = [] if purpose == "adapt" else _functions(request, tuned, place)
    settings, chosen = _settings(request, model, named or (), tuned, place)
    lists = read_glossary(request.hotwords)
    options = Options(
        settings,
        Glossary.of(lists, request.lexicon),
        neural_model(request.neural),
        has_companions=request.companion is not None,
        has_context=bool(request.context),
        is_tuning=purpose == "tune",
        weights_file=place,
        tuned_neural=tuned.neural if tuned else {},
    )
    setup = Setup(request, model, tuned, reading, options, (), functions, lists, named, frozenset(chosen))
    setup = with_options(setup, options)
    if tuned:
        warn_of_remade_parts(tuned, model, place)
    return setup


def with_options(setup: Setup, options: Options) -> Setup:
    """With the methods that these options call for, and the settings that suit those."""
    methods, suited = _methods(setup.model, options, setup.named)
    for name in {scorer.name for scorer in setup.functions} & set(methods):
        raise bad_input(f"the scorer {name!r}", "a method of this run has that name", f"call it my_{name}")
    if unbuilt := [name for name in methods if not method_class(name)(setup.model, options).is_built]:
        from rescore.model.first_use import provide_parts

        provide_parts(setup.model, unbuilt, setup.request.jobs)
    settings = {**options.settings, **{name: value for name, value in suited.items() if name not in setup.chosen}}
    return replace(setup, options=replace(options, settings=settings), methods=methods)


def _for_input(options: Options, utterances: UtteranceSet) -> Options:
    settings = options.settings
    if settings["scores"] == "auto" and utterances.typical and utterances.typical.traits.is_list:
        has_means = has_mean_scores(utterances.sample(_CHECKED_UTTERANCES))
        settings = {**settings, "scores": "mean" if has_means else "sum"}
        if has_means:
            log.info("the scores are taken for means for each token; if they are sums, give --set scores=sum")
    return replace(options, settings=settings, overview=tuple(utterances.overview(settings["overview"])))


def _with_conclusions(options: Options, weights: FeatureWeights, methods: Sequence[str], traits: Traits) -> Options:
    """What follows for the methods from the input and the weights, so that none has to look at those."""
    counted = {proposer.name: proposer.count_feature() for proposer in playing(Proposer, methods)}
    may_lack_letters = traits.is_pruned and options.has_terms
    return replace(
        options,
        fitted_proposers=tuple(name for name in counted if options.is_tuned and counted[name] in weights.graph),
        trusts_lm=not options.is_tuned and weights.graph.get(BACKGROUND, 0.0) >= _TRUSTED_WEIGHT,
        favours_long_words=bool(weights.graph.get(LETTERS)),
        has_searched_for_terms=traits.has_frames and not may_lack_letters,
    )


def make_plan(setup: Setup, utterances: UtteranceSet, counting: Counting | None = None, checks: bool = True) -> Plan:
    """`checks` says whether to compare the input with the model, unless the user has switched that off."""
    model = setup.model
    request = setup.request
    checks = checks and setup.options.settings["checks"]
    if checks and utterances.typical:
        check_match(model, utterances.overview(_CHECKED_UTTERANCES), utterances.typical)
    options = _for_input(setup.options, utterances)
    wanted = Wanted(model, options, setup.methods, setup.functions, is_default=request.method is None)
    weights, methods, keeps_first_pass = resolve_weights(wanted, setup.tuned, utterances, checks)
    traits = utterances.typical.traits if utterances.typical else Traits("")
    options = _with_conclusions(options, weights, methods, traits)
    running = [method_class(name)(model, options) for name in methods]
    for method in running:
        method.before_workers()
    return Plan(
        model=str(model.folder.resolve()),
        model_facts=json.dumps(model.facts),
        methods=methods,
        options=options,
        weights=weights,
        scorers=tuple(scorer.name for scorer in setup.functions),
        keeps_first_pass=keeps_first_pass,
        respects_choice=not (options.is_tuned or traits.has_frames),  # a greedy path has no LM behind it
        is_searched=traits.has_frames,
        supervised=request.supervised,
        has_supervised_weights=bool(setup.tuned and setup.tuned.tuning.get("supervised")),
        stays_in_process=any(method.in_main_process for method in running if not isinstance(method, Scorer)),
        counting=counting or Counting(),
        nbest=request.nbest,
        lattices=request.lattices,
    )


def read_and_plan(setup: Setup) -> tuple[Dataset, Plan]:
    """For a call that is given all its input at once."""
    request = setup.request
    dataset = read_dataset(request, setup.reading, setup.lists, is_causal=setup.options.settings["causal"])
    if setup.methods and "all" in dataset.groups and not dataset.grouping.is_given:
        log.info("no grouping given: all utterances are one group, in the order of their ids")
    counting = dataset.counting(setup.model.language, request.unit, request.keep_case, request.exact)
    return dataset, make_plan(setup, dataset.utterances, counting)


class StandingPlan:
    """One plan for all the batches of a `Rescorer`.

    Untuned weights are predicted from a sample of the input. Until the batches add up to one, the plan is made anew.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._sample: list[Utterance] = []
        self._plan: Plan | None = None
        self._lock = threading.Lock()

    def for_batch(self, batch: UtteranceSet) -> Plan:
        with self._lock:
            return self._for_batch(batch)

    def _for_batch(self, batch: UtteranceSet) -> Plan:
        if batch.typical is None:  # it has no word, so any plan serves
            return self._plan or make_plan(self._setup, batch)
        is_like_sample = bool(self._sample) and _form_of(self._sample[0]) == _form_of(batch.typical)
        if self._plan and is_like_sample and len(self._sample) >= _ENOUGH_TO_PLAN:
            return self._plan
        earlier = [seen for seen in self._sample if is_like_sample and seen.id not in batch.spool]
        sample = [*earlier, *(seen for seen in batch.sample(len(batch.spool)) if not seen.is_empty)]
        utterances = UtteranceSet()
        utterances.add(replace(seen, id=str(number)) for number, seen in enumerate(sample))
        self._plan = make_plan(self._setup, utterances)
        self._sample = sample[:_ENOUGH_TO_PLAN]  # only now, since a batch that is refused must not count
        return self._plan


def _form_of(utterance: Utterance) -> tuple[Traits, list[str]]:
    """What must be the same for the same weights to serve."""
    return utterance.traits, sorted(utterance.first_pass.keys() - {FIRST_CHOICE})
