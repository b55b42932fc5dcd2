"""Telling costs, in which smaller is better, from CTC scores. Read as scores, they would give no text, or nonsense."""

from __future__ import annotations

import numpy as np

_SAMPLE = 100  # frames: two seconds of speech have enough letters
_ROUNDING = 0.02  # by which probabilities in half precision may miss a sum of one
# By hand. In a model's own scores, the best token leads by several nats, and the two worst are about level.
_FEWEST_LETTERS = 4
_LEAST_LEAD = 2.0
_TIMES_THE_LEAD = 3.0


def _are_negated_log_probabilities(rows: np.ndarray) -> bool:
    return rows.min() >= -_ROUNDING and bool((np.abs(np.exp(-rows).sum(axis=1) - 1) <= _ROUNDING).all())


def _lowest_stands_out(rows: np.ndarray) -> bool:
    """As in negated logits. The column that is lowest most often is no evidence, since a model may mask one."""
    lowest = rows.argmin(axis=1)
    letters = np.sort(rows[lowest != np.bincount(lowest).argmax()], axis=1)
    if len(letters) < _FEWEST_LETTERS:
        return False
    lead_as_costs = letters[:, 1] - letters[:, 0]
    lead_as_scores = letters[:, -1] - letters[:, -2]
    stands_out = np.isfinite(lead_as_costs) & (
        lead_as_costs > np.maximum(_LEAST_LEAD, _TIMES_THE_LEAD * lead_as_scores)
    )
    return 2 * int(stands_out.sum()) > len(letters)


def are_costs(rows: np.ndarray) -> bool:
    """`rows` holds floats, shaped (frames, tokens)."""
    rows = rows[:: len(rows) // _SAMPLE + 1]
    if rows.shape[1] <= 2 or rows.max() <= 0:  # of two columns, either may be the one that stands out
        return False
    return _are_negated_log_probabilities(rows) or _lowest_stands_out(rows)
