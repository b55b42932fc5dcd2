"""The one place where a run gets its weights: from a file, or else from a look at the input."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.decode.decoder import TERMS
from rescore.engine.plan import FeatureWeights
from rescore.lattice.utterance import FIELD, Utterance
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, Options
from rescore.methods.registry import default_mixture, method_class
from rescore.methods.roles import Proposer, Scorer
from rescore.model.weights import WeightsFile
from rescore.records.utterances import UtteranceSet
from rescore.weights import end_to_end, prediction
from rescore.weights.untuned import lacks_its_lm, start_weights, untuned_static


class Wanted(NamedTuple):
    """What needs weights."""

    model: Model
    options: Options
    methods: tuple[str, ...]
    functions: Sequence[Scorer]  # the user's own
    is_default: bool  # whether the user left the choice of methods to us


class Resolved(NamedTuple):
    weights: FeatureWeights
    methods: tuple[str, ...]  # less those that these weights give no say
    keeps_first_pass: bool = False


def _check_fit(tuned: WeightsFile, typical: Utterance) -> None:
    features = typical.graph.features
    lacking = [name for name in ("lm", "posterior", "graph") if tuned.static.get(name) and name not in features]
    if tuned.kind != typical.traits.kind or lacking:
        problem = f"the weights are for {tuned.kind} input" + "".join(f" with {name} scores" for name in lacking[:1])
        remedy = "tune on input like this, with the same --old-lm if any"
        raise bad_input(typical.place, f"{problem}, and this is not", remedy)
    if "graph" in features and "graph" not in tuned.static and BACKGROUND in tuned.static:
        raise bad_input("--old-lm", "the weights were tuned without it", "give it to both tune and run, or to neither")
    for name, weight in tuned.weights.items():
        if weight and name.startswith(f"{FIELD}.") and name not in features:
            field = name.partition(".")[2]
            log.warning("%s: the weights use the field %r, which this list lacks", typical.place, field)


def _from_file(wanted: Wanted, tuned: WeightsFile, typical: Utterance | None) -> Resolved:
    """A method, or terms for the search, that an option has added since tuning get their own weights."""
    static = dict(tuned.static)
    if typical is not None and typical.traits.has_frames and wanted.options.has_terms:
        static.setdefault(TERMS, static.get(BACKGROUND) or end_to_end.UNRELATED[BACKGROUND])
    added = start_weights(static, [name for name in wanted.methods if name not in tuned.method])
    weights = FeatureWeights(
        static=static,
        graph={**added, **tuned.graph},
        final={**added, **tuned.weights},
        mixture={**default_mixture(wanted.methods), **tuned.priors},
    )
    is_bare = not (wanted.methods or tuned.scorers or weights.final.get(BACKGROUND) or TERMS in static)
    return Resolved(weights, wanted.methods, is_bare and bool(tuned.tuning.get("keeps_first_pass")))


def _is_better_left_alone(wanted: Wanted, utterances: UtteranceSet, typical: Utterance) -> bool:
    """Untuned, an LM that is unlike the speech does worse than the decoder's own, which some lattices lack."""
    options = wanted.options
    if options.is_tuning or options.settings["causal"] or not lacks_its_lm(typical):
        return False
    if not prediction.fits_poorly(wanted.model, utterances.overview(prediction.SAMPLE)):
        return False
    keeps = typical.choice is not None and not (options.has_terms or options.neural or wanted.functions)
    log.warning(
        "the lattices have no LM scores, and the model's LM fits the speech poorly, so %s; "
        "build from text that is nearer to the speech, or tune",
        "the decoder's output is kept" if keeps else "the result may be worse than the decoder's own",
    )
    return keeps


def _needs_no_lm(name: str) -> bool:
    method = method_class(name)
    return issubclass(method, Proposer) or (issubclass(method, Scorer) and method.is_slow)


def _untuned(wanted: Wanted, utterances: UtteranceSet, typical: Utterance, checks: bool) -> Resolved:
    model, options, methods, functions, is_default = wanted
    settings = options.settings
    keeps_first_pass = checks and _is_better_left_alone(wanted, utterances, typical)
    if keeps_first_pass:
        methods = ()
    if typical.traits.is_list and settings["first_pass_lm"] == "replace":
        log.warning("a list's score is a total with the decoder's LM in it, so --first-pass-lm cannot replace that")
    if typical.traits.is_list and not settings["causal"]:  # a prediction sees all the input
        running = [method_class(name)(model, options) for name in methods]
        profile = prediction.profile_of(
            model, running, utterances.sample(prediction.SAMPLE), settings["scores"] == "mean"
        )
        static = prediction.predicted_static(profile, weighs_spelling=model.unit == "word" and not options.has_terms)
        graph = start_weights(static, methods)
        if methods:
            graph.update(prediction.predicted(profile, model, running, prediction.shared_weights(running)))
        if options.has_terms:  # the user's own names are often unknown to the LM
            graph.pop("unknown", None)
    elif not (typical.traits.is_text or typical.traits.has_likelihoods):
        seen = () if settings["causal"] else utterances.sample(end_to_end.SAMPLE)
        sample = [own for own in seen if not own.is_empty] or [typical]
        static = end_to_end.predicted_static(model, sample, settings["first_pass_lm"], options.has_terms)
        graph = start_weights(static, methods)
    else:
        static = untuned_static(typical, settings["first_pass_lm"])
        if is_default and not (static[BACKGROUND] or options.is_tuning):  # no LM of the model has a say
            methods = tuple(filter(_needs_no_lm, methods))
        graph = start_weights(static, methods)
    own = {} if options.is_tuning else {name: w for scorer in functions for name, w in scorer.default_weights.items()}
    return Resolved(
        FeatureWeights(static, graph, {**graph, **own}, default_mixture(methods)), methods, keeps_first_pass
    )


def resolve_weights(wanted: Wanted, tuned: WeightsFile | None, utterances: UtteranceSet, checks: bool) -> Resolved:
    """`checks` says whether to test how well the LM fits the speech."""
    typical = utterances.typical
    if tuned is not None:
        if typical is not None:
            _check_fit(tuned, typical)
        return _from_file(wanted, tuned, typical)
    if typical is None:  # there is no word to weigh
        return Resolved(FeatureWeights(mixture=default_mixture(wanted.methods)), wanted.methods)
    return _untuned(wanted, utterances, typical, checks)
