"""Sharing the tasks of a run among workers, and resuming a run that was killed."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import pickle
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Callable

from rescore.base.atomic import atomic_file
from rescore.base.progress import log, track
from rescore.base.storage import fingerprint
from rescore.base.version import VERSION
from rescore.base.workers import Answer, Workers
from rescore.engine.engine import Engine, engine_for
from rescore.engine.plan import Plan
from rescore.engine.tasks import finish_task, list_task
from rescore.methods.registry import built_in, playing
from rescore.methods.roles import Scorer
from rescore.records.dataset import Dataset, Task
from rescore.records.joining import join_recordings
from rescore.records.store import PackedResults, ResultSet, pack, unpack

_DIGEST_BYTES = hashlib.sha256().digest_size


def map_tasks(
    function: Callable[[Plan, Any], Answer], plan: Plan, tasks: Iterable[Any], workers: Workers
) -> Iterator[Answer]:
    return (Workers() if plan.stays_in_process else workers).map(function, ((plan, task) for task in tasks))


def main_process_scorers(plan: Plan, functions: Sequence[Scorer]) -> list[Scorer]:
    """The methods that must not go to a worker, and those of the user's `functions` that are in use."""
    scorers = [scorer for scorer in functions if scorer.name in plan.scorers]
    if any(scorer.in_main_process for scorer in playing(Scorer, plan.methods)):
        engine = Engine(engine_for(plan).model, plan)  # its own, so that it ends with the call
        scorers[:0] = (scorer for scorer in engine.scorers if scorer.in_main_process)
    return scorers


class SharedScorers:
    """The `main_process_scorers` of a `Rescorer`. They may hold a large model, so its threads take turns with them."""

    def __init__(self, functions: Sequence[Scorer]) -> None:
        self._functions = functions
        self._methods: dict[str, Scorer] = {}
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def held(self, plan: Plan) -> Iterator[list[Scorer]]:
        """Those that the plan uses, for this thread alone."""
        names = [scorer.name for scorer in playing(Scorer, plan.methods) if scorer.in_main_process]
        # Each gets a copy, since a function remembers the texts that it has scored, and a service never ends.
        functions = [copy.copy(scorer) for scorer in self._functions if scorer.name in plan.scorers]
        with self._lock if names or functions else contextlib.nullcontext():
            if not self._methods.keys() >= set(names):
                self._methods = {**{scorer.name: scorer for scorer in main_process_scorers(plan, ())}, **self._methods}
            yield [*map(self._methods.__getitem__, names), *functions]


def _task_key(plan_key: str, task: Task) -> str:
    digest = hashlib.sha256(plan_key.encode())
    for block in task:
        alternatives = [getattr(reference, "choices", None) for reference in block.references]
        facts = block.group, block.segments, block.references, alternatives, block.companions, block.documents
        digest.update(ascii([*facts, list(map(len, block.records))]).encode())
        distinct = {listed: k for k, listed in enumerate(dict.fromkeys(block.listed))}
        digest.update(ascii([list(distinct), list(map(distinct.__getitem__, block.listed))]).encode())
        for record in block.records:
            digest.update(record)
    return digest.hexdigest()[:32]


def _save(path: Path, results: PackedResults) -> None:
    data = pack(results)
    with atomic_file(path, binary=True) as file:
        file.write(hashlib.sha256(data).digest() + data)


def _recall(path: Path) -> PackedResults | None:
    with contextlib.suppress(OSError, pickle.UnpicklingError):
        saved = path.read_bytes()
        if saved[:_DIGEST_BYTES] == hashlib.sha256(saved[_DIGEST_BYTES:]).digest():
            return unpack(saved[_DIGEST_BYTES:])
    return None


def _rescore_task(plan: Plan, task: Task | PackedResults) -> PackedResults:
    """Results that were recalled pass through, which keeps all in order."""
    return task if isinstance(task, PackedResults) else finish_task(plan, list_task(plan, task))


def _resuming(dataset: Dataset, plan: Plan, workers: Workers, folder: Path) -> Iterator[PackedResults]:
    """Each task's results are kept in `folder`, under a key of its input and the plan."""
    plan_key = fingerprint(VERSION, plan)
    unsaved: deque[Path | None] = deque()
    recalled = 0

    def tasks() -> Iterator[Task | PackedResults]:
        for task in dataset.tasks():
            path = folder / _task_key(plan_key, task)
            results = _recall(path)
            unsaved.append(path if results is None else None)
            yield task if results is None else results

    for results in map_tasks(_rescore_task, plan, tasks(), workers):
        if path := unsaved.popleft():
            _save(path, results)
        else:
            recalled += 1
        yield results
    if recalled:
        log.info("resumed: %d of %d batches were already finished", recalled, len(dataset.task_ids))


def rescore_all(
    dataset: Dataset, plan: Plan, workers: Workers, scorers: Sequence[Scorer] = (), resume_from: Path | None = None
) -> ResultSet:
    """`scorers` are the `main_process_scorers`.

    A run with outside code in it does not resume, since nothing tells whether that code has changed.
    """
    if scorers:
        lists = map_tasks(list_task, plan, dataset.tasks(), workers)
        scored = ([block.scored_by(scorers)] for blocks in lists for block in blocks)
        answers = map_tasks(finish_task, plan, track(scored, "rescoring (groups)", len(dataset.block_ids)), workers)
    else:
        if resume_from and built_in().keys() >= set(plan.methods):
            answers = _resuming(dataset, plan, workers, resume_from)
        else:
            answers = map_tasks(_rescore_task, plan, dataset.tasks(), workers)
        answers = track(answers, "rescoring (batches of groups)", len(dataset.task_ids))
    results = ResultSet()
    for packed in answers:
        results.add(packed)
    join_recordings(dataset, results, plan.counting)
    return results
