"""The background LM's lower orders as features.

A recogniser knows short patterns already. Negative weights here keep the background from counting them twice, and
need no transcripts.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.lattice.expand import Expanded
from rescore.lattice.graph import Weights
from rescore.lm.ngrams import LanguageModel
from rescore.methods.roles import Scorer

_ORDERS = (1, 2, 3)


class Lower(Scorer):
    name = "lower"
    default = "always"
    lm_features = tuple(f"lower.{order}" for order in _ORDERS)

    @cached_property
    def _lms(self) -> dict[str, LanguageModel]:
        lm = self.model.ngram_model
        return {f"lower.{order}": lm.truncated(order) for order in _ORDERS if order < lm.order}

    def score_arcs(self, expanded: Expanded, static: Weights) -> dict[str, np.ndarray]:
        return {name: expanded.score(lm) for name, lm in self._lms.items()}
