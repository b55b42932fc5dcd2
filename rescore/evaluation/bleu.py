"""BLEU, by sacrebleu, from statistics that add up over segments."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from rescore.base.errors import import_extra
from rescore.evaluation.error_rates import bootstrap
from rescore.evaluation.units import usual_unit
from rescore.language.tokens import without_non_speech


class Bleu:
    def __init__(self, references: Iterable[str]) -> None:
        tokenise = "zh" if usual_unit(references) == "char" else "13a"
        self._metric = import_extra("sacrebleu", "bleu").BLEU(tokenize=tokenise, effective_order=True)

    def statistics(self, reference: str, hypothesis: str) -> list[int]:
        """Matches of each order, n-grams of each order, the hypothesis's length and the reference's."""
        found = self._metric.sentence_score(without_non_speech(hypothesis), [without_non_speech(reference)])
        return [*found.counts, *found.totals, found.sys_len, found.ref_len]

    def score(self, sums: np.ndarray) -> float:
        counts = sums.astype(int).tolist()
        return float(self._metric.compute_bleu(counts[:4], counts[4:8], *counts[8:], smooth_method="exp").score)

    def interval(
        self, rows: np.ndarray, baseline: np.ndarray, groups: Sequence[str] = ()
    ) -> tuple[float, float] | None:
        """Of the difference, paired by segment."""
        both = np.hstack([rows, baseline])  # each has the ten `statistics`
        return bootstrap(both, lambda sums: self.score(sums[:10]) - self.score(sums[10:]), groups)
