"""Each scorer's features, as a run reports them, against a plain computation."""

import math

import numpy as np
import pytest

import rescore
from rescore.lm.backoff import load_models
from rescore.model.folder import open_model
from rescore.text.vocabulary import BOS, EOS, UNK
from tests.support.tools import read_jsonl, table


def features(world, inputs, method, out, **options):
    rescore.run(world / "model", inputs, out, method=method, nbest=50, jobs=1, settings={"beam": 99}, **options)
    return {hyp["text"]: hyp["components"] for hyp in read_jsonl(out / "nbest.jsonl")[0]["hyps"]}


def close(value):
    return pytest.approx(value, abs=2e-3)


def test_calibrate(en, tmp_path):
    found = features(en, {"a": [("the ship", -2), ("the sail", -5)]}, "calibrate", tmp_path)["the sail"]
    assert found["calibrate.root"] == close(-2)
    assert found["calibrate.first_pass"] == close(-3 * math.log(2.3))
    assert found["calibrate.background"] == close(found["background"] * math.log(2.3))


def test_lower_and_ratio(en, tmp_path):
    found = features(en, {"a": "the ship saw the sail"}, "lower,ratio", tmp_path)["the ship saw the sail"]
    model = open_model(en / "model")
    stream = np.array([BOS, *model.tokeniser.ids("the ship saw the sail"), EOS], np.int32)
    assert found["lower.1"] == close(model.ngram_model.unigrams[stream[1:]].sum())
    assert found["lower.2"] == close(model.ngram_model.truncated(2).score_tokens(stream).sum())
    for lm in load_models(model.part("ratio")):
        assert found[f"ratio.{lm.order}"] == close(np.log(np.exp(lm.score_tokens(stream)[1:]) + 1e-5).sum())


def test_wordlm(zh, tmp_path):
    text = next(iter(table(zh / "test.text").values())) + "鑫"
    found = features(zh, {"a": text}, "wordlm", tmp_path)[text]
    model = open_model(zh / "model")
    words = model.corpus.lexicon.ids(model.language.utterance_words(text))
    stream = np.array([BOS, *words, EOS], np.int32)
    assert found["wordlm"] == close(load_models(model.part("wordlm"))[0].score_tokens(stream).sum())
    assert (found["wordlm.words"], found["wordlm.unknown"]) == (len(words), np.count_nonzero(words == UNK))


def test_recombine_makes_the_sentence_that_the_list_lacks(en, tmp_path):
    lists = {"a": [("a ship saw a sail", -2), ("the ship saw a sail", -3), ("a ship saw the sail", -4.5)]}
    assert features(en, lists, "recombine", tmp_path)["the ship saw the sail"]["acoustic"] == close(-5.5)


def test_sound_notes_the_lead_of_a_homophone(tmp_path):
    rescore.build([{"text": "球队比赛。对面的银行。"}], tmp_path / "model", unit="char", methods="sound", jobs=1)
    lists = {"a": [("球对比赛", -2), ("球队比赛", -3.5), ("银行比赛", -4)]}
    found = features(tmp_path, lists, "sound", tmp_path / "out")
    assert found["球队比赛"]["sound.same_tones"] == close(1.5)
    assert "sound.same_tones" not in found["银行比赛"]


def test_timing(en, tmp_path):
    nodes = "".join(f"I={k} t={time}\n" for k, time in enumerate([0, 0.5, 0.8, 1.5]))
    arcs = "J=0 S=0 E=1 W=the a=-1\nJ=1 S=1 E=2 W=!NULL a=-1\nJ=2 S=2 E=3 W=zork a=-1\nJ=3 S=2 E=3 W=blip a=-1\n"
    (tmp_path / "a.slf").write_text(f"VERSION=1.0\nN=4 L=4\n{nodes}{arcs}")
    found = features(en, tmp_path / "a.slf", "timing", tmp_path / "out")["the zork"]
    assert found["timing.support"] == close(1.5)
    assert found["timing.log_support"] == close(math.log(1.001 * 0.501))
    assert (found["timing.pauses"], found["timing.pause_seconds"]) == (1, close(0.3))
