"""Sharing the groups of a run among workers, and resuming a run that was killed."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, TypeVar

from rescore.base.atomic import atomic_file
from rescore.base.errors import RescoreError
from rescore.base.progress import log, track
from rescore.base.spool import Spool
from rescore.base.storage import fingerprint
from rescore.base.version import VERSION
from rescore.base.workers import Workers
from rescore.formats.grouping import Grouping
from rescore.inputs.intake import Intake
from rescore.lattice.utterance import Utterance
from rescore.model import blaming_damage
from rescore.pipeline.engine import Item, engine_for
from rescore.pipeline.plan import Plan
from rescore.pipeline.results import Result, difference, result_of
from rescore.text.files import content_key

Answer = TypeVar("Answer")
Packed = tuple[bytes, "str | None", str]  # an Item, with its utterance as bytes
Task = list[tuple[str, list[Packed]]]  # blocks, each with its group's name
# A longer group is cut into blocks, so that time stays linear and memory flat. Adaptation stays within a block.
BLOCK_UTTERANCES, _BLOCK_BYTES = 500, 64 << 20
_TASK_UTTERANCES = 25  # small groups travel together


def workers_for(workers: Workers, plan: Plan) -> Workers:
    """Web search stays in this process, so that its rate limit holds for the whole run."""
    return Workers() if plan.settings["web.url"] else workers


@dataclass
class Job:
    """The input of a run, in groups."""

    intake: Intake
    grouping: Grouping = field(default_factory=Grouping)
    references: Mapping[str, str] | None = None
    companions: Mapping[str, str] = field(default_factory=dict)  # by utterance or by group

    def __post_init__(self) -> None:
        self.groups: dict[str, list[str]] = {}
        placed = []
        for name in self.intake.spool:
            try:
                self.grouping(name)
                placed.append(name)
            except RescoreError as error:
                self.intake.skip(name, error)
                self.groups[f"({name})"] = [name]  # it is rescored all the same, with no neighbours
        self.groups = {**self.grouping.arrange(placed), **self.groups}

    def blocks(self) -> Iterator[tuple[str, list[str]]]:
        for group, names in self.groups.items():
            block, size = list[str](), 0
            for name in names:
                if len(block) == BLOCK_UTTERANCES or size > _BLOCK_BYTES:
                    yield group, block
                    block, size = [], 0
                block.append(name)
                size += self.intake.spool.size(name)
            yield group, block

    def pack(self, group: str, names: Sequence[str]) -> list[Packed]:
        references, shared = self.references or {}, self.companions.get(group, "")
        return [(self.intake.spool[name], references.get(name), self.companions.get(name, shared)) for name in names]

    def batches(self) -> list[list[tuple[str, list[str]]]]:
        batches: list[list[tuple[str, list[str]]]] = []
        held = _TASK_UTTERANCES
        for block in self.blocks():
            if held >= _TASK_UTTERANCES:
                batches.append([])
                held = 0
            batches[-1].append(block)
            held += len(block[1])
        return batches

    def tasks(self) -> Iterator[Task]:
        return ([(group, self.pack(group, names)) for group, names in batch] for batch in self.batches())

    def each(
        self, function: Callable[[Plan, Task], Answer], plan: Plan, workers: Workers, what: str
    ) -> Iterator[Answer]:
        return track(
            workers_for(workers, plan).map(function, ((plan, task) for task in self.tasks())), what, len(self.batches())
        )


def unpack(block: Sequence[Packed]) -> list[Item]:
    return [Item(Utterance.from_bytes(data), reference, companion) for data, reference, companion in block]


def _change(result: Result) -> dict[str, Any]:
    change = {
        "id": result["id"],
        "diff": difference(result["first_pass"], result["text"]),
        "replacements": result["replacements"],
    }
    if "errors" in result:
        before, after = (sum(result["errors"][stage][:3]) for stage in ("first_pass", "adapted"))
        change.update(
            reference=result["reference"], verdict="fixed" if after < before else "broken" if after > before else "even"
        )
    return change


def run_task(plan: Plan, task: Task) -> str:
    """JSON lines: for each snippet, its notes and its utterances' results."""
    engine, lines = engine_for(plan), []
    with blaming_damage(engine.model):
        for group, block in task:
            for notes, members in engine.rescore(unpack(block)):
                results = [result_of(engine, rescored) for rescored in members]
                changes = [_change(result) for result in results if result["text"] != result["first_pass"]]
                snippet = {
                    "group": group,
                    "utterances": [result["id"] for result in results],
                    **notes,
                    "changes": changes,
                }
                lines.append(json.dumps([snippet, results], ensure_ascii=False))
    return "\n".join(lines)


def _run_or_recall(plan: Plan, task: Task, recalled: str | None) -> str:
    return run_task(plan, task) if recalled is None else recalled


class Results:
    """A run's results, on disk."""

    def __init__(self) -> None:
        self._utterances, self._snippets = Spool(), Spool()

    def add(self, answer: str) -> None:
        for line in answer.split("\n"):
            snippet, results = json.loads(line)
            self._snippets[results[0]["id"]] = json.dumps(snippet, ensure_ascii=False).encode()
            for result in results:
                self._utterances[result["id"]] = json.dumps(result, ensure_ascii=False).encode()

    def __getitem__(self, name: str) -> Result:
        return json.loads(self._utterances[name])

    def snippets(self) -> Iterator[str]:
        """Each as JSON."""
        return (data.decode() for data in self._snippets.values())


def _task_key(plan_key: str, task: Task) -> str:
    digest = hashlib.sha256(plan_key.encode())
    for group, block in task:
        for data, *texts in block:
            digest.update(json.dumps([group, len(data), *texts, getattr(texts[0], "choices", None)]).encode() + data)
    return digest.hexdigest()[:32]


def _recall(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        digest, answer = path.read_bytes().decode().split("\n", 1)
        return answer if digest == fingerprint(answer) else None
    return None


def run(job: Job, plan: Plan, workers: Workers, finished: Path | None = None) -> Results:
    """Each task's answer is kept in the folder `finished`, under a key of its input and the plan."""
    plan_key = fingerprint(VERSION, plan, plan.inputs.lexicon and content_key([plan.inputs.lexicon]))
    results, unsaved, recalled = Results(), deque["Path | None"](), 0

    def tasks() -> Iterator[tuple[Plan, Task, str | None]]:
        nonlocal recalled
        for task in job.tasks():
            path = finished and finished / _task_key(plan_key, task)
            answer = _recall(path) if path else None
            unsaved.append(path if answer is None else None)
            recalled += answer is not None
            yield plan, task if answer is None else [], answer

    for answer in track(
        workers_for(workers, plan).map(_run_or_recall, tasks()), "rescoring (batches of groups)", len(job.batches())
    ):
        if path := unsaved.popleft():
            with atomic_file(path) as file:
                file.write(f"{fingerprint(answer)}\n{answer}")
        results.add(answer)
    if recalled:
        log.info("resumed: %d of %d batches were already finished", recalled, len(job.batches()))
    return results
