"""Everything that decides a run's results, in a form that can be sent to a worker."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rescore.adapt import snippets
from rescore.adapt.combination import BACKGROUND
from rescore.adapt.method import RunInputs
from rescore.adapt.registry import DEFAULT, METHODS, STATIC, parse_methods
from rescore.adapt.resources import Resources
from rescore.adapt.settings import Setting, Settings, resolve
from rescore.adapt.sound_alikes import warn_of_mute_hotwords
from rescore.base.errors import PathLike, bad_input
from rescore.base.progress import log
from rescore.inputs.checks import check_match
from rescore.inputs.intake import Intake
from rescore.scoring.caveats import SUPERVISED, SUPERVISED_WEIGHTS
from rescore.scoring.units import Counting
from rescore.weights import Tuned, read_weights, start_priors, start_weights, untuned_static

SETTINGS = {
    "beam": Setting(12.0, "paths further behind the best, in nats, are dropped", least=0.01),
    "max_arcs": Setting(200_000, "hard cap on the arcs of an expanded lattice", least=100),
    "first_pass_lm": Setting(
        "mix", "what becomes of the first pass's LM score (--first-pass-lm)", ("keep", "replace", "mix")
    ),
    "decode": Setting("risk", "choose the hypothesis of least expected error, or the likeliest", ("risk", "best")),
    "list": Setting(50, "hypotheses drawn from each rescored graph for that choice", least=1),
    "passes": Setting(1, "rounds of adaptation, each with the last one's output as evidence", least=1),
    "strength": Setting(50.0, "tokens' worth of pull of the mixture weights toward their priors"),
    "causal": Setting(False, "adapt to the speech so far only (--causal)"),
    "checks": Setting(True, "stop when the input does not seem to match the model", per_run=True),
    **snippets.SETTINGS,
    **{name: setting for method in METHODS.values() for name, setting in method.run_settings.items()},
}
_CHECKED_UTTERANCES, _OVERVIEW_UTTERANCES = 200, 5000


@dataclass(frozen=True)
class Wants:
    """What to report for each utterance, beyond its text."""

    nbest: int = 10
    lattice: bool = False
    frame_shift: float = 0.01
    counting: Counting = field(default_factory=Counting)
    input_arcs: bool = False  # keep every path on the input's own arcs: no collapsing and no widening


@dataclass(frozen=True)
class Plan:
    model: str
    model_digest: str
    methods: tuple[str, ...]
    settings: Settings
    static: dict[str, float]
    graph: dict[str, float]
    weights: dict[str, float]
    priors: dict[str, float]
    inputs: RunInputs = field(default_factory=RunInputs)
    wants: Wants = field(default_factory=Wants)
    supervised: bool = False
    is_tuned: bool = False
    has_supervised_weights: bool = False
    keeps_first_pass: bool = False  # whether tuning found nothing better

    @property
    def caveat(self) -> str:
        """What must stand beside every figure."""
        if self.supervised:
            return SUPERVISED
        return SUPERVISED_WEIGHTS if self.has_supervised_weights else ""

    @property
    def method(self) -> str:
        return ",".join(self.methods) or STATIC

    def starting_from(self, static: dict[str, float]) -> Plan:
        weights = start_weights(static, self.methods)
        return replace(self, static=static, graph=weights, weights=weights)

    @property
    def columns(self) -> list[str]:
        """The adapted LMs in the mixture."""
        return [column for name in self.methods for column in METHODS[name].priors]


@dataclass(frozen=True)
class Request:
    """What a user asked for."""

    method: str | None = None
    weights: PathLike | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: RunInputs = field(default_factory=RunInputs)
    supervised: bool = False
    is_tuning: bool = False


def load_tuned(model: Resources, path: PathLike) -> Tuned:
    tuned = read_weights(path)
    if tuned.model != model.facts["id"]:
        raise bad_input(
            path, f"these weights were tuned for another model than {model.folder}", "tune again with this one"
        )
    ignored = [name for name in tuned.settings if name in SETTINGS and SETTINGS[name].per_run]
    if ignored:
        log.warning("%s: ignoring %s; only the command line can set that", path, ", ".join(ignored))
    _warn_of_remade_parts(model, tuned, path)
    return replace(tuned, settings={name: value for name, value in tuned.settings.items() if name not in ignored})


def used_parts(model: Resources, methods: Iterable[str]) -> dict[str, str]:
    """The content of each part that these methods read."""
    names = sorted({METHODS[name].part for name in parse_methods(methods)})
    return {name: model.part(name).content for name in names if model.has(name)}


def _warn_of_remade_parts(model: Resources, tuned: Tuned, path: PathLike) -> None:
    for name, content in used_parts(model, tuned.method).items():
        is_remade = name in model.facts.get("remade", ()) if tuned.parts is None else tuned.parts.get(name) != content
        if is_remade:
            log.warning(
                "%s: the model's part %s has been remade since these weights were tuned; tune again", path, name
            )


def _choose_methods(model: Resources, request: Request, tuned: Tuned | None, settings: Settings) -> tuple[str, ...]:
    if tuned:
        methods = parse_methods(tuned.method)
        if request.method is not None and parse_methods(request.method) not in (
            methods,
            parse_methods(tuned.tuning.get("asked", [])),
        ):
            log.warning("the method comes from the weights file (%s), not from --method", ",".join(tuned.method))
    elif request.method is not None:
        methods = parse_methods(request.method)
    else:
        usual = (name for name in DEFAULT if request.is_tuning or not METHODS[name].needs_tuning)
        methods = parse_methods(name for name in usual if not METHODS[name].cannot_run(model, request.inputs))
    if request.inputs.hotwords and "sound" not in methods:
        methods, settings["sound.sources"] = parse_methods([*methods, "sound"]), "hotwords"
    for name in methods:
        if lacking := METHODS[name].cannot_run(model, request.inputs):
            raise bad_input(request.weights or model.folder, f"the method {name} cannot run", lacking)
        if METHODS[name].needs_overview and settings["causal"]:
            raise bad_input("--causal", f"{name} looks at the whole input", "choose another method")
    if request.inputs.hotwords:
        warn_of_mute_hotwords(model, request.inputs)
    if settings["web.url"]:
        from rescore.search.web import check_web

        check_web(settings["web.url"])
        if "search" not in methods:
            raise bad_input("--web", "needs the method search", "add it to --method, or tune with --web")
    return methods


def draft_plan(model: Resources, request: Request) -> tuple[Plan, Tuned | None]:
    """All that can be settled, and refused, before the input is read."""
    tuned = load_tuned(model, request.weights) if request.weights else None
    settings = resolve(SETTINGS, {**(tuned.settings if tuned else {}), **request.settings})
    if tuned and settings["first_pass_lm"] != tuned.settings.get("first_pass_lm", settings["first_pass_lm"]):
        raise bad_input(request.weights, "the weights were tuned with another --first-pass-lm", "give it to tune")
    methods = _choose_methods(model, request, tuned, settings)
    static, priors = dict(tuned.static) if tuned else {}, {**start_priors(methods), **(tuned.priors if tuned else {})}
    added = start_weights(static, set(methods) - set(tuned.method)) if tuned else {}
    graph, weights = ({**added, **tuned.graph}, {**added, **tuned.weights}) if tuned else ({}, {})
    digest = str(sorted((name, part["digest"]) for name, part in model.facts["parts"].items()))
    plan = Plan(str(model.folder.resolve()), digest, methods, settings, static, graph, weights, priors, request.inputs)
    tuning = tuned.tuning if tuned else {}
    plan = replace(
        plan,
        supervised=request.supervised,
        is_tuned=bool(tuned),
        has_supervised_weights=bool(tuning.get("supervised")),
        keeps_first_pass=bool(tuning.get("keeps_first_pass")) and not methods and not weights.get(BACKGROUND),
    )
    return plan, tuned


def reading_scales(tuned: Tuned | None, **given: float | None) -> dict[str, float]:
    """The graph scale and the frame shift: as given, or else as they were in tuning."""
    stored = tuned.reading if tuned else {}
    scales = {}
    for name, value in given.items():
        if value is not None and value != stored.get(name, value):
            option = "--" + name.replace("_", "-")
            log.warning(
                "%s is %g, but the weights were tuned with %g; leave it out to use that", option, value, stored[name]
            )
        if value is not None or name in stored:
            scales[name] = stored[name] if value is None else value
    return scales


def fit_plan(model: Resources, plan: Plan, tuned: Tuned | None, intake: Intake, check: bool = True) -> Plan:
    """The plan for this input, once the two have been checked against each other."""
    typical = intake.typical
    if typical is None:
        return plan
    if check and plan.settings["checks"]:
        check_match(model, intake.overview(_CHECKED_UTTERANCES), typical)
    if any(METHODS[name].needs_overview for name in plan.methods):
        plan = replace(plan, inputs=replace(plan.inputs, overview=tuple(intake.overview(_OVERVIEW_UTTERANCES))))
    if typical.kind == "nbest" and plan.settings["first_pass_lm"] == "replace" and tuned is None:
        log.warning("a list's score is a total with the decoder's LM in it, so --first-pass-lm cannot replace that")
    if tuned is None:
        static = untuned_static(typical, plan.settings["first_pass_lm"])
        return plan.starting_from(static)
    lacking = [
        name for name in ("lm", "posterior", "graph") if tuned.static.get(name) and name not in typical.graph.features
    ]
    if tuned.kind != typical.kind or lacking:
        problem = f"the weights are for {tuned.kind} input" + "".join(f" with {name} scores" for name in lacking[:1])
        raise bad_input(
            typical.place, f"{problem}, and this is not", "tune on input like this, with the same --old-lm if any"
        )
    if "graph" in typical.graph.features and "graph" not in tuned.static and BACKGROUND in tuned.static:
        raise bad_input("--old-lm", "the weights were tuned without it", "give it to both tune and run, or to neither")
    return plan
