"""The last step: which hypothesis of each list comes out, and how sure its tokens are. A block's lists go together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.engine.plan import Plan
from rescore.evaluation.units import Counting
from rescore.lattice.align import agreements, minimum_bayes_risk
from rescore.lattice.graph import Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import CHOICE_MARGIN, Utterance

# Not as the plan counts errors, which depends on the references: they must not change the output.
as_compared = Counting().units


class Ranking(NamedTuple):
    """One utterance's hypotheses with their final scores, whether they came through a graph or not."""

    texts: list[str]
    scores: np.ndarray  # shape (hypotheses,)
    feature_names: tuple[str, ...]
    features: np.ndarray  # shape (hypotheses, feature_names)
    tokens: np.ndarray  # of all the hypotheses, end to end, with unknown ones told apart
    lengths: np.ndarray  # shape (hypotheses,), in tokens

    @classmethod
    def of(cls, nbest: NBest, weights: Weights) -> Ranking:
        tokens = nbest.distinct_tokens
        scores = nbest.total(weights)
        return cls(nbest.texts, scores, nbest.feature_names, nbest.feature_matrix, tokens.values, tokens.lengths)


class Choice(NamedTuple):
    hypothesis: int
    confidences: np.ndarray  # by token: the probability of the hypotheses that agree on it


def _stated_choice(plan: Plan, utterance: Utterance, ranking: Ranking) -> int | None:
    """Untuned, a choice that the decoder has stated stands unless another hypothesis is clearly better."""
    if not (plan.keeps_first_pass or (plan.respects_choice and utterance.choice is not None)):
        return None
    stated = as_compared(utterance.first_pass_text())
    same = [k for k, text in enumerate(ranking.texts) if as_compared(text) == stated]
    scores = ranking.scores
    if same and (plan.keeps_first_pass or scores.max() - scores[same].max() < CHOICE_MARGIN):
        return same[scores[same].argmax()]
    return None


def choose(plan: Plan, utterances: Sequence[Utterance], rankings: Sequence[Ranking]) -> list[Choice]:
    """By minimum Bayes risk: the hypothesis h with the least sum_g p(g) distance(h, g). Or simply the likeliest."""
    if not rankings:
        return []
    scores = np.concatenate([ranking.scores for ranking in rankings])
    lengths = np.concatenate([ranking.lengths for ranking in rankings])
    tokens = Ragged(np.concatenate([ranking.tokens for ranking in rankings]), offsets_of(lengths))
    lists = Ragged(np.arange(len(scores)), offsets_of([len(ranking.texts) for ranking in rankings]))
    owner = lists.row_ids
    firsts = lists.offsets[:-1]
    chosen = np.lexsort((-scores, owner))[firsts]
    odds = np.exp(scores - scores[chosen][owner])
    probabilities = odds / np.add.reduceat(odds, firsts)[owner]
    if plan.settings["decode"] != "best":
        # A hypothesis with over half of the probability has the least risk, by the triangle inequality.
        for k in np.flatnonzero(probabilities[chosen] <= 0.5).tolist():
            row = lists.row(k)
            chosen[k] = row[minimum_bayes_risk(tokens.take(row), probabilities[row])]
    for k, (utterance, ranking) in enumerate(zip(utterances, rankings)):
        stated = _stated_choice(plan, utterance, ranking)
        if stated is not None:
            chosen[k] = firsts[k] + stated
    confidences = agreements(lists, chosen, tokens, probabilities)
    return [Choice(hypothesis, confidences.row(k)) for k, hypothesis in enumerate((chosen - firsts).tolist())]
