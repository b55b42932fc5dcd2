"""STM, CTM and trn, against sclite."""

import random
import re

import pytest

from tests.support.tools import call, program, rates, refusal, rescore
from tests.support.world import write_lists, write_table


def by_sclite(ref, hyp, *options):
    files = ["-r", ref, ref.suffix[1:], "-h", hyp, hyp.suffix[1:]]
    report = call(program("sctk"), "sclite", *files, *options, "-D", "-o", "rsum", "stdout")
    _, length, _, substituted, deleted, inserted, errors, _ = re.findall(
        r"[0-9]+", re.search(r"\| +Sum .*", report)[0]
    )[:8]
    return f"[{errors} / {length}, {inserted} ins, {deleted} del, {substituted} sub]"


def marked_sentence(rng):
    """Words, and what a recogniser might make of them."""
    said = []
    heard = []
    for word in rng.sample(range(1000), rng.randint(1, 8)):
        said.append(
            rng.choice(["w{0}", "w{0}", "(w{0})", "{{ w{0} / v{0} }}", "{{ u{0} v{0} / w{0} / @ }}"]).format(word)
        )
        heard.append(rng.choice(["w{0}", "w{0}", "w{0}", "v{0}", "", "w{0} x"]).format(word))
    return " ".join(said), " ".join(heard)


@pytest.mark.parametrize("seed", range(3))
def test_trn_with_alternatives_and_optional_words(tmp_path, seed):
    rng = random.Random(seed)
    pairs = [marked_sentence(rng) for _ in range(200)]
    ref, hyp = tmp_path / "ref.trn", tmp_path / "hyp.trn"
    for path, texts in zip((ref, hyp), zip(*pairs)):
        path.write_text(";; made up\n" + "".join(f"{text} (s_{k})\n" for k, text in enumerate(texts)))
    assert by_sclite(ref, hyp, "-i", "rm") in rescore("score", ref, hyp).out


@pytest.mark.parametrize("seed", range(5))
def test_stm_and_ctm(tmp_path, seed):
    rng = random.Random(seed)
    segments = []
    words = []
    for place in ("a A", "a B", "b A", "c A"):
        for start in range(2, 40, 5):
            text = " ".join(rng.choices("abcde", k=rng.randint(0, 6)))
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.15 else text
            segments.append(f"{place} s{start % 2} {start:.2f} {start + rng.choice([3, 5]):.2f} <o,f0,male> {text}\n")
        times = sorted(rng.sample(range(90), 30))
        words += [
            f"{place} {time / 2 + 0.01:.2f} {rng.choice([0.1, 0.4])} {rng.choice('abcde')} 0.9\n" for time in times
        ]
    (ref := tmp_path / "ref.stm").write_text(";; made up\n" + "".join(segments))
    (hyp := tmp_path / "hyp.ctm").write_text("".join(words[:90]))  # nothing was heard of the last recording
    expected = by_sclite(ref, hyp)
    output = rescore("score", ref.rename(tmp_path / "r"), hyp.rename(tmp_path / "h"))
    assert expected in output.out and "no words for 1 recordings" in output.err


def test_timed_files_against_tables(tmp_path):
    (stm := tmp_path / "stm").write_text("r 1 s 2.0 4.0 let us (all) begin\nr 1 s 0.0 2.0 <o,f0> good morning\n")
    (ctm := tmp_path / "ctm").write_text("r A 0.5 0.5 morning\nr A 0.1 0.3 good\n")
    text = write_table(tmp_path / "text", [("r", "good morning let us begin")])
    assert "[0 / 6," in rescore("score", stm, text).out
    assert "[3 / 5, 0 ins, 3 del" in rescore("score", text, ctm).out
    assert "[3 / 6, 0 ins, 3 del" in rescore("score", stm, ctm).out
    ctm.write_text("other A 0.5 0.5 morning\n")
    assert "no segment for channel A of 'other'" in refusal("score", stm, ctm)
    digits = write_table(tmp_path / "digits", [("u", "1 2 3 4 5"), ("v", "5 4 3 4 1")])
    assert "[0 / 10," in rescore("score", digits, digits).out
    (tmp_path / "trn").write_text("a { b / c (u1)\n")
    assert "trn:1: a { without" in refusal("score", tmp_path / "trn", text)


def test_tune_and_run_count_alternatives_as_score_does(en, tmp_path):
    (ref := tmp_path / "ref").write_text("the (old) { ship / mast } saw { a / the } sail (u)\n")
    lists = write_lists(tmp_path / "l", [("u", [("the mast saw the sale", 0), ("the old mast saw a sail", -90)])])
    common = [en / "model", lists, "--ref", ref, "--method", "static"]
    assert "first pass 16.67" in rescore("tune", *common, "--out", tmp_path / "w").out
    rescore("run", *common, "--out", tmp_path / "o")
    assert rates(tmp_path / "o") == pytest.approx(
        {"first_pass": 100 / 6, "static": 100 / 6, "adapted": 100 / 6, "oracle": 0}
    )
