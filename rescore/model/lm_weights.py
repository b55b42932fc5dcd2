"""The weights of the LMs that make up a model's background: the documents', the added documents' and a general one."""

from __future__ import annotations

from rescore.methods.model import ADDED, GENERAL_LM, OUTSIDE_LM, OWN_LM, Model

# Pooled counts would give added text its share of the tokens as its weight after a common history, and all the weight
# after a history that only it has. One weight must serve for both, so it is the geometric mean of the two.
_ADDED_POWER = 0.5
_OWN_WEIGHT = 0.5  # of the documents beside a general LM, if they have enough text
_ENOUGH_TOKENS = 30_000


def lm_weights(model: Model, general_weight: float) -> dict[str, float]:
    """By the name of a part. `general_weight` is the user's, or 0."""
    if not model.has(OWN_LM):
        return {GENERAL_LM if model.has(GENERAL_LM) else OUTSIDE_LM: 1.0}
    tokens = sum(corpus.token_count for corpus in model.corpora.values())
    weights = {OWN_LM: 1.0}
    if model.has(ADDED + OWN_LM):
        added_weight = (model.corpora[ADDED].token_count / tokens) ** _ADDED_POWER
        weights = {OWN_LM: 1 - added_weight, ADDED + OWN_LM: added_weight}
    if not model.has(GENERAL_LM):
        return weights
    general_weight = general_weight or 1 - _OWN_WEIGHT * min(tokens / _ENOUGH_TOKENS, 1) ** 0.5
    return {**{name: (1 - general_weight) * weight for name, weight in weights.items()}, GENERAL_LM: general_weight}
