"""The glossary lines that the decisions may give, and the reasons to doubt each. `page/rules.js` picks among them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from rescore.base.errors import RescoreError
from rescore.formats.decisions import CHANGE
from rescore.formats.documents.prose import plain_letters
from rescore.formats.tables.hotword_columns import read_columns
from rescore.formats.tables.hotword_entries import ARROW, Listed
from rescore.formats.tables.hotword_lines import read_entries, without_remarks
from rescore.output.review.everyday import is_everyday
from rescore.output.review.places import Place
from rescore.records.phrases import Phrases, keys_of

_PLAIN = re.compile(r"\w+(?:[ '’.-]\w+)*")  # words with nothing that a glossary could take for its own syntax
_QUOTES = (('"', '"'), ("`", "`"), ("“", "”"))  # the first pair that the text lacks is used
_EVERYDAY = "these are everyday words, which may be right in another recording"
_ELSEWHERE = "the transcript has these words in other places too, which were not reviewed"
_CAPITALS = "a rule would give these words the same capitals everywhere"
_NEEDLESS = "these everyday words stay even without a rule, and one would only draw new suggestions"

Keys = tuple[str, ...]


def _quoted(text: str) -> str:
    opening, closing = next((pair for pair in _QUOTES if set(pair).isdisjoint(text)), _QUOTES[0])
    return opening + text + closing


def _if_read_back(line: str, listed: Listed) -> str | None:
    """The reader has the last word: some text, such as an arrow, cannot be written in a glossary at all."""
    lines = without_remarks(plain_letters(line))
    with contextlib.suppress(RescoreError):
        # Twice, since one line alone does not show whether it would make the file pass for a table.
        if read_columns(lines * 2, "") is None and read_entries(lines, "") == [(1, listed)]:
            return line
    return None


@lru_cache(maxsize=1 << 12)  # the places of a kind ask for the same line
def rule_line(heard: str, meant: str) -> str | None:
    """The line that is read as just this rule, or None if there is none."""
    sides = [side if _PLAIN.fullmatch(side) else _quoted(side) for side in (heard, meant)]
    return _if_read_back(" => ".join(sides), Listed.of(meant, [heard]))


@lru_cache(maxsize=1 << 12)
def term_line(term: str) -> str | None:
    """Likewise for a term. It is always quoted, so that a number at its end does not pass for a weight."""
    return None if ARROW.search(term) else _if_read_back(_quoted(term), Listed.of(term))


def _left_alone(places: Sequence[Place], texts: Sequence[str]) -> dict[Keys, set[str]]:
    """How the input spells the places' words where nothing was proposed."""
    phrases = Phrases(place.heard for place in places)
    taken: dict[str, set[int]] = {}
    for place in places:
        taken.setdefault(place.text, set()).update(range(place.start, place.end))
    spellings: dict[Keys, set[str]] = {}
    for text in texts:
        for start, end, keys in phrases.find(text):
            if taken.get(text, set()).isdisjoint(range(start, end)):
                spellings.setdefault(keys, set()).add(text[start:end])
    return spellings


def _doubt_of_keeping(places: Sequence[Place], elsewhere: set[str], language: str) -> str | None:
    """`heard => heard` shields the words, but also writes them in just that way, and makes them a hot word."""
    heard = places[0].heard
    was_changed = any(place.decision.proposed == CHANGE for place in places)
    if not was_changed and any(is_everyday(word, language) for word in heard.split()):
        return _NEEDLESS
    spellings = elsewhere | {place.heard for place in places}
    if len(spellings) > 1 or (heard != heard.lower() and is_everyday(heard, language)):
        return _CAPITALS
    return None


def _choices(places: Sequence[Place], numbers: Sequence[int], elsewhere: set[str], language: str) -> dict[str, Any]:
    own = [places[number] for number in numbers]
    heard = own[0].heard
    is_common = is_everyday(heard, language)
    # A term may have got a capital for starting a sentence. Small letters sort last, so that form is passed over.
    spellings = {meant.casefold(): meant for meant in sorted(place.meant for place in own)}
    meant = [spellings[place.meant.casefold()] for place in own]
    return {
        "places": [
            {"number": number, "rule": rule_line(heard, term), "term": term_line(term)}
            for number, term in zip(numbers, meant)
        ],
        "doubt": _EVERYDAY if is_common else _ELSEWHERE if elsewhere - set(meant) else None,
        "keep": rule_line(heard, heard),
        "keepDoubt": _doubt_of_keeping(own, elsewhere, language),
    }


def rule_choices(places: Sequence[Place], texts: Sequence[str], language: str) -> list[dict[str, Any]]:
    """One entry for all the places that one rule would match, since a glossary may give them only one meaning.

    Args:
        places: All those of the page.
        texts: The speech of each id.
        language: Its code.
    """
    by_heard: dict[Keys, list[int]] = {}
    for number, place in enumerate(places):
        by_heard.setdefault(keys_of(place.heard), []).append(number)
    elsewhere = _left_alone(places, texts)
    return [_choices(places, numbers, elsewhere.get(keys, set()), language) for keys, numbers in by_heard.items()]
