"""Weights that were set by hand: for HMM lattices and transcripts, and those from which a method's tuning starts."""

from __future__ import annotations

from collections.abc import Iterable

from rescore.language.script import has_han
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Utterance
from rescore.methods.options import ADAPTED, BACKGROUND
from rescore.methods.registry import method_class
from rescore.methods.roles import Adapter

# Without the first pass's LM, nothing else chooses between bills and bills'.
PLAIN_SPELLING = {"punctuated": -3.0}
_ADAPTED_SHARE = 0.7  # of the background's weight: the mixture has seen the first pass's errors, so it counts for less


def lacks_its_lm(utterance: Utterance) -> bool:
    """Whether it is an HMM's lattice without LM scores, so that the model's LM has to stand in for them."""
    return utterance.traits.has_likelihoods and "lm" not in utterance.graph.features


def untuned_static(utterance: Utterance, first_pass_lm: str) -> dict[str, float]:
    """Cautious weights for an input like this one. The bonus for each token offsets what the new LM charges."""
    weights = utterance.first_pass_in_nats
    features = utterance.graph.features
    if not utterance.traits.has_rivals and not has_han("".join(utterance.graph.words)):
        # There is nothing to choose among but candidates, which bring their odds.
        return {"acoustic": 1.0, BACKGROUND: 0.0}
    if not utterance.traits.has_likelihoods:  # text, with an end-to-end model's log probabilities if any
        return {"acoustic": 1.0, BACKGROUND: 0.25, "tokens": 1.25}
    if "lm" not in features:  # an HMM's acoustic scores, which need an LM weight of about ten
        keeps_posterior = "posterior" in features and first_pass_lm != "replace"
        old = {"posterior": 0.3, "acoustic": 0.07} if keeps_posterior else {"acoustic": 0.1}
        return {**old, BACKGROUND: 0.8, "tokens": 0.0, **PLAIN_SPELLING}
    if first_pass_lm == "replace":
        return {**weights, "lm": 0.0, BACKGROUND: weights["lm"], "tokens": 0.0, **PLAIN_SPELLING}
    # The old LM may suit the speech far better than the new one, so it keeps all or most of its weight.
    new = 0.25 * weights["lm"]
    taken = 0.1 * weights["lm"] if first_pass_lm == "mix" else 0.0
    return {**weights, "lm": weights["lm"] - taken, BACKGROUND: new, "tokens": 6 * (new - taken)}


def start_weights(static: Weights, methods: Iterable[str]) -> dict[str, float]:
    """The static weights, and the methods' own."""
    weights = dict(static)
    for method in map(method_class, methods):
        if issubclass(method, Adapter):
            weights[ADAPTED] = _ADAPTED_SHARE * static.get(BACKGROUND, 0.0)
        weights.update(method.default_weights)
    return weights
