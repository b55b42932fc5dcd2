"""The changes and suggestions of the results, as decisions that a review has yet to take."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rescore.formats.decisions import CHANGE, SUGGESTION, Decision
from rescore.records.joining import letters
from rescore.records.results import UtteranceResult
from rescore.records.store import ResultSet
from rescore.records.utterances import UtteranceSet


def _of_parts(name: str, parts: Iterable[UtteranceResult]) -> Iterator[Decision]:
    earlier = 0  # letters of the parts before this one
    for result in parts:
        changes = [(own, CHANGE) for own in result.replacements]
        suggestions = [(own, SUGGESTION) for own in result.suggestions]
        grown = 0
        for own, proposed in sorted(changes + suggestions, key=lambda pair: pair[0].at):
            at = earlier + letters(result.text[: own.at]) - grown
            old = " ".join(own.old.split())
            confidence = 1.0 if own.confidence is None else own.confidence
            yield Decision(name, at, old, own.new, proposed, None, own.source, own.passage, confidence, own.start)
            if proposed == CHANGE:
                grown += letters(own.new) - letters(own.old)
        earlier += letters(result.first_pass)


def proposals(utterances: UtteranceSet, results: ResultSet) -> dict[str, list[Decision]]:
    """By id, in spoken order.

    Call it before `join_recordings`. That replaces a short recording's result by one with its noise symbols.
    """
    return {name: list(_of_parts(name, map(results.__getitem__, utterances.parts(name)))) for name in utterances.ids}
