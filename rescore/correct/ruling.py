"""Rules in `run`. They come after the choice of a hypothesis, so that no LM and no kind of input can stop them."""

from __future__ import annotations

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.correct.rules import Rules
from rescore.language.phrases import keys_of, spans_of
from rescore.language.script import MIXED_UNIT, has_han
from rescore.records.joining import letters
from rescore.records.results import Replacement, UtteranceResult, Words


def _edited_words(words: Words, text: str, start: int, end: int, new: str) -> Words:
    """The words of `text`, with `new` for start:end. New words share the time of the old."""
    split = MIXED_UNIT.findall if " " not in text and has_han(text + new) else str.split
    if not words.text:
        return Words(split(new), [1.0] * len(split(new)))
    bounds = np.cumsum([0, *map(letters, words.text)])
    before = letters(text[:start])
    through = letters(text[:end])
    first = min(int(bounds.searchsorted(before, "right")), len(words.text)) - 1
    last = int(np.clip(bounds.searchsorted(through) - 1, first, len(words.text) - 1))
    texts = split(words.text[first][: before - bounds[first]] + new + words.text[last][through - bounds[last] :])
    # Words that are only inserted take time from a neighbour, which stays as sure as it was.
    neighbour = words.text[first] if before == through else None
    confidences = [words.confidence[first] if word == neighbour else 1.0 for word in texts]
    times = list(words.times)
    if times:
        opening = times[first]
        closing = times[last]
        marks = np.linspace(opening[0], closing[1], len(texts) + 1).round(3).tolist() if opening and closing else []
        times[first : last + 1] = zip(marks, marks[1:]) if marks else [None] * len(texts)
    return Words(
        [*words.text[:first], *texts, *words.text[last + 1 :]],
        [*words.confidence[:first], *confidences, *words.confidence[last + 1 :]],
        times,
    )


def _edited(result: UtteranceResult, start: int, end: int, new: str) -> UtteranceResult:
    """Replacements in that stretch of its text go, and later ones move."""
    grown = len(new) - (end - start)
    earlier = [own for own in result.replacements if own.at + len(own.new) <= start]
    later = [own._replace(at=own.at + grown) for own in result.replacements if own.at >= end and own not in earlier]
    return result._replace(
        text=result.text[:start] + new + result.text[end:],
        words=_edited_words(result.words, result.text, start, end, new),
        replacements=earlier + later,
    )


def _paired_units(heard: str, chosen: str) -> list[tuple[int, int]]:
    """The units of two texts that stand for each other, one for one."""
    blocks = Levenshtein.opcodes(keys_of(heard), keys_of(chosen)).as_list()
    tags = ["equal", *(block[0] for block in blocks), "equal"]
    pairs: list[tuple[int, int]] = []
    for before, after, (tag, start, end, first, last) in zip(tags, tags[2:], blocks):
        if tag == "equal" or (tag == "replace" and before == after == "equal"):
            pairs += zip(range(start, end), range(first, last))
    return pairs


def _with_heard_words(result: UtteranceResult, rules: Rules) -> UtteranceResult:
    """Where a rule is for words of the first pass, they come back, whatever rescoring has made of them."""
    heard = result.first_pass
    chosen = result.text
    if heard == chosen:
        return result
    ruled = [(match.start, match.end) for match in rules.matches(heard)]
    ruled += [(own.start, own.end) for own in rules.kept(heard)]
    if not ruled:
        return result
    heard_spans = spans_of(heard)
    chosen_spans = spans_of(chosen)
    pairs = [(heard_spans[a], chosen_spans[b]) for a, b in _paired_units(heard, chosen)]
    free = [pair for pair in pairs if not any(start <= pair[0][0] < end for start, end in ruled)]
    anchors = [((0, 0), (0, 0)), *free, ((len(heard), 0), (len(chosen), 0))]
    for (heard_left, left), (heard_right, right) in reversed(list(zip(anchors, anchors[1:]))):
        words = heard[heard_left[1] : heard_right[0]]
        is_ruled = any(heard_left[1] <= start < heard_right[0] for start, _ in ruled)
        if is_ruled and words != chosen[left[1] : right[0]]:
            result = _edited(result, left[1], right[0], words)
    return result


def with_rules(result: UtteranceResult, rules: Rules) -> UtteranceResult:
    """With the changes that the rules make to the first pass's words, and to those that rescoring has chosen."""
    if not rules:
        return result
    result = _with_heard_words(result, rules)
    for match in reversed(rules.matches(result.text)):
        old = result.text[match.start : match.end]
        start = result.words.start_after(letters(result.text[: match.start]))
        made = Replacement(old, match.text, match.source, None, match.probability, match.start, start)
        result = _edited(result, match.start, match.end, match.text)
        result = result._replace(replacements=sorted([made, *result.replacements], key=lambda own: own.at))
    return result
