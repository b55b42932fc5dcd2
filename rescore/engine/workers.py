"""Sharing the tasks of a run among workers, and resuming a run that was killed."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Callable

from rescore.base.atomic import atomic_file
from rescore.base.progress import log, track
from rescore.base.storage import fingerprint
from rescore.base.version import VERSION
from rescore.base.workers import Answer, Workers
from rescore.engine.engine import Engine, engine_for
from rescore.engine.joining import add_times, joined
from rescore.engine.outcomes import Outcome, Outcomes
from rescore.engine.recordings import Recording
from rescore.engine.speech import Speech, Task
from rescore.engine.tasks import finish_task, list_task
from rescore.methods.options import Options
from rescore.methods.registry import built_in, playing
from rescore.methods.roles import Scorer
from rescore.text.files import content_key


def map_tasks(
    function: Callable[[Options, Any], Answer], options: Options, tasks: Iterable[Any], workers: Workers
) -> Iterator[Answer]:
    """Web search stays in this process, so that its rate limit holds for the whole run."""
    sent = options.for_workers()
    return (Workers() if options.settings["web.url"] else workers).map(function, ((sent, task) for task in tasks))


def main_process_scorers(options: Options, functions: Sequence[Scorer]) -> list[Scorer]:
    """The methods that must not go to a worker, and those of the user's `functions` that are in use."""
    scorers = [scorer for scorer in functions if scorer.name in options.scorers]
    if any(scorer.in_main_process for scorer in playing(Scorer, options.methods)):
        engine = Engine(engine_for(options.for_workers()).model, options)  # its own, so that it ends with the call
        scorers[:0] = (scorer for scorer in engine.scorers if scorer.in_main_process)
    return scorers


def _add_times(recordings: Mapping[str, Recording], entry: Outcome) -> None:
    if entry["replacements"] and (recording := recordings.get(entry["id"].partition(" ")[0])):
        add_times(recording.parts[entry["id"]], entry["replacements"])


def _task_key(options_key: str, task: Task) -> str:
    digest = hashlib.sha256(options_key.encode())
    for group, block in task:
        digest.update(json.dumps(block[0][-1]).encode())  # the documents, which its utterances share
        for data, *texts, _ in block:
            digest.update(ascii([group, len(data), *texts, getattr(texts[0], "choices", None)]).encode() + data)
    return digest.hexdigest()[:32]


def _recall(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        digest, answer = path.read_bytes().decode().split("\n", 1)
        return answer if digest == fingerprint(answer) else None
    return None


def _answer(options: Options, task: Task | str) -> str:
    """A string is an answer that was recalled."""
    return task if isinstance(task, str) else finish_task(options, list_task(options, task))


def _resuming(speech: Speech, options: Options, workers: Workers, folder: Path) -> Iterator[str]:
    """Each task's answer is kept in `folder`, under a key of its input and the options."""
    options_key = fingerprint(VERSION, options.for_workers(), options.lexicon and content_key([options.lexicon]))
    unsaved: deque[Path | None] = deque()
    recalled = 0

    def tasks() -> Iterator[Task | str]:
        for task in speech.tasks():
            path = folder / _task_key(options_key, task)
            answer = _recall(path)
            unsaved.append(path if answer is None else None)
            yield task if answer is None else answer

    for answer in map_tasks(_answer, options, tasks(), workers):
        if path := unsaved.popleft():
            with atomic_file(path) as file:
                file.write(f"{fingerprint(answer)}\n{answer}")
        else:
            recalled += 1
        yield answer
    if recalled:
        log.info("resumed: %d of %d batches were already finished", recalled, len(speech.batches()))


def rescore_all(
    speech: Speech,
    options: Options,
    workers: Workers,
    scorers: Sequence[Scorer] = (),
    resume_from: Path | None = None,
) -> Outcomes:
    """`scorers` are the `main_process_scorers`.

    A run with outside code in it does not resume, since nothing tells whether that code has changed.
    """
    if scorers:
        lists = map_tasks(list_task, options, speech.tasks(), workers)
        scored = ([block.scored_by(scorers)] for blocks in lists for block in blocks)
        total = sum(map(len, speech.batches()))
        answers = map_tasks(finish_task, options, track(scored, "rescoring (groups)", total), workers)
    else:
        if resume_from and built_in().keys() >= set(options.methods):
            answers = _resuming(speech, options, workers, resume_from)
        else:
            answers = map_tasks(_answer, options, speech.tasks(), workers)
        answers = track(answers, "rescoring (batches of groups)", len(speech.batches()))
    outcomes = Outcomes()
    for answer in answers:
        outcomes.add(answer, partial(_add_times, speech.intake.recordings) if speech.intake.recordings else None)
    for name, recording in speech.intake.recordings.items():
        parts = [outcomes[part] for part in recording.parts]
        outcomes.put(joined(recording, parts, (speech.references or {}).get(name), options))
    return outcomes
