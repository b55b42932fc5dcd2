"""From a call's arguments and a weights file to the one Options object."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rescore.api.arguments import Arguments, is_path
from rescore.api.k2_bridge import symbols_of
from rescore.base.errors import RescoreError, bad_input, excerpt
from rescore.base.progress import log
from rescore.base.reads import as_input
from rescore.base.storage import fingerprint
from rescore.engine.checks import check_match
from rescore.engine.intake import Intake
from rescore.engine.lists import has_mean_scores
from rescore.engine.score import FunctionScorer, ScoreFunction
from rescore.engine.settings import run_settings, with_suited_settings
from rescore.formats.decoders.nbest import FIELD
from rescore.formats.decoders.symbols import read_symbols
from rescore.formats.tables.lexicon import read_hotwords
from rescore.lattice.utterance import FIRST_CHOICE, Utterance
from rescore.methods.model import Model
from rescore.methods.options import ADAPTED, BACKGROUND, STATIC, FeatureWeights, Options
from rescore.methods.registry import built_in, default_mixture, method_class, parse_methods, playing
from rescore.methods.roles import Adapter, Proposer, Scorer
from rescore.methods.settings import Settings, resolve
from rescore.model.weights import WeightsFile, check_against, read_weights
from rescore.neural.files import NeuralModel, identify
from rescore.weights.prediction import SAMPLE, fits_poorly, predicted_static, profile_of, with_prediction
from rescore.weights.untuned import lacks_its_lm, start_weights, starting_from, untuned_static

_RESERVED = ("acoustic", "lm", "graph", "posterior", "words", "tokens", "unknown", "punctuated", FIRST_CHOICE, FIELD)
_CHECKED_UTTERANCES = 200
_OVERVIEW_UTTERANCES = 5000


def function_scorers(functions: Mapping[str, ScoreFunction] | None) -> list[Scorer]:
    if not isinstance(functions or {}, Mapping):
        raise bad_input("scorers", "not a dict", 'give {"name": function}')
    scorers: list[Scorer] = []
    for name, function in (functions or {}).items():
        if not isinstance(name, str) or not re.fullmatch(r"[\w +-]+", name) or not callable(function):
            raise bad_input(
                f"the scorer {excerpt(name)}", "not a name with a function", "use a name without dots or commas"
            )
        if name in (*_RESERVED, BACKGROUND, ADAPTED, STATIC, *built_in()):
            raise bad_input(f"the scorer {name!r}", "a built-in method or feature has this name", f"call it my_{name}")
        scorers.append(FunctionScorer(name, function))
    return scorers


def _weights_file(model: Model, weights: Any) -> tuple[WeightsFile | None, str]:
    """The weights, and how to name them in a message."""
    if weights is None:
        return None, ""
    place = str(weights) if is_path(weights) else "weights"
    tuned = read_weights(weights) if is_path(weights) else getattr(weights, "_file", None)
    if tuned is None:
        raise bad_input(place, "neither a path nor a result of tune", "give one of those")
    check_against(tuned, model, place)
    return tuned, place


def _settings(given: Arguments, methods: Iterable[str], tuned: WeightsFile | None, place: str) -> Settings:
    known = run_settings(methods)
    stored = {"scores": "sum", **tuned.settings} if tuned else {}  # older files do not say, and took them for sums
    ignored = [name for name in stored if name in known and known[name].per_run]
    if ignored:
        log.warning("%s: ignoring %s; only the command line can set that", place, ", ".join(ignored))
    allowed = given.get("web_allow") or ()
    flags = {
        "first_pass_lm": given.get("first_pass_lm"),
        "causal": given.get("causal"),
        "names.threshold": given.get("threshold"),
        "web.url": given.get("web"),
        "web.allow": allowed if isinstance(allowed, str) else ",".join(allowed),
        "web.cache": given.get("web_cache") and str(Path(given["web_cache"]).resolve()),
    }
    chosen = {name: value for name, value in stored.items() if name not in ignored}
    chosen.update({name: value for name, value in flags.items() if value})
    settings = resolve(known, {**chosen, **given["settings"]})
    if settings["first_pass_lm"] != stored.get("first_pass_lm", settings["first_pass_lm"]):
        raise bad_input(place, "the weights were tuned with another --first-pass-lm", "give it to tune")
    return settings


def read_options(given: Arguments, tuned: WeightsFile | None = None) -> dict[str, Any]:
    """The fields of ReadOptions. The graph scale and the frame shift are as given, or else as they were in tuning."""
    words = given.get("words")
    fields = {"kaldi_nbest": bool(given.get("kaldi_nbest")), "manifest": given.get("manifest")}
    if words is not None:
        fields["symbols"] = read_symbols(words) if is_path(words) else symbols_of(words)
    for name in ("frame_shift", "graph_scale"):
        stored = tuned.reading.get(name) if tuned else None
        value = given.get(name) or stored
        if stored and value != stored:
            flag = "--" + name.replace("_", "-")
            log.warning("%s is %g, but the weights were tuned with %g; leave it out to use that", flag, value, stored)
        if value:
            fields[name] = value
    return fields


def read_phrases(given: Any) -> tuple[str, ...]:
    phrases = tuple(read_hotwords(given) if is_path(given) else given or ())
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise bad_input("hotwords", "not all are strings", "give a path, or a list of phrases")
    return phrases


def _named_methods(given: Arguments, tuned: WeightsFile | None) -> tuple[str, ...] | None:
    named = None if given.get("method") is None else parse_methods(given["method"])
    if tuned is None:
        return named
    stored = parse_methods(tuned.method)
    if "neural" not in given:  # a call that has no use for scores of whole hypotheses
        stored = tuple(name for name in stored if name != "neural")
    if named is not None and set(named) not in (set(stored), set(tuned.tuning.get("asked", []))):
        log.warning("the method comes from the weights file (%s), not from --method", ",".join(tuned.method))
    return stored


def _with_methods(
    model: Model, options: Options, named: Sequence[str] | None, is_tuning: bool, place: object
) -> Options:
    """The named methods, or else the default ones that can run; and any that an option asks for."""
    methods = {name: method_class(name)(model, options) for name in (*built_in(), *(named or ()))}
    if named is None:
        usual = ("always", "tuned") if is_tuning else ("always",)
        named = [name for name, method in methods.items() if method.default in usual and not method.missing()]
    names = list(named)
    settings = dict(options.settings)
    for name, method in methods.items():
        needed = method.asked_for(is_named=name in named)
        if needed is not None and name not in named:
            names.append(name)
            settings.update(needed)
    if options.hotwords and not {"sound", "names"} & set(names):
        raise bad_input("--hotwords", "no method can use them", methods["names"].missing())
    for name in names:
        if lacking := methods[name].missing():
            raise bad_input(place, f"the method {name} cannot run", lacking)
    return replace(options, methods=parse_methods(names), settings=settings)


def _scorer_names(functions: Sequence[Scorer], tuned: WeightsFile | None, place: str) -> tuple[str, ...]:
    names = [scorer.name for scorer in functions]
    if tuned is None:
        return tuple(names)
    for name in tuned.scorers:
        if name not in names:
            remedy = f"give it in Python, as scorers={{{name!r}: function}}, or tune without it"
            raise bad_input(place, f"these weights were tuned with the scorer {name!r}, which is missing", remedy)
    for name in names:
        if name not in tuned.weights:
            log.warning("%s: the scorer %r has no weight here, and is not called; tune with it", place, name)
    return tuple(tuned.scorers)


def _neural_model(given: Arguments, tuned: WeightsFile | None, place: str) -> NeuralModel | None:
    path = given.get("neural")
    if path is not None and not is_path(path):
        raise bad_input("neural", f"cannot be {excerpt(path)}", "give the path of a GGUF file or a model's folder")
    model = None if path is None else identify(path)
    if tuned is None or not tuned.neural or "neural" not in given:
        return model
    name = tuned.neural["name"]
    is_used = "neural" in tuned.method
    if model is None and is_used:
        problem = f"these weights were tuned with the neural LM {name!r}, which is missing"
        raise bad_input(place, problem, "give it with --neural PATH, or tune without it")
    if model is not None and model.id != tuned.neural["id"]:
        log.warning("%s: these weights were tuned with another neural LM, %r; tune again with this one", place, name)
    elif model is not None and not is_used:
        log.warning("%s: the neural LM was of no help in tuning, and is not used", place)
        return None
    return model


def _with_tuned_weights(options: Options, tuned: WeightsFile) -> Options:
    added = start_weights(tuned.static, [name for name in options.methods if name not in tuned.method])
    weights = FeatureWeights(
        static=dict(tuned.static),
        graph={**added, **tuned.graph},
        final={**added, **tuned.weights},
        mixture={**options.weights.mixture, **tuned.priors},
    )
    is_bare = options.method == STATIC and not weights.final.get(BACKGROUND)
    return replace(
        options,
        weights=weights,
        is_tuned=True,
        has_supervised_weights=bool(tuned.tuning.get("supervised")),
        keeps_first_pass=bool(tuned.tuning.get("keeps_first_pass")) and is_bare,
    )


def resolve_options(
    model: Model, given: Arguments, functions: Sequence[Scorer] = (), is_tuning: bool = False
) -> tuple[Options, WeightsFile | None]:
    """All that can be settled, and refused, before the input is read."""
    if given.get("supervised") and given.get("ref") is None:
        raise RescoreError("--supervised adapts on the references; give them with --ref")
    if given.get("keep_case") and not model.language.keep_case:
        log.warning("%s was built without --keep-case, so only the error counts heed case", model.folder)
    tuned, place = _weights_file(model, given.get("weights"))
    named = _named_methods(given, tuned)
    options = Options(
        **read_options(given, tuned),
        model=str(model.folder.resolve()),
        model_digest=fingerprint(model.facts["parts"]),
        scorers=() if given.get("adapters_only") else _scorer_names(functions, tuned, place),
        settings=_settings(given, named or (), tuned, place),
        named_settings=tuple(sorted(given["settings"])),
        supervised=bool(given.get("supervised")),
        hotwords=read_phrases(given.get("hotwords")),
        lexicon=str(as_input(given["lexicon"]).resolve()) if given.get("lexicon") else "",
        neural=_neural_model(given, tuned, place),
        encoding=given.get("encoding"),
        has_companions=given.get("companion") is not None,
        has_context=bool(given.get("context")),
        has_named_methods=named is not None,
        is_tuning=is_tuning,
        without_lm=bool(given.get("without_lm")),
        nbest=given.get("nbest", 0),
        lattices=bool(given.get("lattices")),
    )
    options = _with_methods(model, options, named, is_tuning, place or model.folder)
    for name in set(options.scorers) & set(options.methods):
        raise bad_input(f"the scorer {name!r}", "a method of this run has that name", f"call it my_{name}")
    options = options.with_weights(mixture=default_mixture(options.methods))
    return (_with_tuned_weights(options, tuned) if tuned else options), tuned


def _check_weights_fit(tuned: WeightsFile, typical: Utterance) -> None:
    features = typical.graph.features
    lacking = [name for name in ("lm", "posterior", "graph") if tuned.static.get(name) and name not in features]
    if tuned.kind != typical.kind or lacking:
        problem = f"the weights are for {tuned.kind} input" + "".join(f" with {name} scores" for name in lacking[:1])
        remedy = "tune on input like this, with the same --old-lm if any"
        raise bad_input(typical.place, f"{problem}, and this is not", remedy)
    if "graph" in features and "graph" not in tuned.static and BACKGROUND in tuned.static:
        raise bad_input("--old-lm", "the weights were tuned without it", "give it to both tune and run, or to neither")
    for name, weight in tuned.weights.items():
        if weight and name.startswith(f"{FIELD}.") and name not in features:
            log.warning(
                "%s: the weights use the field %r, which this list lacks", typical.place, name.partition(".")[2]
            )


def _guarded_against_a_poor_lm(model: Model, options: Options, intake: Intake, typical: Utterance) -> Options:
    """Untuned, an LM that is unlike the speech does worse than the decoder's own, which these lattices lack."""
    if options.is_tuning or options.without_lm or options.settings["causal"] or not lacks_its_lm(typical):
        return options
    if not fits_poorly(model, intake.overview(SAMPLE)):
        return options
    keeps = typical.choice is not None and not (
        options.has_context or options.hotwords or options.neural or options.scorers
    )
    log.warning(
        "the lattices have no LM scores, and the model's LM fits the speech poorly, so %s; "
        "build from text that is nearer to the speech, or tune",
        "the decoder's output is kept" if keeps else "the result may be worse than the decoder's own",
    )
    return replace(options, keeps_first_pass=True, methods=()) if keeps else options


def fit_to_input(
    model: Model,
    options: Options,
    tuned: WeightsFile | None,
    intake: Intake,
    functions: Sequence[Scorer] = (),
    check: bool = True,
) -> Options:
    """The options for this input, once the two have been checked against each other."""
    typical = intake.typical
    if typical is None:
        return options
    if check and options.settings["checks"]:
        check_match(model, intake.overview(_CHECKED_UTTERANCES), typical)
    if options.settings["scores"] == "auto" and typical.kind == "nbest":
        has_means = has_mean_scores(intake.sample(_CHECKED_UTTERANCES))
        options = replace(options, settings={**options.settings, "scores": "mean" if has_means else "sum"})
        if has_means:
            log.info("the scores are taken for means for each token; if they are sums, give --set scores=sum")
    if any(adapter.needs_overview for adapter in playing(Adapter, options.methods)):
        options = replace(options, overview=tuple(intake.overview(_OVERVIEW_UTTERANCES)))
    if tuned is not None:
        _check_weights_fit(tuned, typical)
        return options
    options = with_suited_settings(options, model.unit, typical.kind)
    if check and options.settings["checks"]:
        options = _guarded_against_a_poor_lm(model, options, intake, typical)
    if typical.kind == "nbest" and options.settings["first_pass_lm"] == "replace":
        log.warning("a list's score is a total with the decoder's LM in it, so --first-pass-lm cannot replace that")
    static = untuned_static(typical, options.settings["first_pass_lm"])
    profile = None
    if typical.kind == "nbest" and not (options.without_lm or options.settings["causal"]):  # it sees all the input
        profile = profile_of(model, intake.sample(SAMPLE), has_means=options.settings["scores"] == "mean")
        static = predicted_static(profile)
    if options.without_lm:
        static = {**typical.first_pass_in_nats, BACKGROUND: 0.0}
    if options.without_lm or not (profile or static[BACKGROUND] or options.has_named_methods or options.is_tuning):
        # No LM of the model has a say, so none is made.
        slow = [scorer for scorer in playing(Scorer, options.methods) if scorer.is_slow]
        options = replace(options, methods=tuple(method.name for method in playing(Proposer, options.methods) + slow))
    options = starting_from(options, static)
    if profile and options.methods:
        options = with_prediction(options, model, profile)
    own = {name: weight for scorer in functions for name, weight in scorer.default_weights.items()}
    return options.with_weights(final={**options.weights.final, **own})
