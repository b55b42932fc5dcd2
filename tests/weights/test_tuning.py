import json
import random
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from rescore.weights.loglinear import _losses
from rescore.weights.tuner import _is_worth_keeping
from tests.support.tools import BY_TALK, rates, rescore
from tests.support.world import speech, write_lists, write_table


def test_the_loss_and_its_slope():
    rng, offsets = np.random.default_rng(0), np.array([0, 3, 4, 9])
    scores, errors = rng.normal(size=9), rng.integers(3, size=9).astype(float)

    def plainly(scores):
        lists = [
            (np.exp(s) / np.exp(s).sum(), e)
            for s, e in zip(np.split(scores, offsets[1:-1]), np.split(errors, offsets[1:-1]))
        ]
        return sum(p @ e - 0.3 * np.log(p[e == e.min()].sum()) for p, e in lists)

    losses, slope = _losses(scores, errors, offsets, 0.3)
    assert losses.sum() == pytest.approx(plainly(scores)) and slope == pytest.approx(
        approx_fprime(scores, plainly), abs=1e-5
    )


def tune_and_run(en, tmp_path, utterances):
    lists = write_lists(tmp_path / "l", ((name, hypotheses) for name, _, hypotheses in utterances))
    common = [en / "model", lists, "--ref", write_table(tmp_path / "r", (u[:2] for u in utterances)), *BY_TALK]
    printed = rescore("tune", *common, "--out", tmp_path / "w").out
    rescore("run", *common, "--weights", tmp_path / "w", "--out", tmp_path / "out")
    return printed, json.loads((tmp_path / "w").read_text()), rates(tmp_path / "out")


@pytest.mark.parametrize("scale", [0.01, 100])
def test_any_scale_of_first_pass_scores(en, tmp_path, scale):
    scaled = [(name, text, [(t, scale * s) for t, s in hypotheses]) for name, text, hypotheses in speech("en", 1)]
    printed, weights, found = tune_and_run(en, tmp_path, scaled)
    assert "cross-validated" in printed
    assert found["adapted"] < 0.3 * found["first_pass"]
    assert {"respell", "timing"} <= set(weights["tuning"]["dropped"])


def test_no_harm_where_the_lm_knows_nothing_that_helps(en, tmp_path):
    rng = random.Random(0)
    utterances = []
    for name, _, hypotheses in speech("en", 1):
        texts = [text for text, _ in rng.sample(hypotheses, len(hypotheses))]
        utterances.append((name, texts[0], [(text, -0.1 * k) for k, text in enumerate(texts)]))
    printed, weights, found = tune_and_run(en, tmp_path, utterances)
    assert "keep the first pass" in printed and weights["method"] == ["static"] and found["adapted"] == 0


def test_one_utterance(en, tmp_path):
    assert tune_and_run(en, tmp_path, list(speech("en", 1))[:1])[1]["tuning"]["folds"] == 1


@pytest.mark.parametrize(
    ("name", "rises", "is_kept"),
    [
        ("recombine", [1, -1.1], True),  # a tie
        ("recombine", [0, 0], False),
        ("recombine", [-1, -1], False),
        ("marginal", [1, -1.1], False),
        ("marginal", [1, -0.9], True),
        ("mine", [1, -0.9], False),
        ("mine", [1, 1], True),
    ],
)
def test_the_less_is_known_of_a_method_the_more_it_must_show(name, rises, is_kept):
    plan = SimpleNamespace(scorers=("mine",))
    assert _is_worth_keeping({name}, plan, np.zeros(2), np.array(rises, float)) == is_kept
