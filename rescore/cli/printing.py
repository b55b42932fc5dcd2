"""How figures are printed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any


def rate(facts: Mapping[str, Any]) -> str:
    """In the manner of Kaldi's compute-wer."""
    kinds = ", {insertions} ins, {deletions} del, {substitutions} sub" if "insertions" in facts else ""
    return ("{rate:.2f}% [{errors} / {length}" + kinds + "]").format(**facts)


def difference(value: float, interval: Sequence[float] | None, lower_is_better: bool = True) -> str:
    if interval is None or math.isnan(interval[0]):
        return f"{value:+.2f}"
    verdict = "better" if (value < 0) == lower_is_better else "worse"
    if interval[0] <= 0 <= interval[1]:
        verdict = "within noise"
    return f"{value:+.2f}, 95% interval [{interval[0]:+.2f}, {interval[1]:+.2f}] by paired bootstrap: {verdict}"
