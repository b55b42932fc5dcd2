"""Error rates, and how sure they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from rescore.evaluation.units import Counting

_RESAMPLES = 2000  # set by hand: time against noise in the interval's ends
_FEWEST_GROUPS = 5  # set by hand: fewer have too few distinct resamples
_MANY_UTTERANCES = 30  # from here on, the correction for a small sample is about 6% or less, and is left out
_NORMAL_QUANTILE = 1.959964  # the 97.5% point
_STUDENT_QUANTILES = {1: 12.706, 2: 4.303, 3: 3.182}  # the same, by degrees of freedom


def how_resampled(utterances: int, groups: Sequence[str]) -> str:
    """`groups` has each utterance's, or is empty."""
    if utterances < 2:
        return "intervals are left out, since a single utterance or recording cannot be resampled"
    if len(set(groups)) >= _FEWEST_GROUPS:
        return f"intervals are drawn over {len(set(groups))} groups"
    why = f"there are under {_FEWEST_GROUPS} groups" if len(set(groups)) > 1 else "no groups are given"
    return f"intervals are drawn over utterances, since {why}; they are too narrow if errors go by speaker or recording"


def _student_quantile(freedom: int) -> float:
    """The 97.5% point of Student's t, by Fisher's expansion, which is within 0.5% from four degrees of freedom on."""
    if freedom in _STUDENT_QUANTILES:
        return _STUDENT_QUANTILES[freedom]
    z = _NORMAL_QUANTILE
    terms = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))


def bootstrap(
    rows: np.ndarray, statistic: Callable[[np.ndarray], float], groups: Sequence[str] = ()
) -> tuple[float, float] | None:
    """The 95% interval of a statistic of the column sums. `rows` has shape (utterances, columns); one row gives none.

    Errors go together within a speaker or a recording, so whole groups are drawn where there are enough. The
    percentiles of n units lie too close for small n, and are moved out by sqrt(n / (n - 1)) t(n - 1) / z.
    """
    if len(rows) < 2:
        return None
    rows = rows.astype(np.float64)
    is_grouped = len(set(groups)) >= _FEWEST_GROUPS
    if is_grouped:
        numbers = np.unique(groups, return_inverse=True)[1]
        rows = np.column_stack([np.bincount(numbers, column) for column in rows.T])
    correction = 1.0
    if is_grouped or len(rows) < _MANY_UTTERANCES:
        correction = np.sqrt(len(rows) / (len(rows) - 1)) * _student_quantile(len(rows) - 1) / _NORMAL_QUANTILE
    random = np.random.default_rng(0)
    draws = (np.bincount(random.integers(len(rows), size=len(rows)), minlength=len(rows)) for _ in range(_RESAMPLES))
    ends = np.percentile([statistic(times @ rows) for times in draws], [2.5, 97.5])
    low, high = ends + (correction - 1) * (ends - statistic(rows.sum(axis=0)))
    return float(low), float(high)


def _percent(sums: np.ndarray) -> float:
    return float(100 * sums[0] / max(sums[1], 1))


@dataclass(frozen=True)
class Errors:
    rows: np.ndarray  # `Counting.errors` for each utterance
    groups: Sequence[str] = ()  # each utterance's, if known

    @classmethod
    def of(cls, pairs: Sequence[tuple[str, str]], counting: Counting, groups: Sequence[str] = ()) -> Errors:
        return cls(np.array([counting.errors(*pair) for pair in pairs], np.int64).reshape(-1, 4), groups)

    @property
    def by_utterance(self) -> np.ndarray:
        return self.rows[:, :3].sum(axis=1)

    @property
    def rate(self) -> float:
        return _percent(np.array([self.by_utterance.sum(), self.rows[:, 3].sum()]))

    def interval(self, baseline: Errors | None = None) -> tuple[float, float] | None:
        """Of the rate; or, paired by utterance, of the rate less the baseline's."""
        if baseline is None:
            ends = bootstrap(np.column_stack([self.by_utterance, self.rows[:, 3]]), _percent, self.groups)
            return None if ends is None else (max(ends[0], 0.0), ends[1])
        # A reference with alternatives can have another length for each system.
        columns = self.by_utterance, self.rows[:, 3], baseline.by_utterance, baseline.rows[:, 3]
        return bootstrap(np.column_stack(columns), lambda sums: _percent(sums) - _percent(sums[2:]), self.groups)

    def facts(self, by_kind: bool = True) -> dict[str, Any]:
        *kinds, length = self.rows.sum(axis=0).tolist()
        facts = {"rate": self.rate, "interval": self.interval(), "errors": sum(kinds), "length": length}
        return {**facts, **dict(zip(("insertions", "deletions", "substitutions"), kinds))} if by_kind else facts
