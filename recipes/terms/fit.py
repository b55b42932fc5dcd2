"""Fit the trees that choose among sound-alikes, on `tune` sets alone, and write them into the package.

python -m recipes.names.fit --data DIR --calls-model MODEL --books-model MODEL

It then prints how the choice does on calls and a recogniser that were both left out of the fit.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from recipes.names.examples import RECOGNISERS, Example, of_books, of_calls
from rescore.terms.finder import THRESHOLD
from rescore.terms.matches import Match, best_matches
from rescore.terms.probability import WEIGHTS, hopeful, probabilities
from rescore.terms.trees import FIELDS, Trees

_FOLDS = 3
_WRONG_KEPT = 0.06  # of the wrong pairs with no chance, which are nearly all
# Directions that are known keep the trees sensible on input unlike these calls.
_RISING = (
    "letter_likeness new_capitals old_capitals new_in_documents new_in_near_documents new_density "
    "new_pairs_in_documents new_company_in_documents new_pairs_in_speech new_company_in_speech overlap names_spoken "
    "is_own similarity relative_similarity lm_gain new_phones same_phones same_onset first_opinion same_change "
    "same_change_elsewhere same_term_otherwise changes_in_all"
)
_FALLING = (
    "cost cost_by_match cost_by_phone letter_distance old_least_zipf old_log_probability old_is_listed "
    "old_in_documents old_words_in_documents old_pairs_in_documents old_company_in_documents old_in_collection "
    "old_lm confidence agreement rival_lead shortest_document"
)
# Exact values of these would tell which word or call it is, so they are fitted with this much noise.
_BLURRED = {
    **dict.fromkeys(["old_least_zipf", "old_most_zipf", "old_log_probability", "new_zipf"], 0.25),
    **dict.fromkeys(["new_in_collection", "old_in_collection", "new_density", "shortest_document"], 0.4),
    "overlap": 0.02,
    "similarity": 0.01,
}
Rounds = tuple[Trees, Trees]


def _is_right(example: Example) -> np.ndarray:
    """It must remove errors, and more than any pair within it: a name must not swallow the word before it."""
    start = example.keys["start"]
    end = example.keys["end"]
    is_right = example.gain > 0
    gaining = np.flatnonzero(is_right)
    for pair in gaining:
        is_within = (start[gaining] >= start[pair]) & (end[gaining] <= end[pair])
        is_shorter = end[gaining] - start[gaining] < end[pair] - start[pair]
        is_right[pair] = not (example.gain[gaining] + is_shorter > example.gain[pair])[is_within].any()
    return is_right


def _repeat_weights(example: Example) -> np.ndarray:
    """A company's name comes up fifty times in its call, and must not count as fifty names."""
    change = np.unique(example.keys["old"] * 1_000_003 + example.keys["new"], return_inverse=True)[1]
    return np.bincount(change)[change] ** -0.5


def _fitted(tables: Sequence[dict], is_right: np.ndarray, weights: np.ndarray, trees: int, leaves: int) -> Trees:
    names = list(tables[0])
    rows = np.column_stack([np.concatenate([table[name] for table in tables]) for name in names]).astype(np.float32)
    for k, name in enumerate(names):
        if name in _BLURRED:
            rows[:, k] += np.random.default_rng(k).normal(0, _BLURRED[name], len(rows))
    directions = [(name in _RISING.split()) - (name in _FALLING.split()) for name in names]
    booster = HistGradientBoostingClassifier(
        learning_rate=0.08,
        max_iter=trees,
        max_leaf_nodes=leaves,
        min_samples_leaf=40,
        l2_regularization=20,
        max_features=0.3,
        max_bins=63,
        monotonic_cst=directions,
        early_stopping=False,
        random_state=0,
    ).fit(rows, is_right, weights)
    # scikit-learn has no public way to its trees, so the copy is checked against its own answers.
    sizes = [len(tree.nodes) for (tree,) in booster._predictors]
    nodes = np.concatenate([tree.nodes for (tree,) in booster._predictors])
    roots = np.cumsum([0, *sizes[:-1]])
    left, right = ((nodes[side] + np.repeat(roots, sizes)).astype(np.int32) for side in ("left", "right"))
    values = nodes["value"] + booster._baseline_prediction.item() / len(sizes)
    arrays = (
        np.array(names),
        roots.astype(np.int32),
        np.where(nodes["is_leaf"], -1, nodes["feature_idx"]).astype(np.int32),
        np.where(nodes["is_leaf"], values, nodes["num_threshold"]),
        left,
        right,
        np.where(nodes["missing_go_to_left"], left, right),
    )
    copy = Trees(dict(zip(FIELDS, arrays)))
    assert np.allclose(copy.probabilities(dict(zip(names, rows[:500].T))), booster.predict_proba(rows[:500])[:, 1])
    return copy


def _first_round(examples: Sequence[Example]) -> Trees:
    chance = np.random.default_rng(0)
    tables = []
    weights = []
    is_right = []
    for example in examples:
        features = example.features
        is_near = (features["cost_by_match"] < 0.1) | (features["old_least_zipf"] < 2.5)
        share = np.where(example.gain > 0, 1, np.where(is_near, 0.4, _WRONG_KEPT))
        kept = chance.random(len(share)) < share
        tables.append({name: values[kept] for name, values in features.items()})
        weights.append((_repeat_weights(example) / share)[kept])
        is_right.append(_is_right(example)[kept])
    return _fitted(tables, np.concatenate(is_right), np.concatenate(weights), 160, 24)


def _second_round(examples: Sequence[Example], opinions: Sequence[np.ndarray]) -> Trees:
    tables = []
    weights = []
    is_right = []
    for example, first in zip(examples, opinions):
        rows, features = hopeful(example.features, example.keys, first)
        tables += [features] if len(rows) else []
        is_right.append(_is_right(example)[rows])
        weights.append(_repeat_weights(example)[rows])
    return _fitted(tables, np.concatenate(is_right), np.concatenate(weights), 120, 12)


def _folds(examples: Sequence[Example]) -> np.ndarray:
    """By recording, so that no name is on both sides."""
    return np.unique([example.recording for example in examples], return_inverse=True)[1] % _FOLDS


def _held_out(examples: Sequence[Example], folds: np.ndarray) -> tuple[list[Trees], list[np.ndarray]]:
    """A first round without each fold, and its opinions of that fold, from which the second round learns."""
    firsts = [_first_round([e for e, own in zip(examples, folds) if own != fold]) for fold in range(_FOLDS)]
    return firsts, [firsts[fold].probabilities(example.features) for example, fold in zip(examples, folds)]


def fit(examples: Sequence[Example]) -> Rounds:
    return _first_round(examples), _second_round(examples, _held_out(examples, _folds(examples))[1])


def taken(example: Example, p: np.ndarray, threshold: float) -> list[int]:
    """The pairs that would be put in. Each stands as a match whose text is its number."""
    spans = np.column_stack([example.keys["start"], example.keys["end"]]).tolist()
    words = np.minimum(example.features["old_words"], example.features["new_words"])
    matches = [Match(0, *spans[k], str(k), "", None, p[k], words[k]) for k in np.flatnonzero(p > threshold)]
    return [int(match.text) for match in best_matches(matches, threshold)]


def report(judged: Sequence[tuple[Example, np.ndarray]], threshold: float) -> None:
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(7))
    for example, p in judged:
        chosen = taken(example, p, threshold)
        best = taken(example, (example.gain > 0) * (2 + example.name_gain), 0)
        on_names = example.name_gain[chosen].sum(), example.name_gain[best].sum(), example.name_errors
        gains = example.gain[chosen]
        totals[example.condition] += *on_names, gains.sum(), example.length, len(gains), (gains > 0).sum()
    for condition, (names, best, name_errors, errors, length, changes, right) in sorted(totals.items()):
        fall, oracle = -np.array([names, best]) / max(name_errors, 1)
        print(f"{condition:15} name errors {fall:+.1%} (oracle {oracle:+.0%})", end=", ")
        print(f"WER {-100 * errors / length:+.3f}, {right:.0f} of {changes:.0f} changes right")


def validate(examples: Sequence[Example], recogniser: str) -> None:
    """Without that recogniser, and without the calls that it is judged on."""
    folds = _folds(examples)
    is_held = np.array([example.recogniser == recogniser for example in examples])
    others = list(compress(examples, ~is_held))
    firsts, opinions = _held_out(others, folds[~is_held])
    judged = []
    for fold, first in enumerate(firsts):
        is_used = folds[~is_held] != fold
        trees = first, _second_round(list(compress(others, is_used)), list(compress(opinions, is_used)))
        held = compress(examples, is_held & (folds == fold))
        judged += [(example, probabilities(example.features, example.keys, trees)) for example in held]
    print(f"without {recogniser}:")
    report(judged, THRESHOLD.default)


def save(trees: Rounds) -> None:
    np.savez_compressed(
        WEIGHTS, **{f"{k}.{name}": a for k, own in enumerate(trees, 1) for name, a in own.arrays.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for option in ("--data", "--calls-model", "--books-model"):
        parser.add_argument(option, type=Path, required=True)
    parser.add_argument("--leave-out", nargs="*", choices=list(RECOGNISERS), default=list(RECOGNISERS))
    given = parser.parse_args()
    examples = [example for name in RECOGNISERS for example in of_calls(given.data, given.calls_model, name)]
    examples += of_books(given.data, given.books_model)
    save(fit(examples))
    print(f"wrote {WEIGHTS.name}")
    for recogniser in given.leave_out:
        validate(examples, recogniser)


if __name__ == "__main__":
    main()
