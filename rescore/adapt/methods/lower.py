"""The background LM's lower orders as features.

A recogniser knows short patterns already. Negative weights here keep the background from counting them twice, and
need no transcripts.
"""

from __future__ import annotations

from rescore.adapt.method import Method
from rescore.lm.ngrams import LanguageModel

_ORDERS = (1, 2, 3)


class Lower(Method):
    name = "lower"
    log_probabilities = tuple(f"lower.{order}" for order in _ORDERS)

    def token_features(self) -> dict[str, LanguageModel]:
        model = self.resources.ngram_model
        return {f"lower.{order}": model.truncated(order) for order in _ORDERS if order < model.order}
