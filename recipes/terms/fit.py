"""Fit the judge of terms on `tune` sets alone, write it into the package, and print the tables of docs/results.md.

python -m recipes.terms.fit --data DIR --calls-model MODEL --books-model MODEL --whisper FILE --spoken FILE...

The models are those of recipes/earnings21 and recipes/books, and transcribe.py and speak.py write the files.
It needs torch.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Optional
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from recipes.terms import table
from recipes.terms.conditions import Conditions
from recipes.terms.examples import RIGHT, Example, example_of
from recipes.terms.fields import FIELDS, tune_recordings, word_lists
from recipes.terms.subjects import subject_recordings
from recipes.terms.training import STEPS, fit, repeat_weights
from rescore.correct.classifier.probability import WEIGHTS, Rounds, shipped
from rescore.correct.finding import near_sounds
from rescore.correct.terms.collection import Collection
from rescore.model.folder import open_model

_BINS = (0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0)  # of confidence


def _examples(given: argparse.Namespace, share: int) -> list[tuple[int, list[Example]]]:
    """Of a worker's share of the recordings, each with its number."""
    recordings = tune_recordings(given.data, given.whisper, given.books_model)
    recordings += list(subject_recordings(given.spoken, recordings))
    conditions = Conditions(recordings, *word_lists(given.data))
    models = {"books": open_model(given.books_model), "earnings21": open_model(given.calls_model)}
    found = []
    for number in range(share, len(recordings), given.jobs):
        recording = recordings[number]
        trials = conditions.of(recording)
        own = [
            example_of(trial, Collection.of(models[recording.field]) if trial.has_model else None) for trial in trials
        ]
        found.append((number, list(filter(None, own))))
    return found


def _cell(count: float, said: float, right: float) -> str:
    return f"{said / count:.2f} {right / count:.2f} ({count:4.0f})" if count else f"{'none':16}"


def print_calibration(examples: Sequence[Example], without: dict[str, Rounds]) -> None:
    """On whole recordings, each judged by the fit that left out its field. Repeats of a change count for less."""
    sums = defaultdict(lambda: np.zeros((3, len(_BINS) + 1)))
    for example in examples:
        if example.field in without and "excerpt" not in example.condition and "perfect" not in example.condition:
            confidence = without[example.field].opinions(example.features, example.keys).right
            weights = repeat_weights(example) * example.is_allowed
            for row, values in zip(sums[example.field], (1, confidence, example.label == RIGHT)):
                row += np.bincount(np.searchsorted(_BINS, confidence), weights * values, len(row))
    print("\nthe field left out, on tune: mean confidence, the share that was right, and how many")
    for field, own in {**sums, "all": sum(sums.values())}.items():
        print(f"{field:11}", " | ".join(_cell(*sums_of_bin) for sums_of_bin in own.T[1:-1]))


def _corrected(task: table.Task, judge: Rounds) -> tuple[dict[str, str], dict[str, str]]:
    with mock.patch.object(near_sounds, "shipped", lambda: judge):
        return table.corrected(task)


def _rows(data: Path, task: table.Task, judge: Rounds, left_out: Optional[Rounds]) -> str:
    before, after = _corrected(task, judge)
    first = table.scored(task, before, before)
    outputs = {task.name: after}
    if left_out:
        outputs["  fitted without its field"] = _corrected(task, left_out)[1]
    outputs.update({f"  {method}": texts for method, texts in table.peers(data, task, before)})
    return "\n".join(table.row(name, first, table.scored(task, before, texts)) for name, texts in outputs.items())


def _refit(given: argparse.Namespace, workers: ProcessPoolExecutor) -> tuple[Rounds, dict[str, Rounds]]:
    """Returns the judge, and the fit without each field."""
    shares = workers.map(_examples, [given] * given.jobs, range(given.jobs))
    numbered = dict(pair for share in shares for pair in share)
    examples = [example for number in sorted(numbered) for example in numbered[number]]
    judge = fit(examples, given.steps)
    judge.save(given.out)
    print(f"wrote {given.out.name}, from {len(examples)} trials")
    without = {field: fit([example for example in examples if example.field != field], given.steps) for field in FIELDS}
    print_calibration(examples, without)
    return judge, without


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    for option in ("--calls-model", "--books-model", "--whisper"):
        parser.add_argument(option, type=Path, help="without these, the shipped numbers are only measured")
    parser.add_argument("--spoken", type=Path, nargs="+", help="likewise")
    parser.add_argument("--split", choices=["tune", "test"], default="test", help="on which the table is made")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="by default, the package's own file")
    parser.add_argument("--steps", type=int, default=STEPS, help="of each network's fit; fewer make a quick trial")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    needed = [given.calls_model, given.books_model, given.whisper, given.spoken]
    if any(needed) and not all(needed):
        parser.error("a fit needs --calls-model, --books-model, --whisper and --spoken")
    with ProcessPoolExecutor(given.jobs, get_context("spawn"), threadpool_limits, (1,)) as workers:
        judge, without = _refit(given, workers) if all(needed) else (shipped(), {})
        print(f"\n{given.split}, untuned")
        tasks = table.tasks(given.data, given.split)
        for rows in [workers.submit(_rows, given.data, task, judge, without.get(task.field)) for task in tasks]:
            print(rows.result(), flush=True)


if __name__ == "__main__":
    main()
