"""The order of the page: places by term, and within a term by kind, with what most needs a look first."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from rescore.correct.review.places import Place
from rescore.correct.rules import RULE
from rescore.formats.decisions import CHANGE

Kind = list[int]  # the numbers of the places where the same words were heard for a term, in spoken order
Term = list[Kind]


def by_term(places: Sequence[Place]) -> list[Term]:
    """Changes lead, the least sure first, since they stand if nobody looks. Suggestions follow, the likeliest first.

    What the user's rules have changed was decided before, so it comes last, apart from the term's other places.
    The order rests on what was proposed, and not on what was decided, so a later page has the same.
    """

    def urgency(numbers: Sequence[int]) -> tuple[int, float]:
        decisions = [places[number].decision for number in numbers]
        if decisions[0].source == RULE:
            return 2, 0.0
        if changes := [own.confidence for own in decisions if own.proposed == CHANGE]:
            return 0, min(changes)
        return 1, -max(own.confidence for own in decisions)

    found: dict[tuple[str, bool], dict[str, Kind]] = {}
    for number, place in enumerate(places):
        kinds = found.setdefault((place.decision.new.casefold(), place.decision.source == RULE), {})
        kinds.setdefault(place.decision.old.casefold(), []).append(number)
    terms = [sorted(kinds.values(), key=urgency) for kinds in found.values()]
    return sorted(terms, key=lambda term: urgency(list(chain.from_iterable(term))))
