"""A run's errors, in the three files that icefall's recipes write."""

from __future__ import annotations

from collections.abc import Iterable
from typing import IO, Any

from rescore.evaluation.units import Counting, split
from rescore.formats.transcripts import icefall
from rescore.language.tokens import without_non_speech
from rescore.output.job import Job
from rescore.records.dataset import Dataset
from rescore.records.store import ResultSet


def _as_scored(reference: str, hypothesis: str, counting: Counting) -> tuple[list[str], list[str]]:
    """Both sides' units; those that count as equal are spelt alike, as the reference has them."""
    said = counting.said(reference, hypothesis)
    heard = counting.units(hypothesis)
    spoken = without_non_speech(reference)
    written = split(spoken, counting.unit) if counting.form == "plain" else []
    spelling = dict(zip(said, written)) if said == counting.units(reference) and len(said) == len(written) else {}
    is_upper = spoken.isupper() and not counting.keep_case and counting.form != "exact"

    def spelt(units: list[str]) -> list[str]:
        return [spelling.get(unit, unit.upper() if is_upper else unit) for unit in units]

    return spelt(said), spelt(heard)


def write_icefall(
    files: Iterable[IO[str]], dataset: Dataset, results: ResultSet, job: Job, scores: dict[str, Any]
) -> None:
    """`files` are those of `Job.icefall_names`, and `scores` is that entry of the summary."""

    def triples() -> Iterable[icefall.Triple]:
        for name in sorted(dataset.references.keys() & dataset.utterances.ids):
            yield name, *_as_scored(dataset.references[name], results[name].text, job.counting)

    recogs, errs, summary = files
    icefall.write_recogs(recogs, triples())
    icefall.write_errs(errs, triples(), job.caveat)
    rates = {stage: rate["rate"] for stage, rate in scores["rates"].items()}
    key = "rescore-supervised-weights" if job.has_supervised_weights else "rescore"
    by_key = {
        "supervised" if job.supervised else key: rates["adapted"],
        "static": rates["static"],
        "first_pass": rates["first_pass"],
    }
    icefall.write_summary(summary, scores["metric"], by_key)
