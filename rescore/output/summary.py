"""The facts of a run: what summary.json and the report hold, and what the command prints."""

from __future__ import annotations

import platform
from array import array
from functools import cache
from typing import Any

import numpy as np

from rescore.base.version import VERSION
from rescore.evaluation.caveats import first_pass_caveat
from rescore.evaluation.units import METRICS, Counting
from rescore.output.job import Job
from rescore.records.dataset import Dataset
from rescore.records.results import STAGES
from rescore.records.store import ResultSet

_MOST_NATS = 700  # a token: e to this power is still a float
FORMAT = 1


@cache
def _versions() -> dict[str, str]:
    from importlib.metadata import version  # numba itself is slow to import, and `correct` does without it

    return {"rescore": VERSION, "python": platform.python_version(), "numpy": np.__version__, "numba": version("numba")}


def _perplexities(sums: np.ndarray) -> dict[str, float | None]:
    """From `Figures.log_probability`. Where no LM has scored the references, there are none."""
    if not sums[0]:
        return {"static": None, "adapted": None}
    return dict(zip(("static", "adapted"), np.exp(np.minimum(-sums[1:] / sums[0], _MOST_NATS)).tolist()))


def _scores(rows: dict[str, array[int]], groups: list[str], sums: np.ndarray, counting: Counting) -> dict[str, Any]:
    from rescore.evaluation.error_rates import Errors, how_resampled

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
        "drawn": how_resampled(len(groups), groups),
        "perplexity": _perplexities(sums),
        "groups": [
            {
                "group": str(names[k]),
                "length": int(lengths[k]),
                **{stage: round(rates[stage][k], 3) for stage in STAGES},
            }
            for k in np.argsort(first)
        ],
    }


def _uncounted(dataset: Dataset, results: ResultSet) -> set[str]:
    """The ids whose results add nothing to the counts, and so need not be read from the disk."""
    if dataset.references:
        return set()
    return {name for snippet in results.snippets() for name in snippet.uneventful}


def summarise(dataset: Dataset, results: ResultSet, job: Job) -> dict[str, Any]:
    rows = {stage: array("i") for stage in (*STAGES, "oracle")}
    groups = []
    sums = np.zeros(3)
    changed = 0
    replaced = 0
    chosen = 0
    suggested = 0
    uncounted = _uncounted(dataset, results)
    for group, names in dataset.groups.items():
        for result in (results[name] for name in names if name not in uncounted):
            changed += result.text != result.first_pass
            replaced += len(result.reported_edits)
            chosen += len(result.choices)
            suggested += len(result.suggestions)
            if result.figures:
                groups.append(group)
                sums += result.figures.log_probability
                for stage, counts in result.figures.errors.items():
                    rows[stage].extend(counts)
    utterances = dataset.utterances
    return {
        "format": FORMAT,
        "versions": dict(_versions()),
        "options": job.arguments,
        "method": job.method,
        "methods": list(job.methods),
        "tuned": job.is_tuned,
        "supervised": job.supervised,
        "supervised_weights": job.has_supervised_weights,
        "caveat": job.caveat,
        "first_pass_caveat": first_pass_caveat(utterances.doubt),
        "settings": job.settings,
        "weights": job.weights,
        "priors": job.priors,
        "utterances": len(utterances.ids),
        "changed": changed,
        "replacements": replaced,
        "changes": replaced + chosen,
        "suggestions": suggested,
        "empty": utterances.empty,
        "skipped": utterances.skipped,
        **({"scores": _scores(rows, groups, sums, job.counting)} if groups else {}),
    }
