"""Every method, in the order in which they run."""

from __future__ import annotations

from collections.abc import Iterable

from rescore.adapt.method import Method
from rescore.adapt.methods import (
    biglm,
    cache,
    calibrate,
    classifier,
    cluster,
    companion,
    lda,
    lower,
    marginal,
    maxent,
    ratio,
    recombine,
    respell,
    search,
    sound,
    timing,
    transcripts,
    wordlm,
)
from rescore.base.errors import bad_input

STATIC = "static"
METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        cluster.Cluster,
        lda.Lda,
        search.Search,
        classifier.Classifier,
        biglm.BigLM,
        marginal.Marginal,
        maxent.Maxent,
        companion.Companion,
        cache.Cache,
        transcripts.Transcripts,
        ratio.Ratio,
        lower.Lower,
        calibrate.Calibrate,
        timing.Timing,
        wordlm.WordLM,
        recombine.Recombine,
        sound.Sound,
        respell.Respell,
    )
}
# The best combination measured (docs/results.md). Those that a model or an input cannot serve are left out.
DEFAULT = (
    "lda",
    "search",
    "companion",
    "cache",
    "transcripts",
    "ratio",
    "lower",
    "calibrate",
    "timing",
    "wordlm",
    "recombine",
    "sound",
    "respell",
)


def parse_methods(names: str | Iterable[str]) -> tuple[str, ...]:
    """A comma list, in running order. `static` is always on, so it is not listed."""
    asked = {name.strip().lower() for name in (names.split(",") if isinstance(names, str) else names)}
    unknown = sorted(asked - {STATIC, *METHODS})
    if unknown:
        raise bad_input("--method", f"no method {unknown[0]!r}", f"choose among {', '.join([STATIC, *METHODS])}")
    return tuple(name for name in METHODS if name in asked)
