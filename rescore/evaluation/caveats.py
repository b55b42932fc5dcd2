"""What must be said beside a figure."""

from __future__ import annotations

import contextlib
from pathlib import Path

from rescore.base.errors import PathLike

SUPERVISED = "SUPERVISED: adapted on the references, so this is an upper bound and not a result"
SUPERVISED_WEIGHTS = "SUPERVISED WEIGHTS: fitted with --supervised, when the LMs had seen the references"
OPTIMISTIC = (
    "optimistic: only the final weights are refitted in each fold; "
    "the mixture weights and the choice of methods saw all of it"
)
LABEL_FILE = "SUPERVISED"  # in the folder of such a run


def supervision_caveat(is_supervised: bool, has_supervised_weights: bool) -> str:
    if is_supervised:
        return SUPERVISED
    return SUPERVISED_WEIGHTS if has_supervised_weights else ""


def first_pass_caveat(doubt: str) -> str:
    return doubt and f"not the decoder's own output, but {doubt}; give that with --first-pass"


def caveat_beside(path: PathLike) -> str:
    """For a transcript in a run's folder, that run's label."""
    path = Path(path)
    if path.name in ("text", "ctm", "supervisions.jsonl.gz"):
        with contextlib.suppress(OSError, ValueError):
            label = path.with_name(LABEL_FILE).read_text(encoding="utf-8").strip()
            return label if label in (SUPERVISED, SUPERVISED_WEIGHTS) else ""
    return ""
