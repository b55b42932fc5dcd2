import random
import re

import numpy as np
import pytest

from rescore.evaluation import error_rates
from rescore.evaluation.error_rates import Errors
from tests.support.tools import call, package, program, refusal, rescore
from tests.support.world import write_table


def score(tmp_path, reference, hypothesis, *options):
    return rescore(
        "score",
        write_table(tmp_path / "ref", [("u", reference)]),
        write_table(tmp_path / "hyp", [("u", hypothesis)]),
        *options,
    ).out


def test_units_case_width_and_script(tmp_path):
    assert score(tmp_path, "A b c d", "a x c d e") == "WER 50.00% [2 / 4, 1 ins, 0 del, 1 sub]\n"
    assert score(tmp_path, "我 們 用 ＡＰＰ 的", "我们用app的").startswith("CER 0.00% [0 / 7")
    assert score(tmp_path, "頭髮", "頭發").startswith("CER 50.00%")  # one script, two characters
    assert score(tmp_path, "我们用 good app", "我门用good apps", "--unit", "mixed").startswith("MER 40.00% [2 / 5")


def test_equals_sclite(tmp_path):
    rng = random.Random(0)
    for name in ("ref", "hyp"):
        (tmp_path / name).write_text(
            "".join(" ".join(rng.choices("abcde", k=rng.randint(1, 12))) + f" (s_{k})\n" for k in range(200))
        )
    report = call(
        program("sctk"),
        "sclite",
        "-r",
        tmp_path / "ref",
        "trn",
        "-h",
        tmp_path / "hyp",
        "trn",
        "-i",
        "rm",
        "-o",
        "rsum",
        "stdout",
    )
    _, length, _, substituted, deleted, inserted, errors, _ = re.findall(r"[0-9]+", re.search(r"\| +Sum .*", report)[0])
    ours = rescore("score", tmp_path / "ref", tmp_path / "hyp", "--sclite").out
    assert f"[{errors} / {length}, {inserted} ins, {deleted} del, {substituted} sub]" in ours


def test_the_paired_interval_is_close_to_the_normal_one():
    rng = np.random.default_rng(0)
    shared, gain = rng.poisson(3, 2000), rng.integers(-1, 3, 2000)
    ours, theirs = (Errors(np.column_stack([0 * e, 0 * e, e, 0 * e + 10])) for e in (shared + 1, shared + 1 + gain))
    assert ours.interval(theirs) == pytest.approx(
        -10 * (gain.mean() + np.array([1.96, -1.96]) * gain.std() / 2000**0.5), abs=0.05
    )


def test_baselines_and_missing_lines(tmp_path):
    ref = write_table(tmp_path / "ref", [(f"u{k}", "a b") for k in range(20)])
    bad, part = (
        write_table(tmp_path / "bad", [(f"u{k}", "a") for k in range(20)]),
        write_table(tmp_path / "part", [("u0", "a b")]),
    )
    assert (
        "difference -50.00, 95% interval [-50.00, -50.00] by paired bootstrap: better"
        in rescore("score", ref, ref, "--baseline", bad).out
    )
    assert "part: no line for 'u1' (19 missing" in refusal("score", ref, part) and "part: no line" in refusal(
        "score", part, ref
    )
    assert rescore("score", ref, part, "--missing", "ignore").out.startswith("WER 0.00")
    assert rescore("score", ref, part, "--missing", "delete").out.startswith("WER 95.00")


def test_bleu_equals_sacrebleu(tmp_path):
    sacrebleu = package("sacrebleu")
    said, heard = (
        ["The cat sat on the mat.", "It is a fine day, is it not?"],
        ["The cat sat on a mat.", "It is a fine day."],
    )
    files = [write_table(tmp_path / name, enumerate(texts)) for name, texts in (("ref", said), ("hyp", heard))]
    assert (
        rescore("score", *files, "--metric", "bleu").out == f"BLEU {sacrebleu.corpus_bleu(heard, [said]).score:.2f}\n"
    )


def test_intervals_over_groups_hold_the_truth_where_those_over_utterances_do_not(monkeypatch):
    monkeypatch.setattr(error_rates, "_RESAMPLES", 200)
    rng = np.random.default_rng(0)
    groups = np.repeat(list("abcdef"), 40).tolist()
    held = np.zeros(2)
    for _ in range(200):
        errors = rng.poisson(np.repeat(rng.uniform(1, 5, 6), 40))  # 30% of ten words, over all speakers
        rows = np.column_stack([0 * errors, 0 * errors, errors, 0 * errors + 10])
        held += [low <= 30 <= high for low, high in (Errors(rows, groups).interval(), Errors(rows).interval())]
    assert 182 <= held[0] <= 198 and held[1] < 110


def test_score_takes_groups(tmp_path):
    names = [f"s{k // 10}-{k}" for k in range(60)]
    ref = write_table(tmp_path / "ref", [(name, "a b") for name in names])
    bad = write_table(tmp_path / "bad", [(name, "a" if name < "s1" else "a b") for name in names])
    assert "better\nintervals are drawn over utterances" in rescore("score", ref, ref, "--baseline", bad).out
    printed = rescore("score", ref, ref, "--baseline", bad, "--group-by", "(.*)-").out
    assert "within noise\nintervals are drawn over 6 groups" in printed
