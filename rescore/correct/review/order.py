"""The order of the page: places by term, and within a term by kind, with what most needs a look first."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from rescore.correct.rules import RULE
from rescore.formats.decisions import CHANGE, MISSED, SUGGESTION, Decision

Kind = list[int]  # the numbers of the places where the same words were heard for a term, in spoken order
Term = list[Kind]

# Changes lead, since they stand if nobody looks. What the user's rules have changed was decided before.
_SECTIONS = (CHANGE, SUGGESTION, RULE, MISSED)


def _section(place: Decision) -> str:
    return RULE if place.source == RULE else place.proposed


def by_term(places: Sequence[Decision]) -> list[Term]:
    """Section by section, so a term may come twice. The least sure changes and the likeliest suggestions lead.

    The order rests on what was proposed, and not on what was decided, so a later page has the same.
    """

    def urgency(numbers: Sequence[int]) -> tuple[int, float]:
        section = _section(places[numbers[0]])
        confidences = [places[number].confidence for number in numbers]
        return _SECTIONS.index(section), -max(confidences) if section == SUGGESTION else min(confidences)

    kinds_by_term: dict[tuple[str, str], dict[str, Kind]] = {}
    for number, place in enumerate(places):
        kinds = kinds_by_term.setdefault((place.new.casefold(), _section(place)), {})
        kinds.setdefault(place.old.casefold(), []).append(number)
    terms = [sorted(kinds.values(), key=urgency) for kinds in kinds_by_term.values()]
    return sorted(terms, key=lambda term: urgency(list(chain.from_iterable(term))))
