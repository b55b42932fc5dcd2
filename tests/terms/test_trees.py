import numpy as np
import pytest

from rescore.terms.probability import shipped


def walked(arrays, row):
    names, roots, feature, threshold, left, right, missing = arrays.values()
    total = 0.0
    for node in roots:
        while feature[node] >= 0:
            value = row[names[feature[node]]]
            node = missing[node] if np.isnan(value) else left[node] if value <= threshold[node] else right[node]
        total += threshold[node]
    return 1 / (1 + np.exp(-total))


@pytest.mark.parametrize("number", [0, 1])
def test_the_masks_give_the_leaves_that_a_walk_reaches(number, monkeypatch):
    monkeypatch.setattr("rescore.terms.trees._ROWS_AT_ONCE", 16)
    trees = shipped()[number]
    arrays = trees.arrays
    rng = np.random.default_rng(0)
    features = {}
    for k, name in enumerate(arrays["names"]):
        edges = np.append(arrays["threshold"][arrays["feature"] == k], 0.0).clip(-1e9, 1e9)
        features[name] = (rng.choice(edges, 40) + rng.choice([0, 0, -0.01, 0.01, np.nan], 40)).astype(np.float32)
    expected = [walked(arrays, {name: float(values[k]) for name, values in features.items()}) for k in range(40)]
    assert trees.probabilities(features) == pytest.approx(expected, rel=1e-9)
