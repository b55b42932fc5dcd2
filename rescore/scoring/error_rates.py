"""Error rates, and how sure they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import kaldialign
import numpy as np

from rescore.scoring.sclite import sclite_errors
from rescore.scoring.units import scripts_differ, units

_RESAMPLES = 2000


def count_errors(reference: str, hypothesis: str, unit: str, fold_script: bool, sclite: bool = False) -> list[int]:
    """Insertions, deletions, substitutions and the reference's length."""
    said, heard = units(reference, unit, fold_script), units(hypothesis, unit, fold_script)
    if not said or said == heard:
        return [len(heard) - len(said), 0, 0, len(said)]
    if sclite:
        return [*sclite_errors(said, heard), len(said)]
    found = kaldialign.edit_distance(said, heard)
    return [found["ins"], found["del"], found["sub"], len(said)]


def bootstrap(rows: np.ndarray, statistic: Callable[[np.ndarray], float]) -> tuple[float, float]:
    """The 95% interval of a statistic of the column sums, when utterances are drawn with replacement."""
    random, rows = np.random.default_rng(0), rows.astype(np.float64)
    draws = (np.bincount(random.integers(len(rows), size=len(rows)), minlength=len(rows)) for _ in range(_RESAMPLES))
    low, high = np.percentile([statistic(times @ rows) for times in draws], [2.5, 97.5])
    return float(low), float(high)


def _percent(sums: np.ndarray) -> float:
    return float(100 * sums[0] / max(sums[1], 1))


@dataclass(frozen=True)
class Errors:
    rows: np.ndarray  # `count_errors` for each utterance

    @classmethod
    def of(cls, pairs: Sequence[tuple[str, str]], unit: str, sclite: bool = False) -> Errors:
        fold_script = scripts_differ(*zip(*pairs))
        return cls(
            np.array([count_errors(*pair, unit, fold_script, sclite) for pair in pairs], np.int64).reshape(-1, 4)
        )

    @property
    def by_utterance(self) -> np.ndarray:
        return self.rows[:, :3].sum(axis=1)

    @property
    def rate(self) -> float:
        return _percent(np.array([self.by_utterance.sum(), self.rows[:, 3].sum()]))

    def interval(self, baseline: Errors | None = None) -> tuple[float, float]:
        """Of the rate; or, paired by utterance, of the rate less the baseline's."""
        errors = self.by_utterance - (baseline.by_utterance if baseline else 0)
        return bootstrap(np.column_stack([errors, self.rows[:, 3]]), _percent)

    def facts(self, by_kind: bool = True) -> dict[str, Any]:
        *kinds, length = self.rows.sum(axis=0).tolist()
        facts = {"rate": self.rate, "interval": self.interval(), "errors": sum(kinds), "length": length}
        return {**facts, **dict(zip(("insertions", "deletions", "substitutions"), kinds))} if by_kind else facts


def describe(facts: dict[str, Any]) -> str:
    """In the manner of Kaldi's compute-wer."""
    kinds = ", {insertions} ins, {deletions} del, {substitutions} sub" if "insertions" in facts else ""
    return ("{rate:.2f}% [{errors} / {length}" + kinds + "]").format(**facts)


def describe_difference(difference: float, interval: tuple[float, float], lower_is_better: bool = True) -> str:
    verdict = (
        "within noise"
        if interval[0] <= 0 <= interval[1]
        else "better"
        if (difference < 0) == lower_is_better
        else "worse"
    )
    return f"{difference:+.2f}, 95% interval [{interval[0]:+.2f}, {interval[1]:+.2f}] by paired bootstrap: {verdict}"
