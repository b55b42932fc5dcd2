"""The glossary lines that the decisions may give, and the reasons to doubt each. `page/rules.js` picks among them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from rescore.base.errors import RescoreError
from rescore.correct.review.everyday import is_everyday
from rescore.correct.review.places import Place
from rescore.formats.documents.prose import plain_letters
from rescore.formats.tables.hotword_columns import read_columns
from rescore.formats.tables.hotword_entries import ARROW, ONLY
from rescore.formats.tables.hotword_lines import read_entries, without_remarks
from rescore.language.glossary import KEEP, Listed, Rule
from rescore.language.phrases import Phrases, keys_of

_PLAIN = re.compile(r"\w+(?:[ '’.-]\w+)*")  # words with nothing that a glossary could take for its own syntax
_QUOTES = (('"', '"'), ("`", "`"), ("“", "”"))  # the first pair that the text lacks is used
_EVERYDAY = "these are everyday words, which may be right in another recording"
_ELSEWHERE = "the transcript has these words in other places too, which were not reviewed"

Keys = tuple[str, ...]


def _quoted(text: str) -> str:
    opening, closing = next((pair for pair in _QUOTES if set(pair).isdisjoint(text)), _QUOTES[0])
    return opening + text + closing


def _side(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else _quoted(text)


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
    """The line that is read as just this rule, or None if there is none.

    It lists no hot word: one would be looked for in every later recording, and draw more to decide than it saves.
    """
    right = KEEP if meant == KEEP else f"{_side(meant)} {ONLY}"
    return _if_read_back(f"{_side(heard)} => {right}", Listed(rules=(Rule(heard, meant),)))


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


def _longer_places(places: Sequence[Place]) -> dict[Keys, list[int]]:
    """For a place's words, the places that have them among others: keeping `event` would bar `event bridge` too."""
    phrases = Phrases(place.heard for place in places)
    longer: dict[Keys, list[int]] = {}
    for number, place in enumerate(places):
        for keys in {found.keys for found in phrases.find(place.heard)} - {keys_of(place.heard)}:
            longer.setdefault(keys, []).append(number)
    return longer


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
        "keep": rule_line(heard, KEEP),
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
    longer = _longer_places(places)
    return [
        {**_choices(places, numbers, elsewhere.get(keys, set()), language), "partOf": longer.get(keys, [])}
        for keys, numbers in by_heard.items()
    ]
