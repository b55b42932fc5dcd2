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
from rescore.pipeline.plan import Plan
from rescore.pipeline.results import STAGES
from rescore.runner import Job, Results
from rescore.scoring.caveats import first_pass_caveat
from rescore.scoring.error_rates import Errors, describe, describe_difference, what_is_drawn
from rescore.scoring.units import METRICS

FORMAT = 1


def _scores(rows: dict[str, array[int]], groups: list[str], sums: np.ndarray, unit: str) -> dict[str, Any]:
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
        "metric": METRICS[unit],
        "rates": {stage: counts.facts(by_kind=stage != "oracle") for stage, counts in errors.items()},
        "adapted_minus": differences,
        "drawn": what_is_drawn(groups),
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


def summarise(job: Job, plan: Plan, results: Results, options: dict[str, Any]) -> dict[str, Any]:
    rows = {stage: array("i") for stage in (*STAGES, "oracle")}
    groups, sums, changed, replaced = [], np.zeros(3), 0, 0
    for group, names in job.groups.items():
        for result in map(results.__getitem__, names):
            changed += result["text"] != result["first_pass"]
            replaced += len(result["replacements"])
            if "errors" in result:
                groups.append(group)
                sums += result.get("log_probability", 0)
                for stage, counts in result["errors"].items():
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
        "options": options,
        "method": plan.method,
        "tuned": plan.is_tuned,
        "supervised": plan.supervised,
        "supervised_weights": plan.has_supervised_weights,
        "caveat": plan.caveat,
        "first_pass_caveat": first_pass_caveat(job.intake.doubt),
        "settings": plan.settings,
        "weights": plan.weights,
        "priors": plan.priors,
        "utterances": len(job.intake.spool),
        "changed": changed,
        "replacements": replaced,
        "empty": job.intake.empty,
        "skipped": job.intake.skipped,
        **({"scores": _scores(rows, groups, sums, plan.wants.counting.unit)} if groups else {}),
    }


def summary_json(facts: dict[str, Any], results: Results) -> Iterator[str]:
    """The facts and then the snippets, in pieces, since the snippets can be many."""
    yield json.dumps(facts, ensure_ascii=False, indent=1)[:-2] + ',\n "snippets": ['
    for number, snippet in enumerate(results.snippets()):
        yield ("," if number else "") + "\n  " + snippet
    yield "\n ]\n}\n"


def printed_scores(facts: dict[str, Any]) -> Iterator[str]:
    scores = facts["scores"]
    if facts["caveat"]:
        yield facts["caveat"]
    notes = {"adapted": facts["method"], "first_pass": facts["first_pass_caveat"]}
    for stage, rate in scores["rates"].items():
        yield f"{stage.replace('_', ' '):<11}{scores['metric']} {describe(rate)}  {notes.get(stage, '')}".rstrip()
    for base, entry in scores["adapted_minus"].items():
        if base == "first_pass" or facts["method"] != "static":
            yield f"adapted - {base.replace('_', ' ')}: {describe_difference(entry['difference'], entry['interval'])}"
    yield scores["drawn"]
    static, adapted = scores["perplexity"].values()
    if adapted != static:
        yield f"perplexity of the references: static {static:.1f}, adapted {adapted:.1f} ({adapted / static - 1:+.1%})"
