"""What `--set` can change in a run."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from rescore.engine import snippets
from rescore.methods.options import Options
from rescore.methods.registry import built_in, method_class
from rescore.methods.settings import Setting, Settings

_OWN = {
    "beam": Setting(12.0, "paths further behind the best, in nats, are dropped", least=0.01),
    "max_arcs": Setting(200_000, "hard cap on the arcs of an expanded lattice", least=100),
    "first_pass_lm": Setting(
        "mix", "what becomes of the first pass's LM score (--first-pass-lm)", ("keep", "replace", "mix")
    ),
    "decode": Setting("mbr", "choose by minimum Bayes risk, or the likeliest; risk means mbr", ("mbr", "risk", "best")),
    "scores": Setting("auto", "whether a list's scores are sums, or means for each token", ("auto", "sum", "mean")),
    "list": Setting(50, "size of each rescored graph's n-best list, for that choice", least=1),
    "sure": Setting(0.0, "static lead, in nats, from which a list needs no methods; 0 is never. tune fits it"),
    "passes": Setting(1, "rounds of adaptation, each with the last one's output as evidence", least=1),
    "strength": Setting(50.0, "tokens' worth of pull of a snippet's mixture weights toward the tuned ones"),
    "causal": Setting(False, "adapt to the speech so far only (--causal)"),
    "checks": Setting(True, "stop when the input does not seem to match the model", per_run=True),
    **snippets.SETTINGS,
}
# For the default method on lists, with a model of characters; both were chosen on AISHELL-1's development set.
# The first save a third of the time. A neural LM takes far longer anyway, and there a wider search pays.
_QUICKER_ON_CHARACTERS = {"beam": 8.0, "snippet.tokens": 100, "search.documents": 10, "search.order": 3}
_WIDER_NEURAL_ON_CHARACTERS = {"neural.beam": 9.0, "neural.lookahead": 5}
_NEURAL_WITH_CONTEXT = {"neural.names": 24}


def run_settings(methods: Iterable[str]) -> dict[str, Setting]:
    """The engine's, every built-in method's, and those of the installed `methods`."""
    classes = map(method_class, [*built_in(), *methods])
    return {**_OWN, **{name: setting for method in classes for name, setting in method.settings.items()}}


def with_suited_settings(options: Options, unit: str, kind: str) -> Options:
    """The defaults for a model of this `unit` and an input of this `kind`. What the user has set stands."""
    suited: Settings = {}
    if kind == "nbest" and unit == "char" and not (options.has_named_methods or options.without_lm):
        suited.update(_WIDER_NEURAL_ON_CHARACTERS if options.neural else _QUICKER_ON_CHARACTERS)
    if options.neural and options.has_context:
        suited.update(_NEURAL_WITH_CONTEXT)
    unnamed = {name: value for name, value in suited.items() if name not in options.named_settings}
    return replace(options, settings={**options.settings, **unnamed})
