"""The facts of a run: what summary.json and the report hold, and what the command prints."""

from __future__ import annotations

import json
import platform
from array import array
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from rescore.base.version import VERSION
from rescore.engine.outcomes import Outcomes
from rescore.engine.results import STAGES
from rescore.engine.speech import Speech
from rescore.evaluation.caveats import first_pass_caveat
from rescore.evaluation.error_rates import Errors, how_resampled
from rescore.evaluation.units import METRICS, Counting
from rescore.methods.options import SURE, Options

FORMAT = 1


def _scores(rows: dict[str, array[int]], groups: list[str], sums: np.ndarray, counting: Counting) -> dict[str, Any]:
    errors = {stage: Errors(np.array(counts, np.int64).reshape(-1, 4), groups) for stage, counts in rows.items()}
    differences = {
        base: {
            "difference": errors["adapted"].rate - errors[base].rate,
            "interval": errors["adapted"].interval(errors[base]),
        }
        for base in ("first_pass", "static")
    }
    names, first, number = np.unique(groups, return_index=True, return_inverse=True)
    lengths = np.bincount(number, errors["adapted"].rows[:, 3])
    rates = {stage: 100 * np.bincount(number, errors[stage].by_utterance) / np.maximum(lengths, 1) for stage in STAGES}
    return {
        "metric": METRICS[counting.unit],
        "normalised": counting.normalised,
        "rates": {stage: counts.facts(by_kind=stage != "oracle") for stage, counts in errors.items()},
        "adapted_minus": differences,
        "drawn": how_resampled(groups),
        "perplexity": dict(zip(("static", "adapted"), np.exp(np.minimum(-sums[1:] / max(sums[0], 1), 700)).tolist())),
        "groups": [
            {
                "group": str(names[k]),
                "length": int(lengths[k]),
                **{stage: round(rates[stage][k], 3) for stage in STAGES},
            }
            for k in np.argsort(first)
        ],
    }


def summarise(speech: Speech, options: Options, outcomes: Outcomes, arguments: dict[str, Any]) -> dict[str, Any]:
    rows = {stage: array("i") for stage in (*STAGES, "oracle")}
    groups = []
    sums = np.zeros(3)
    changed = 0
    replaced = 0
    for group, names in speech.groups.items():
        for outcome in map(outcomes.brief, names):
            changed += outcome["text"] != outcome["first_pass"]
            replaced += len(outcome["replacements"])
            if "errors" in outcome:
                groups.append(group)
                sums += outcome.get("log_probability", 0)
                for stage, counts in outcome["errors"].items():
                    rows[stage].extend(counts)
    versions = {
        "rescore": VERSION,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "numba": numba.__version__,
    }
    return {
        "format": FORMAT,
        "versions": versions,
        "options": arguments,
        "method": options.method,
        "tuned": options.is_tuned,
        "supervised": options.supervised,
        "supervised_weights": options.has_supervised_weights,
        "caveat": options.caveat,
        "first_pass_caveat": first_pass_caveat(speech.intake.doubt),
        "settings": options.settings,
        "weights": {**({SURE: 1.0} if options.settings["sure"] else {}), **options.weights.final},
        "priors": options.weights.mixture,
        "utterances": len(speech.intake.ids),
        "changed": changed,
        "replacements": replaced,
        "empty": speech.intake.empty,
        "skipped": speech.intake.skipped,
        **({"scores": _scores(rows, groups, sums, options.counting)} if groups else {}),
    }


def summary_json(facts: dict[str, Any], outcomes: Outcomes) -> Iterator[str]:
    """The facts and then the snippets, in pieces, since the snippets can be many."""
    yield json.dumps(facts, ensure_ascii=False, indent=1)[:-2] + ',\n "snippets": ['
    for number, snippet in enumerate(outcomes.snippets()):
        yield ("," if number else "") + "\n  " + snippet
    yield "\n ]\n}\n"
