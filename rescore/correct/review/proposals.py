"""The edits and suggestions of the results, as decisions that a review has yet to take."""

from __future__ import annotations

from rescore.formats.decisions import CHANGE, SUGGESTION, Decision
from rescore.records.results import joined_edits
from rescore.records.store import ResultSet
from rescore.records.utterances import UtteranceSet


def proposals(utterances: UtteranceSet, results: ResultSet) -> dict[str, list[Decision]]:
    """By id, in spoken order.

    Call it before `join_recordings`. That replaces a short recording's result by one with its noise symbols.
    """
    by_id = {}
    for name in utterances.ids:
        edits, suggestions = joined_edits([results[part] for part in utterances.parts(name)])
        decisions = [Decision.undecided(name, edit, CHANGE) for edit in edits]
        decisions += [Decision.undecided(name, edit, SUGGESTION) for edit in suggestions]
        by_id[name] = sorted(decisions, key=lambda decision: decision.at)
    return by_id
