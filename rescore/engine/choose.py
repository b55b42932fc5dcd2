"""The last step: which hypothesis of a list comes out."""

from __future__ import annotations

from rescore.lattice.align import minimum_bayes_risk
from rescore.lattice.graph import Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.paths import softmax
from rescore.lattice.utterance import CHOICE_MARGIN, Utterance
from rescore.methods.options import Options


def choose(nbest: NBest, weights: Weights, utterance: Utterance, options: Options) -> int:
    """By minimum Bayes risk: the hypothesis h with the least sum_g p(g) distance(h, g). Or simply the likeliest.

    Untuned, a choice that the decoder has stated stands unless another hypothesis is clearly better.
    """
    scores = nbest.total(weights)
    if options.keeps_first_pass or (not options.is_tuned and utterance.choice is not None):
        stated = options.counting.units(utterance.first_pass_text())
        same = [k for k, text in enumerate(nbest.texts) if options.counting.units(text) == stated]
        if same and (options.keeps_first_pass or scores.max() - scores[same].max() < CHOICE_MARGIN):
            return same[scores[same].argmax()]
    if options.settings["decode"] == "best":
        return int(scores.argmax())
    return minimum_bayes_risk(nbest.distinct_tokens, softmax(scores))
