"""The background LM's lower orders as features.

A recogniser knows short patterns already. Negative weights here keep the background from counting them twice, and
need no transcripts.
"""

from __future__ import annotations

from functools import cached_property

from rescore.lattice.graph import Weights
from rescore.lm.ngrams import LanguageModel
from rescore.methods.options import ADAPTED, BACKGROUND
from rescore.methods.roles import Scorer

_ORDERS = (1, 2, 3)  # all below a word model's usual order


class Lower(Scorer):
    name = "lower"
    default = "always"

    @cached_property
    def lms(self) -> dict[str, LanguageModel]:
        lm = self.model.ngram_model
        return {f"lower.{order}": lm.truncated(order) for order in _ORDERS if order < lm.order}

    def list_weights(self) -> Weights:
        """The background's own weights were fitted beside these, and would be too bold without them."""
        fitted = {BACKGROUND: 0.68, ADAPTED: 0.26, "lower.1": -0.5, "lower.2": -0.25, "unknown": -5.23}
        return fitted if "lower.2" in self.lms else {}
