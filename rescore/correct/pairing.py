"""Which words of a result stand for those of one of the recogniser's hypotheses.

If the result is that hypothesis with some edits, their positions tell. So it is with every transcript. But of a list or
a lattice, rescoring may choose another hypothesis. The two then share no positions, and their words are aligned.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from rescore.language.edits import Edit, SomeEdit, as_made, moved_past, undone, unspaced_length
from rescore.language.phrases import keys_of, spans_of
from rescore.records.results import UtteranceResult

Span = tuple[int, int]  # a slice of a text


def _differ_only_in_spaces(one: str, other: str) -> bool:
    return "".join(one.split()) == "".join(other.split())


def _aligned_units(hypothesis: str, other: str, with_substitutions: bool) -> Iterator[list[tuple[Span, Span]]]:
    """Runs of units that both texts have. `with_substitutions`, also those that replace each other one for one."""
    spans = spans_of(hypothesis)
    other_spans = spans_of(other)
    blocks = Levenshtein.opcodes(keys_of(hypothesis), keys_of(other)).as_list()
    tags = ["equal", *(block[0] for block in blocks), "equal"]
    for before, after, (tag, start, end, other_start, other_end) in zip(tags, tags[2:], blocks):
        if tag == "equal" or (with_substitutions and tag == "replace" and before == after == "equal"):
            yield list(zip(spans[start:end], other_spans[other_start:other_end]))


def paired_units(hypothesis: str, result: UtteranceResult) -> list[tuple[Span, Span]]:
    """Units of the hypothesis, or the words of an edit, each with what stands for them in the result's text."""
    if not _differ_only_in_spaces(hypothesis, undone(result.text, result.edits)):
        return [pair for run in _aligned_units(hypothesis, result.text, with_substitutions=True) for pair in run]
    units = [Edit.within(hypothesis, first, end, "") for first, end in spans_of(hypothesis)]
    kept = [unit for unit in units if not any(map(unit.overlaps, result.edits))]
    pairs = list(zip(kept, moved_past(kept, result.edits)))
    pairs += [(edit, made.inverse()) for edit, made in zip(result.edits, as_made(result.edits)) if edit.new]
    return sorted((heard.offsets_in(hypothesis), written.offsets_in(result.text)) for heard, written in pairs)


def carried_over(edits: Sequence[SomeEdit], hypothesis: str, result: UtteranceResult) -> list[SomeEdit]:
    """Those edits of the hypothesis whose words the result still has, with positions as its own edits have them."""
    chosen = undone(result.text, result.edits)
    if not _differ_only_in_spaces(hypothesis, chosen):
        edits = list(_in_other_hypothesis(edits, hypothesis, chosen))
    return [edit for edit in edits if not any(map(edit.overlaps, result.edits))]


def _in_other_hypothesis(edits: Sequence[SomeEdit], hypothesis: str, other: str) -> Iterator[SomeEdit]:
    runs = [
        ({span[0]: paired[0] for span, paired in run}, {span[1]: paired[1] for span, paired in run})
        for run in _aligned_units(hypothesis, other, with_substitutions=False)
    ]
    for edit in edits:
        first, end = edit.offsets_in(hypothesis)
        for starts, ends in runs:
            if first in starts and end in ends:
                yield replace(edit, start=unspaced_length(other[: starts[first]]), old=other[starts[first] : ends[end]])
