"""Rescoring batch by batch, with what earlier batches have shown of each group."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Sequence

from rescore.engine.engine import engine_for
from rescore.engine.plan import Plan
from rescore.engine.session import History
from rescore.engine.tasks import finish_task, list_block
from rescore.methods.roles import Scorer
from rescore.model.folder import blaming_damage
from rescore.records.dataset import Dataset
from rescore.records.joining import join_recordings
from rescore.records.store import ResultSet

_REMEMBERED_UTTERANCES = 3000  # in all groups together: as many as a usual test set has


class Memory:
    """The histories of the groups that a caller rescores batch by batch."""

    def __init__(self) -> None:
        self._histories: dict[str, History] = {}  # the least recently used first
        self._lock = threading.Lock()

    def rescore(self, dataset: Dataset, plan: Plan, scorers: Sequence[Scorer]) -> ResultSet:
        """As `rescore_all` does, but in this process, and with each group's earlier speech as evidence."""
        engine = engine_for(plan)
        results = ResultSet()
        for block in dataset.blocks():
            with self._history_of(block.group) as history, blaming_damage(engine.model):
                listed = list_block(engine, block, history)
            results.add(finish_task(plan, [listed.scored_by(scorers)]))
        join_recordings(dataset, results, plan.counting)
        return results

    @contextlib.contextmanager
    def _history_of(self, group: str) -> Iterator[History]:
        """It is taken out while it is in use. Another thread that comes for the same group meanwhile starts afresh."""
        with self._lock:
            history = self._histories.pop(group, None) or History()
        try:
            yield history
        finally:
            with self._lock:
                self._keep(group, history)

    def _keep(self, group: str, history: History) -> None:
        if history.utterances:
            self._histories[group] = history
        count = sum(len(kept.utterances) for kept in self._histories.values())
        while count > _REMEMBERED_UTTERANCES:
            count -= len(self._histories.pop(next(iter(self._histories))).utterances)
