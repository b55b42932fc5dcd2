"""What a worker does with a task: list each utterance's hypotheses, and then choose among them.

Scorers that must stay in the calling process have their turn between the two.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rescore.engine.engine import Engine, engine_for
from rescore.engine.plan import Plan
from rescore.engine.rescored import Rescored
from rescore.engine.results import results_of
from rescore.engine.score import listed, with_scores
from rescore.engine.session import History, Notes, Session
from rescore.methods.roles import Scorer
from rescore.model.folder import blaming_damage
from rescore.records.dataset import Block, Task
from rescore.records.results import SnippetResult
from rescore.records.store import PackedResults


class ListedBlock(NamedTuple):
    group: str
    snippets: list[tuple[Notes, int]]  # each with its number of utterances
    utterances: list[Rescored]

    def scored_by(self, scorers: Iterable[Scorer]) -> ListedBlock:
        lists = iter(with_scores(scorers, [own.nbest for own in self.utterances if own.nbest is not None]))
        utterances = [own if own.nbest is None else replace(own, nbest=next(lists)) for own in self.utterances]
        return self._replace(utterances=utterances)


def _with_lists(engine: Engine, rescored: Rescored) -> Rescored:
    """The lists take the place of the graphs, which may be large."""
    if rescored.graph is None:
        return rescored
    plan = engine.plan
    nbest = listed(engine, rescored, rescored.graph, plan.weights.graph)
    static_nbest = None if rescored.static is None else listed(engine, rescored, rescored.static, plan.weights.static)
    graph = rescored.graph if plan.lattices else None
    return replace(rescored, graph=graph, static=None, nbest=nbest, static_nbest=static_nbest)


def list_added(engine: Engine, session: Session, group: str) -> ListedBlock:
    """Rescore what has been added to a session."""
    found = ListedBlock(group, [], [])
    for notes, members in session.rescore():
        found.snippets.append((notes, len(members)))
        found.utterances.extend(_with_lists(engine, rescored) for rescored in members)
    return found.scored_by(scorer for scorer in engine.scorers if not scorer.in_main_process)


def list_block(engine: Engine, block: Block, history: History | None = None) -> ListedBlock:
    """`history` is that of the group's earlier speech, if any is remembered."""
    session = Session(engine, history, ranks_plain_lists=True)
    session.add(block)
    return list_added(engine, session, block.group)


def list_task(plan: Plan, task: Task) -> list[ListedBlock]:
    engine = engine_for(plan)
    with blaming_damage(engine.model):
        return [list_block(engine, block) for block in task]


def finish_task(plan: Plan, blocks: Sequence[ListedBlock]) -> PackedResults:
    results = []
    snippets = []
    for block in blocks:
        remaining = iter(results_of(plan, block.utterances))
        for notes, size in block.snippets:
            members = list(islice(remaining, size))
            snippets.append(SnippetResult.of(block.group, members, notes))
            results += members
    return PackedResults.of(results, snippets)
