"""Each printed figure is right, or says what it is."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

import rescore as api
from rescore.evaluation import error_rates
from rescore.evaluation.error_rates import Errors
from tests.support import writers
from tests.support.tools import BY_TALK, rates, read_jsonl, refusal, rescore, summary, table
from tests.support.world import speech, write_lists, write_table


def components(folder):
    return [{h["text"]: h["components"] for h in record["hyps"]} for record in read_jsonl(folder / "nbest.jsonl")]


@pytest.mark.parametrize("symbol", ["[noise]", "<SIL>", "!SIL", "<COMMA>", "<inaudible>", "{breath}", "++UM++"])
@pytest.mark.parametrize(("in_reference", "in_hypothesis"), [(True, True), (True, False), (False, True)])
def test_noise_symbols_are_no_words_on_either_side(en, tmp_path, symbol, in_reference, in_hypothesis):
    def texts(is_noisy):
        return [("a", f"{symbol * is_noisy} the ship {symbol * is_noisy} saw"), ("b", symbol * is_noisy)]

    ref = write_table(tmp_path / "ref", texts(in_reference))
    lists = write_lists(tmp_path / "l", [(name, [(text, 0)]) for name, text in texts(in_hypothesis)])
    assert "[0 / 3," in rescore("score", ref, write_table(tmp_path / "hyp", texts(in_hypothesis))).out
    assert rescore("best", lists).out == "a the ship saw\nb\n"
    common = [en / "model", lists, "--ref", ref, "--method", "static"]
    assert "first pass 0.00, static 0.00" in rescore("tune", *common, "--out", tmp_path / "w").out
    rescore("run", *common, "--out", tmp_path / "out")
    assert set(rates(tmp_path / "out").values()) == {0}
    assert (tmp_path / "out" / "errs-test-rescore.txt").read_text().startswith("%WER = 0.00")


def test_tags_within_chinese_and_the_unknown_word(tmp_path):
    ref = write_table(tmp_path / "ref", [("a", "今天[noise]天气<SIL>"), ("b", "[laughter] 好")])
    assert (
        "CER 0.00% [0 / 5," in rescore("score", ref, write_table(tmp_path / "h", [("a", "今天天气"), ("b", "好")])).out
    )
    ref = write_table(tmp_path / "ref", [("a", "a <unk> b")])
    assert "[1 / 3," in rescore("score", ref, write_table(tmp_path / "h", [("a", "a b")])).out


@pytest.mark.parametrize("method", ["static", "wordlm,recombine,sound,cache"])
@pytest.mark.parametrize("shape", ["{}{}。", "“{}{}”！", "{}，{}", "{}2015年{}？"])
def test_punctuation_does_not_change_a_chinese_lm_score(zh, tmp_path, method, shape):
    halves = [("据说姚明看好求队", "与叫练"), ("据说姚明看好球队", "与叫练"), ("据说姚名看好求队", "与教练")]
    plain = "{}二零一五年{}" if "2015" in shape else "{}{}"
    found = {}
    for form in (plain, shape):
        lists = write_lists(tmp_path / "l", [("u", [(form.format(*pair), -0.2 * k) for k, pair in enumerate(halves)])])
        rescore("run", zh / "model", lists, "--method", method, "--nbest", 50, "--set=beam=99", "--out", tmp_path / "o")
        (listed,) = components(tmp_path / "o")
        assert len({re.sub("[一-龥]", "", text) for text in listed}) == 1  # each keeps the punctuation and the digits
        found[form] = {re.sub(r"\W", "", text).replace("2015", "二零一五"): parts for text, parts in listed.items()}
    shared = found[plain].keys() & found[shape].keys()
    assert len(shared) > (2 if method == "static" else 10)
    for name in ("background", "tokens", *["wordlm"] * ("2015" not in shape)):
        assert [found[shape][text].get(name) for text in shared] == [found[plain][text].get(name) for text in shared]


def test_numbers_are_recombined_whole(zh, tmp_path):
    hypotheses = [("球队13与教练", 0), ("球员24与教授", -0.1)]
    lists = write_lists(tmp_path / "l", [("u", hypotheses)])
    rescore(
        "run", zh / "model", lists, "--method", "recombine", "--nbest", 50, "--set=beam=99", "--out", tmp_path / "o"
    )
    (combined,) = components(tmp_path / "o")
    write_lists(lists, [("u", [(text, 0) for text in combined])])
    rescore("run", zh / "model", lists, "--method", "static", "--nbest", 50, "--set=beam=99", "--out", tmp_path / "o")
    assert len(combined) > 2
    assert {t: p["background"] for t, p in combined.items()} == {
        t: p["background"] for t, p in components(tmp_path / "o")[0].items()
    }


@pytest.mark.parametrize("lead", [0.2, 40])
def test_the_first_pass_of_a_list_is_its_first_entry(en, tmp_path, lead):
    first, second = "the ship saw the sail today", "the ship saw the tide today"
    lists = write_lists(tmp_path / "l", [("u", [(first, -50), (second, lead - 50)])])
    assert rescore("best", lists).out == f"u {first}\n"
    rescore("run", en / "model", lists, "--ref", write_table(tmp_path / "r", [("u", first)]), "--out", tmp_path / "o")
    assert set(rates(tmp_path / "o").values()) == {0}
    assert components(tmp_path / "o")[0][first]["acoustic"] == -50


def test_icefalls_hypotheses_are_ranked_by_their_length_normalised_score(en):
    rescorer = api.load(en / "model", words=dict(enumerate(["<blk>", "▁THE", "▁SHIP"])), method="static")
    unordered = [SimpleNamespace(ys=[-1, 0, 1], log_prob=-3.0), SimpleNamespace(ys=[-1, 0, 1, 2], log_prob=-3.5)]
    rescorer.collect([unordered], ["u"])
    assert rescorer.finish()["u"].first_pass == "THE SHIP"


def test_weights_that_keep_the_first_pass_keep_the_decoders_choice(en, tmp_path):
    rows = [
        (name, [(t, k % 2 - 0.5 * n) for n, (t, _) in enumerate(hyps)][::-1])
        for k, (name, _, hyps) in enumerate(speech("en", 1))
    ]
    ref = write_table(tmp_path / "r", [(name, hyps[0][0]) for name, hyps in rows])
    common = [en / "model", write_lists(tmp_path / "l", rows), "--ref", ref, "--method", "static"]
    assert "keep the first pass" in rescore("tune", *common, "--out", tmp_path / "w").out
    rescore("run", *common, "--weights", tmp_path / "w", "--out", tmp_path / "o")
    assert table(tmp_path / "o" / "text") == table(ref)


def test_where_a_lattice_cannot_show_the_decoders_choice(en, tmp_path):
    (tmp_path / "lat").write_text(writers.kaldi_text([(0, 1, 1, -1, -1), (1, 2, 2, -1, -1), (1, 2, 3, -6, -1)]))
    said = write_table(tmp_path / "said", [("u1", "the sale")])
    (tmp_path / "words").write_text(writers.WORDS_TXT)
    common = [en / "model", tmp_path / "lat", "--words", tmp_path / "words", "--ref", said, "--method", "static"]
    printed = rescore("run", *common, "--out", tmp_path / "o").out
    assert "WER 50.00%" in printed.splitlines()[0] and "not the decoder's own output" in printed.splitlines()[0]
    assert table(tmp_path / "o" / "text") == {"u1": "the sail"}
    assert "not the decoder's own output" in rescore("tune", *common, "--out", tmp_path / "w").out

    common += ["--first-pass", said]
    assert "decoder's" not in rescore("run", *common, "--out", tmp_path / "o").out
    assert rates(tmp_path / "o")["first_pass"] == 0 and table(tmp_path / "o" / "text") == table(said)
    (tmp_path / "lat").write_text(writers.kaldi_text([(0, 1, 1, -1, -1), (1, 2, 2, -1, -1), (1, 2, 3, -60, -1)]))
    rescore("run", *common, "--out", tmp_path / "o")  # now there is no doubt
    assert table(tmp_path / "o" / "text") == {"u1": "the sail"}
    write_table(said, [("u1", "the ship")])  # which the lattice lacks
    rescore("tune", *common, "--out", tmp_path / "w")
    rescore("run", *common, "--weights", tmp_path / "w", "--out", tmp_path / "o")
    assert table(tmp_path / "o" / "text") == table(said)
    assert "no line for 'u1'" in refusal("run", *common[:-1], en / "test.text", "--out", tmp_path / "o")


def test_a_run_says_what_its_intervals_draw(en, tmp_path):
    command = [
        "run",
        en / "model",
        en / "test.jsonl",
        "--ref",
        en / "test.text",
        "--method",
        "static",
        "--out",
        tmp_path,
    ]
    assert "drawn over 8 groups" in rescore(*command, *BY_TALK).out
    by_group = summary(tmp_path)["scores"]["rates"]["first_pass"]["interval"]
    assert "drawn over utterances" in rescore(*command).out
    assert summary(tmp_path)["scores"]["rates"]["first_pass"]["interval"] != by_group


def test_the_tuned_figure_is_called_optimistic(en, tmp_path):
    command = ["tune", en / "model", en / "tune.jsonl", "--ref", en / "tune.text", "--out", tmp_path / "w", "--method"]
    assert "optimistic" not in rescore(*command, "static").out
    assert "optimistic" in rescore(*command, "lda").out
    assert "optimistic" in json.loads((tmp_path / "w").read_text())["tuning"]["caveat"]


def sausage(path, slots):
    """An SLF lattice with one slot after another. The first word of each slot is by far the likeliest."""
    arcs = [(k, word, -500 * rank) for k, slot in enumerate(slots.split()) for rank, word in enumerate(slot.split("|"))]
    lines = [f"J={j} S={k} E={k + 1} W={word} a={score} l=0" for j, (k, word, score) in enumerate(arcs)]
    path.write_text(f"VERSION=1.0\nlmscale=1\nN={len(slots.split()) + 1} L={len(arcs)}\n" + "\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("reference", "slots", "first_pass", "oracle"),
    [
        ("It is up by 4.6% in the year.", "it is up by four point six percent in the year", 0, 0),
        ("It is up by 4.6% in the year.", "it is up by four point sticks|six percent in a|the ear", 6, 1),
        ("It's the color of 25 of the ships.", "it is the collar|colour of plenty|twenty five of the ships", 3, 0),
    ],
)
def test_the_oracle_is_normalised_as_a_whole_text(en, tmp_path, reference, slots, first_pass, oracle):
    lattice = sausage(tmp_path / "u.slf", slots)
    ref = write_table(tmp_path / "ref", [("u", reference)])
    rescore(
        "run",
        en / "model",
        lattice,
        "--ref",
        ref,
        "--method",
        "static",
        "--set",
        "checks=false",
        "--out",
        tmp_path / "o",
    )
    found = summary(tmp_path / "o")["scores"]["rates"]
    assert (found["first_pass"]["errors"], found["oracle"]["errors"]) == (first_pass, oracle)


def test_the_oracle_is_not_above_a_text_that_the_lattice_lacks(en, tmp_path):
    said = write_table(tmp_path / "ref", [("u", "the ship")])
    command = ["run", en / "model", sausage(tmp_path / "u.slf", "the sail|sale"), "--ref", said, "--first-pass", said]
    rescore(*command, "--method", "static", "--out", tmp_path / "o")
    assert rates(tmp_path / "o")["oracle"] == 0


def test_one_recording_has_no_interval(en, tmp_path):
    ref = write_table(tmp_path / "ref", [("u", "the ship")])
    command = ["run", en / "model", sausage(tmp_path / "u.slf", "the sail"), "--ref", ref, "--method", "static"]
    assert "adapted - first pass: +0.00\nintervals are left out" in rescore(*command, "--out", tmp_path / "o").out
    scores = summary(tmp_path / "o")["scores"]
    assert {entry["interval"] for key in ("rates", "adapted_minus") for entry in scores[key].values()} == {None}
    worse = write_table(tmp_path / "hyp", [("u", "the sail")])
    assert "difference +50.00\nintervals are left out" in rescore("score", ref, worse, "--baseline", ref).out
    score = api.score(ref, worse, baseline=ref)
    assert np.isnan([*score.interval, *score.difference_interval]).tolist() == [True] * 4


@pytest.mark.parametrize("recordings", [2, 3, 4, 8])
def test_the_interval_of_a_few_recordings_holds_the_truth(monkeypatch, recordings):
    monkeypatch.setattr(error_rates, "_RESAMPLES", 200)
    errors = np.random.default_rng(0).normal(300, 30, (200, recordings)).round()
    intervals = [Errors(np.array([[0, 0, count, 1000] for count in counts])).interval() for counts in errors]
    assert np.mean([low <= 30 <= high for low, high in intervals]) > 0.89


@pytest.mark.parametrize(
    ("header", "flags", "text"),
    [
        ("", [], "hard bore"),
        ("lmscale=12", [], "harbour"),
        ("lmscale=12", ["--lm-scale", 1], "hard bore"),
        ("lmscale=12", ["--word-penalty", 0], "harbour"),
        ("wdpenalty=-15", [], "harbour"),
        ("wdpenalty=-15", ["--lm-scale", 1], "harbour"),
        ("wdpenalty=-15", ["--word-penalty", 0], "hard bore"),
        ("wdpenalty=-10", ["--word-penalty", 10], "hard bore"),  # in place of the header's, and not on top of it
        ("lmscale=12 wdpenalty=100", [], "hard bore"),
    ],
)
def test_best_takes_the_headers_weights_unless_flags_give_others(tmp_path, header, flags, text):
    arcs = "J=0 S=0 E=2 W=harbour a=-420 l=-7\nJ=1 S=0 E=1 W=hard a=-200 l=-6\nJ=2 S=1 E=2 W=bore a=-200 l=-9"
    (tmp_path / "u.slf").write_text(f"VERSION=1.0\n{header}\nN=3 L=3\n{arcs}\n")
    assert rescore("best", tmp_path / "u.slf", *flags).out == f"u {text}\n"


def test_best_keeps_scale_one_for_kaldi_lattices_which_state_none(tmp_path):
    (tmp_path / "lat").write_text(writers.kaldi_text([(0, 1, 1, -1, -2), (0, 1, 2, -5, -1)], "u-1"))
    assert rescore("best", tmp_path / "lat", "--ids").out == "u-1 1\n"
    assert rescore("best", tmp_path / "lat", "--ids", "--kaldi-nbest").out == "u 1\n"
