"""Fitting the judge's two rounds to labelled examples."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits

from recipes.terms.examples import HARMFUL, RIGHT, Example
from rescore.correct.classifier.network import Inputs, Network, Weights
from rescore.correct.classifier.probability import Rounds, hopeful, same_change

# Directions that are known keep the judge sensible on input unlike any that it has seen.
_RISING = (
    "letter_likeness same_start same_end same_letters same_onset phones rest_of_term letters old_rarity new_fit "
    "new_is_heard shortfall_explained new_company_in_speech new_in_documents new_in_near_documents "
    "new_company_in_documents new_density overlap relative_similarity lm_gain completeness_here "
    "consonants_shared relevance_here other_terms share_misheard first_opinion same_change other_ways "
    "other_terms_misheard"
)
_FALLING = (
    "cost consonant_distance cost_by_phone cost_over_best letter_distance phones_gained phones_lost old_least_zipf "
    "old_log_probability old_is_known old_is_ordinary old_fit old_inner_fit confidence agreement old_in_documents "
    "old_words_in_documents old_company_in_documents old_in_collection old_is_listed is_retrieved list_size rival_lead "
    "has_comma"
)
_MAY_BE_UNKNOWN = ("old_capitals", "new_capitals", "confidence", "agreement", "lm_gain", "overlap", "old_fit")
# A larger network, a longer fit, and more or less noise or decay made no clear difference on fields left out.
_HIDDEN = 24
STEPS = 3000
_BATCH = 512
_RATE = 0.02
_NOISE = 0.1  # in spreads, on every input, so that no exact value can tell which word or recording it is
_DECAY = 1e-4
_EACH_QUESTION = 0.4  # the weight of the two questions' own losses, beside that of their product
_NETWORKS = 8  # in the second round: their mean changes less from one fit to the next

# So that no field outweighs the others by its many errors.
_FIELD_WEIGHTS = {"books": 0.6, "earnings21": 0.7, "medical": 2.0, "podcast": 2.0, "subjects": 2.0}
_COMPLETE_WEIGHT = 0.7  # complete lists have very many right candidates, and few users have one
_UNEDITED_WEIGHT = 0.2  # the podcast's hosts left most of Whisper's spacing, and many names that it made up
# The shares of the wrong candidates that the first round sees: near ones, and the rest, which are nearly all.
_NEAR_KEPT = 0.4
_FAR_KEPT = 0.04


def repeat_weights(example: Example) -> np.ndarray:
    """A company's name comes up fifty times in its call, and must not count as fifty names."""
    change = same_change(example.keys["old"], example.keys["new"])
    return np.bincount(change)[change] ** -0.5


def _weights(example: Example) -> np.ndarray:
    weights = repeat_weights(example) * _FIELD_WEIGHTS[example.field]
    if "complete" in example.condition:
        weights *= _COMPLETE_WEIGHT
    if example.field == "podcast":
        features = example.features
        is_deliberate = features["old_is_known"] + features["old_is_camel_case"] + features["old_is_acronym"] > 0
        is_doubtful = (features["same_letters"] > 0) | (~is_deliberate & (features["old_least_zipf"] < 1))
        weights[is_doubtful & (example.label == HARMFUL)] *= _UNEDITED_WEIGHT
    return weights


def _fitted_weights(
    z: torch.Tensor, label: torch.Tensor, weights: torch.Tensor, signs: torch.Tensor, steps: int
) -> list:
    inputs = z.shape[1]
    parts = Weights(
        W=0.1 * torch.randn(inputs, _HIDDEN),
        c=0.5 * torch.randn(1, _HIDDEN),
        V=0.3 * torch.rand(_HIDDEN, 2),
        U=torch.zeros(inputs, 2),
        d=torch.tensor([[-2.0, -3.0]]),
    )
    optimiser = torch.optim.Adam([part.requires_grad_() for part in parts])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps, pct_start=0.1)
    for rows in torch.multinomial(weights, steps * _BATCH, replacement=True).view(steps, _BATCH):
        batch = z[rows] + _NOISE * torch.randn(_BATCH, inputs)
        answers = torch.tanh(batch @ parts.W + parts.c) @ parts.V + batch @ parts.U + parts.d
        truths = torch.stack([label[rows] != HARMFUL, label[rows] == RIGHT], dim=1).float()
        is_asked = torch.stack([torch.ones(_BATCH), truths[:, 0]], dim=1)
        loss = binary_cross_entropy(answers.sigmoid().prod(dim=1).clamp(1e-6, 1 - 1e-6), truths[:, 1])
        loss += 2 * _EACH_QUESTION * binary_cross_entropy_with_logits(answers, truths, is_asked)
        loss += _DECAY * sum(part.square().sum() for part in (parts.W, parts.V, parts.U))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        with torch.no_grad():
            parts.V.clamp_(min=0)
            for part in (parts.W, parts.U):
                part *= part * signs >= 0
    return [part.detach().numpy() for part in parts]


def _network(
    tables: Sequence[dict], labels: Sequence[np.ndarray], weights: Sequence[np.ndarray], count: int, steps: int
) -> Network:
    features = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    known = [np.append(values[~np.isnan(values)], 0) for values in features.values()]
    inputs = Inputs(
        np.array(list(features)),
        np.array([values.mean() for values in known], np.float32),
        np.array([values.std() + 1e-3 for values in known], np.float32),
        np.flatnonzero([name in _MAY_BE_UNKNOWN for name in features]),
    )
    signs = [(name in _RISING.split()) - (name in _FALLING.split()) for name in features] + [0] * len(_MAY_BE_UNKNOWN)
    arrays = inputs.of(features), np.concatenate(labels), np.concatenate(weights), np.array(signs)[:, None]
    torch.manual_seed(0)
    fitted = [_fitted_weights(*map(torch.tensor, arrays), steps) for _ in range(count)]
    return Network(inputs, Weights(*map(np.stack, zip(*fitted))))


def _first_round(examples: Sequence[Example], steps: int) -> Network:
    """It sees few of the wrong candidates, and so is too bold. That suits it: it only says which get a second look."""
    chance = np.random.default_rng(0)
    tables = []
    labels = []
    weights = []
    for example in examples:
        features = example.features
        is_near = features["cost_by_phone"] < np.where(features["old_least_zipf"] < 3, 0.3, 0.12)
        share = np.where(is_near, _NEAR_KEPT, _FAR_KEPT)
        share[(example.label == RIGHT) | ("excerpt" in example.condition)] = 1
        kept = chance.random(len(share)) < share
        tables.append({name: values[kept] for name, values in features.items()})
        labels.append(example.label[kept])
        weights.append((_weights(example) / share**0.5)[kept])
    return _network(tables, labels, weights, 1, steps)


def fit(examples: Sequence[Example], steps: int) -> Rounds:
    torch.set_num_threads(1)
    first = _first_round(examples, steps)
    tables = []
    labels = []
    weights = []
    for example in examples:
        rows, features = hopeful(example.features, example.keys, first.opinions(example.features).right)
        tables += [features] if len(rows) else []
        labels.append(example.label[rows])
        weights.append(_weights(example)[rows])
    return Rounds(first, _network(tables, labels, weights, _NETWORKS, steps))
