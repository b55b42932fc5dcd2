"""What a worker does with a task: list each utterance's hypotheses, and then choose among them.

Scorers that must stay in the calling process have their turn between the two.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from rescore.engine.engine import Engine, engine_for
from rescore.engine.flat_lists import settle
from rescore.engine.group import Notes, rescore_group
from rescore.engine.items import Rescored
from rescore.engine.outcomes import Outcome, snippet_lines
from rescore.engine.results import change_of, kaldi_lattice, outcome_of
from rescore.engine.score import listed, with_scores
from rescore.engine.speech import Task, unpack
from rescore.lattice.graph import Graph
from rescore.methods.options import Options
from rescore.methods.roles import Scorer
from rescore.model.folder import blaming_damage


class ListedBlock(NamedTuple):
    group: str
    snippets: list[tuple[Notes, int]]  # each with its number of utterances
    utterances: list[Rescored]

    def scored_by(self, scorers: Iterable[Scorer]) -> ListedBlock:
        lists = iter(with_scores(scorers, [r.nbest for r in self.utterances if r.nbest is not None]))
        utterances = [r if r.nbest is None else replace(r, nbest=next(lists)) for r in self.utterances]
        return self._replace(utterances=utterances)


def _with_lists(engine: Engine, rescored: Rescored) -> Rescored:
    """The lists take the place of the graphs, which may be large."""
    if rescored.settled:
        return rescored
    options = engine.options
    changes: dict[str, Any] = {"graph": None, "static": None, "item": rescored.item._replace(documents=())}
    if options.lattices:
        name = rescored.item.utterance.id.replace(" ", "-")
        changes["lattice"] = kaldi_lattice(name, rescored.graph or Graph(), options.weights.graph, options.frame_shift)
    if rescored.graph is not None:
        changes["nbest"] = listed(engine, rescored, rescored.graph, options.weights.graph)
    if rescored.static is not None and not engine.is_static:
        changes["static_nbest"] = listed(engine, rescored, rescored.static, options.weights.static)
    return replace(rescored, **changes)


def list_task(options: Options, task: Task) -> list[ListedBlock]:
    engine = engine_for(options)
    blocks = []
    with blaming_damage(engine.model):
        for group, packed in task:
            block = ListedBlock(group, [], [])
            items = unpack(packed)
            for notes, members in rescore_group(engine, items, settle(engine, items)):
                block.snippets.append((notes, len(members)))
                block.utterances.extend(_with_lists(engine, rescored) for rescored in members)
            blocks.append(block.scored_by(scorer for scorer in engine.scorers if not scorer.in_main_process))
    return blocks


def _lines(group: str, notes: Notes, outcomes: Sequence[Outcome]) -> list[str]:
    snippet = {"group": group, "utterances": [outcome["id"] for outcome in outcomes], **notes}
    snippet["changes"] = [change_of(outcome) for outcome in outcomes if outcome["text"] != outcome["first_pass"]]
    return snippet_lines(snippet, outcomes)


def finish_task(options: Options, blocks: Sequence[ListedBlock]) -> str:
    """For each snippet, its notes and its utterances' outcomes, as `Outcomes.add` takes them."""
    lines = []
    for block in blocks:
        utterances = iter(block.utterances)
        for notes, size in block.snippets:
            lines += _lines(block.group, notes, [outcome_of(r, options) for r in islice(utterances, size)])
    return "\n".join(lines)
