"""Errors on names, which matter more than their share of the words."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from rapidfuzz.distance import Levenshtein

from rescore.evaluation.units import Counting


def name_errors(rows: Iterable[tuple[str, str, Collection[str]]], counting: Counting) -> dict[str, int]:
    """Over references, hypotheses and the names' units: those said; those substituted, deleted or inserted; and those
    that a hypothesis has where the reference does not."""
    counts = {"names": 0, "name_errors": 0, "wrong_names": 0}
    for reference, hypothesis, names in rows:
        said = counting.said(reference, hypothesis)
        heard = counting.units(hypothesis)
        counts["names"] += sum(unit in names for unit in said)
        for edit in Levenshtein.editops(said, heard):
            is_wrong = edit.tag != "delete" and heard[edit.dest_pos] in names
            counts["wrong_names"] += is_wrong
            counts["name_errors"] += is_wrong if edit.tag == "insert" else said[edit.src_pos] in names
    return counts
