"""Outside LMs whose words differ only in case or hold odd spaces, and models that keep case."""

import numpy as np
import pytest

from rescore.language.language import AUTO
from rescore.lm.arpa_reader import read_arpa
from rescore.lm.folding import merge_spellings
from rescore.lm.kneser_ney import estimate
from rescore.text.vocabulary import BOS, SPECIALS, Vocabulary
from tests.support.brute import distribution
from tests.support.tools import call, package, program, rates, refusal, rescore, table
from tests.support.world import write_lists, write_table


def arpa(path, unigrams):
    lines = "".join(f"{logp}\t{word}\t0\n" for word, logp in {"</s>": -1, "<s>": -99, "<unk>": -5, **unigrams}.items())
    head = f"\\data\\\nngram 1={len(unigrams) + 3}\nngram 2=1\n\n\\1-grams:\n"
    path.write_text(f"{head}{lines}\n\\2-grams:\n-1\t<s> </s>\n\n\\end\\\n", encoding="utf-8")
    return path


def test_only_ascii_spaces_part_the_fields_of_an_arpa_file(tmp_path):
    words = ["page", "page\xa012", "merci\xa0!", "\u3000"]
    rescore("export", "--mix", arpa(tmp_path / "lm", dict.fromkeys(words, -1)), 1, "--out", tmp_path / "out")
    assert read_arpa(tmp_path / "out")[1].words[3:] == words


@pytest.mark.parametrize("seed", range(3))
def test_merged_spellings_add_their_probabilities(seed):
    rng = np.random.default_rng(seed)
    vocabulary = Vocabulary([*SPECIALS, "A", "b", "a", "Cd", "CD", "cd"])
    lines = [" ".join(rng.choice(vocabulary.words[3:], 3, p=[0.1, 0.2, 0.3, 0.2, 0.1, 0.1])) for _ in range(12)]
    model = estimate(vocabulary.stream(lines), 9, 3)
    merged, words = merge_spellings(model, vocabulary, AUTO)
    classes = np.array([0, 1, 2, 3, 4, 3, 5, 5, 5])
    p = distribution(model, [], 9)
    assert words.words[3:] == [
        vocabulary.words[max(np.flatnonzero(classes == c), key=p.__getitem__)] for c in (3, 4, 5)
    ]
    for history in ([], [BOS], [4]):
        assert distribution(merged, history, 6) == pytest.approx(
            np.bincount(classes, distribution(model, history, 9)), abs=1e-6
        )
    after_a = sum(p[a] * distribution(model, [a], 9) for a in (3, 5)) / p[[3, 5]].sum()
    assert distribution(merged, [3], 6) == pytest.approx(np.bincount(classes, after_a), abs=1e-6)


@pytest.mark.parametrize("is_binary", [False, True])
def test_a_rare_spelling_does_not_stand_for_a_common_one(tmp_path, is_binary):
    lm = arpa(tmp_path / "lm", {"HAUS": -6, "haus": -7, "Haus": -1, "Maus": -3})
    if is_binary:
        package("kenlm")
        call(program("build_binary"), lm, lm := tmp_path / "lm.bin")
    (tmp_path / "docs").write_text("Haus Maus")
    rescore(
        "build", tmp_path / "docs", "--unit", "word", "--background", lm, "--methods", "static", "--out", tmp_path / "m"
    )
    lists = write_lists(tmp_path / "l", [("u", [("Maus", -1), ("Haus", -1.2)])])
    rescore("run", tmp_path / "m", lists, "--method", "static", "--out", tmp_path / "o")
    assert table(tmp_path / "o" / "text") == {"u": "Haus"}


@pytest.mark.parametrize("is_outside", [False, True])
def test_keep_case(tmp_path, is_outside):
    (tmp_path / "docs").write_text("SAr\n" * 9 + "sAr\n")
    build = ["build", tmp_path / "docs", "--unit", "word", "--out", tmp_path / "m"]
    build += ["--background", arpa(tmp_path / "lm", {"sAr": -3, "SAr": -0.3})] * is_outside
    ref = write_table(tmp_path / "ref", [("u", "SAr")])
    lists = write_lists(tmp_path / "l", [("u", [("sAr", -1), ("SAr", -1.01)])])
    run = ["run", tmp_path / "m", lists, "--ref", ref, "--out", tmp_path / "o"]
    rescore(*build)
    assert "built without --keep-case" in rescore(*run, "--keep-case").err and rates(tmp_path / "o")["adapted"] == 100
    assert "[0 / 1" in rescore("score", ref, tmp_path / "o" / "text").out
    assert "[1 / 1" in rescore("score", ref, tmp_path / "o" / "text", "--keep-case").out
    assert "cannot be changed" in refusal("build", "--extend", "--keep-case", "--out", tmp_path / "m")
    rescore(*build, "--keep-case")
    rescore(*run)
    assert rates(tmp_path / "o") == {"first_pass": 100, "static": 0, "adapted": 0, "oracle": 0}
