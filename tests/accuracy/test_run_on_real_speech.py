"""The errors of `run` with its defaults, untuned, on slices of the `tune` sets.

A figure that moves either way fails its test. If a change was meant to move it, measure the change on the whole sets,
and then put the new figure here.
"""

import gzip
from itertools import islice

import pytest

from tests.support.tools import BY_TALK, rescore, shared, summary

# Near ties may fall otherwise on another processor. This is under half of what adaptation gains on any slice.
TOLERANCE = 0.01


def errors_of(folder, *arguments):
    """By stage."""
    rescore("run", *arguments, "--out", folder / "out")
    rates = summary(folder / "out")["scores"]["rates"]
    return {stage: rates[stage]["errors"] for stage in ("first_pass", "static", "adapted")}


def first_lists(count, lists, folder):
    with gzip.open(lists, "rt", encoding="utf-8") as lines:
        (folder / "lists.jsonl").write_text("".join(islice(lines, count)), encoding="utf-8")
    return folder / "lists.jsonl"


def test_ctc_scores_of_read_books(books_model, tmp_path):
    scores = shared("speech/tune.ctc.npz"), "--words", shared("speech/vocab.json")
    errors = errors_of(tmp_path, books_model, *scores, "--ref", shared("speech/tune.text"), *BY_TALK)
    assert errors == pytest.approx({"first_pass": 752, "static": 566, "adapted": 533}, rel=TOLERANCE)


def test_chinese_lists(news_model, tmp_path):
    lists = first_lists(700, shared("aishell1/tune.nbest.jsonl.gz"), tmp_path)
    groups = "--groups", shared("aishell1/utt2spk")
    errors = errors_of(tmp_path, news_model, lists, "--ref", shared("aishell1/tune.text"), *groups)
    assert errors == pytest.approx({"first_pass": 389, "static": 386, "adapted": 360}, rel=TOLERANCE)


def test_english_lists(books_model, tmp_path):
    lists = first_lists(300, shared("books/tune.nbest.jsonl.gz"), tmp_path)
    errors = errors_of(tmp_path, books_model, lists, "--ref", shared("books/tune.text"), *BY_TALK)
    assert errors == pytest.approx({"first_pass": 964, "static": 946, "adapted": 913}, rel=TOLERANCE)


def test_htk_lattices(books_model, tmp_path):
    lattices = shared("librispeech/tune")
    errors = errors_of(tmp_path, books_model, lattices, "--ref", shared("librispeech/tune.text"), *BY_TALK)
    assert errors == pytest.approx({"first_pass": 932, "static": 602, "adapted": 574}, rel=TOLERANCE)
