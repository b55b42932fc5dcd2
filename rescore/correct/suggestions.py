"""The terms that were not put in, but are worth a reader's look."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescore.correct.matches import Match
from rescore.language.phrases import keys_of, spans_of
from rescore.records.joining import letters
from rescore.records.results import Replacement, UtteranceResult

LEAST_SUGGESTED = 0.1  # a probability: below it, a reader would turn down over nine suggestions for each that is right


class Offer(NamedTuple):
    """A match, with the hypothesis that it was found in."""

    hypothesis: str
    match: Match


def is_worth_a_look(match: Match) -> bool:
    return not match.is_respelling and (match.is_only_offered or match.probability >= LEAST_SUGGESTED)


def _kept_stretches(hypothesis: str, text: str) -> Iterator[tuple[dict[int, int], dict[int, int]]]:
    """For each run of words that the text has kept: where their starts have gone, and where their ends."""
    old = spans_of(hypothesis)
    new = spans_of(text)
    for first, moved, size in Levenshtein.opcodes(keys_of(hypothesis), keys_of(text)).as_matching_blocks():
        pairs = list(zip(old[first : first + size], new[moved : moved + size]))
        yield {a[0]: b[0] for a, b in pairs}, {a[1]: b[1] for a, b in pairs}


def moved_to(text: str, offers: Iterable[Offer]) -> list[Match]:
    """The matches whose words `text` still has, with their places in it."""
    stretches: dict[str, list[tuple[dict[int, int], dict[int, int]]]] = {}
    matches = []
    for hypothesis, match in offers:
        if hypothesis == text:
            matches.append(match)
            continue
        if hypothesis not in stretches:
            stretches[hypothesis] = list(_kept_stretches(hypothesis, text))
        for starts, ends in stretches[hypothesis]:
            if match.start in starts and match.end in ends:
                matches.append(match._replace(start=starts[match.start], end=ends[match.end]))
    return matches


def with_suggestions(result: UtteranceResult, matches: Iterable[Match]) -> UtteranceResult:
    """The likeliest match for each place that no replacement has. The matches are in the result's text."""
    text = result.text
    taken = [(own.at, own.at + len(own.new)) for own in result.replacements]
    suggestions = []
    for match in sorted(filter(is_worth_a_look, matches), key=lambda own: -own.probability):
        old = text[match.start : match.end]
        if old == match.text or any(start < match.end and match.start < end for start, end in taken):
            continue
        taken.append((match.start, match.end))
        confidence = round(match.probability, 3)
        time = result.words.start_after(letters(text[: match.start]))
        suggestions.append(Replacement(old, match.text, match.source, match.passage, confidence, match.start, time))
    return result._replace(suggestions=sorted(suggestions, key=lambda own: own.at)) if suggestions else result
