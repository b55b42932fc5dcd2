"""Every change against static rescoring is listed, with the passage that speaks for it."""

import json
import random
import re

import numpy as np
import pytest

import rescore as api
from rescore.engine.changes import RESCORED, Citations, with_changes
from rescore.language.edits import Edit
from rescore.methods.snippet import Passage
from rescore.model.folder import open_model
from rescore.records.results import UtteranceResult
from tests.support import world
from tests.support.ctc import LETTERS, scores_of, spelt
from tests.support.news import STORIES, Runs, news_model
from tests.support.tools import read_jsonl

PASSAGE = "the rebel leader Bemba lost the election in Kinshasa"


@pytest.fixture
def runs(tmp_path_factory, tmp_path):
    return Runs(news_model(tmp_path_factory), tmp_path)


@pytest.fixture
def model(runs):
    return open_model(runs.model)


def citations_of(model, *names, **options):
    return Citations(model, [Passage(model.tokens_of([STORIES[name]]), name) for name in names], **options)


def listed(model, static, text, edits=()):
    result = UtteranceResult("a", None, text, static, edits=edits)
    return with_changes(result, static, citations_of(model)).changes


def test_undoing_the_listed_changes_gives_the_static_text(model):
    rng = random.Random(0)
    for _ in range(200):
        static, text = (" ".join(rng.choices(["a", "ship", "sail", "the"], k=rng.randint(0, 6))) for _ in range(2))
        words = text.split()
        for change in reversed(listed(model, static, text)):
            first = np.cumsum([0, *map(len, words)]).tolist().index(change.start)
            end = first + len(change.new.split())
            assert words[first:end] == change.new.split() != change.old.split()
            words[first:end] = change.old.split()
        assert words == static.split()


def test_chinese_is_compared_by_character(model):
    assert listed(model, "球队的公式很猛", "球队的攻势很猛") == [Edit(3, "公式", "攻势", RESCORED)]


@pytest.mark.parametrize(
    ("static", "text", "expected"),
    [
        ("a sale bembur won", "a sail bemba won", [(1, "sale", "sail"), (5, "bembur", "bemba")]),
        ("a sail bembur one", "a sail bemba won", [(5, "bembur", "bemba"), (10, "one", "won")]),
        ("a sail bembur won the", "a sail bemba won", [(5, "bembur", "bemba"), (13, "the", "")]),
        ("a sail bembur", "a sail bemba won", [(5, "bembur", "bemba"), (10, "", "won")]),
        ("a sail bembar won", "a sail bemba won", [(5, "bembur", "bemba")]),
    ],
)
def test_a_candidate_is_listed_once_and_hides_no_change_beside_it(model, static, text, expected):
    changes = listed(model, static, text, [Edit(5, "bembur", "bemba", "hotword")])
    assert [(change.start, change.old, change.new) for change in changes] == expected


@pytest.mark.parametrize(
    ("static", "text", "edit", "choices"),
    [
        ("groceries on line by weak", "groceries online by week", Edit(9, "on line", "online"), [(17, "weak", "week")]),
        ("the eye are gee see mat", "the irgc met", Edit(3, "eye are gee see", "irgc"), [(7, "mat", "met")]),
        ("a big sale", "a big sail", Edit(0, "a", "a big"), [(4, "sale", "sail")]),  # static rescoring took it too
        ("a ship the", "a ship", Edit(5, "the", ""), []),
    ],
)
def test_choices_have_their_positions_past_edits_of_any_length(model, static, text, edit, choices):
    assert [(change.start, change.old, change.new) for change in listed(model, static, text, [edit])] == choices


def test_of_the_passages_with_a_word_the_one_with_its_neighbours_is_quoted(model):
    citations = citations_of(model, "garden", "election")
    edit = Edit(0, "bember", "bemba")
    assert citations.cited(edit, "their leader", "won") == Edit(0, "bember", "bemba", "election", PASSAGE)
    assert citations.cited(edit, "so", "will go").passage.lower() == "voters in kinshasa say that bemba will appeal"


def test_a_common_word_is_cited_only_with_its_neighbours(model):
    citations = citations_of(model, "election")
    assert citations.cited(Edit(0, "a", "the"), "we saw", "ship") is None
    assert citations.cited(Edit(0, "a", "the"), "he lost", "election").passage == PASSAGE


@pytest.mark.parametrize("new", ["", "unheard", "bemba won", "tehran"])
def test_what_no_passage_has_is_not_cited(model, new):
    assert citations_of(model, "election").cited(Edit(0, "old", new), "the leader", "lost") is None


def test_a_rare_word_beyond_the_passages_is_found_in_the_collection(model):
    citations = citations_of(model, "garden", searches_collection=True)
    edit = citations.cited(Edit(0, "bember", "bemba"), "the gardener planted tulips and", "lost")
    assert (edit.source, edit.passage) == ("election", PASSAGE)


def test_it_is_found_there_too_when_the_lm_is_in_capitals(tmp_path):
    words = ["<unk>", "<s>", "</s>", *dict.fromkeys(re.findall(r"\w+", STORIES["election"].upper()))]
    unigrams = "".join(f"-1.2\t{word}\n" for word in words)
    (tmp_path / "lm.arpa").write_text(f"\\data\\\nngram 1={len(words)}\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    stories = [{"id": name, "text": STORIES[name]} for name in STORIES]
    api.build(stories, tmp_path / "model", unit="word", background=tmp_path / "lm.arpa", methods="search", jobs=1)
    citations = citations_of(open_model(tmp_path / "model"), "shopping", searches_collection=True)
    edit = citations.cited(Edit(0, "REVEL", "REBEL"), "SHOPPERS ORDER GROCERIES", "")
    assert (edit.source, edit.passage) == ("election", PASSAGE)


def test_a_choice_among_the_words_of_ctc_scores_is_in_every_file_with_its_passage(runs):
    """`buy` is in the passage, and `by` is common everywhere else."""
    tokens = spelt("shoppers order groceries and buy the mill")
    matrix = scores_of(tokens, LETTERS, [(tokens.index("u"), "<pad>", 0)])
    assert runs.texts("CTC", [matrix], methods=["static"]) == ["shoppers order groceries and by the mill"]
    texts = runs.texts("CTC", [matrix], ["search"], {"adapted.unigram": 3.0}, settings={"ctc.lattice_beam": 12})
    assert texts == ["shoppers order groceries and buy the mill"]

    (change,) = runs.changes()
    assert (change["id"], change["old"], change["new"], change["source"]) == ("u0", "by", "buy", "shopping")
    assert change["passage"].lower() == "more shoppers buy their groceries online every week"
    assert float(change["start"]) == pytest.approx(0.04 * tokens.index("b"), abs=0.1)
    (details,) = read_jsonl(runs.out / "details.jsonl")
    (choice,) = details["choices"]
    assert (choice["at"], choice["passage"]) == (texts[0].index("buy"), change["passage"])
    page = (runs.out / "report.html").read_text(encoding="utf-8")
    shown = json.loads(re.search(r'application/json">(.*?)</script>', page, re.DOTALL)[1])
    assert shown["changes"] == 1
    assert shown["snippets"][0]["changes"][0]["choices"] == [choice]


def test_changes_keep_their_places_when_a_long_matrix_is_cut(runs):
    tokens = spelt("shoppers order groceries and buy the mill") + ["<pad>"] * 10
    matrix = np.tile(scores_of(tokens, LETTERS, [(tokens.index("u"), "<pad>", 0)]), (24, 1))
    (text,) = runs.texts("CTC", [matrix], ["search"], {"adapted.unigram": 3.0}, settings={"ctc.lattice_beam": 12})
    (details,) = read_jsonl(runs.out / "details.jsonl")
    assert [choice["at"] for choice in details["choices"]] == [word.start() for word in re.finditer("buy", text)]
    starts = [float(change["start"]) for change in runs.changes()]
    assert starts == pytest.approx(0.04 * (tokens.index("b") + len(tokens) * np.arange(24)), abs=0.1)


def test_the_utterances_with_changes_are_those_that_differ_from_a_static_run(runs):
    speech = [hypotheses for _, _, hypotheses in world.speech("en", 0, groups=1, length=20)]
    static = runs.texts("nbest", speech, methods=["static"], settings={"decode": "best"})
    adapted = runs.texts("nbest", speech, methods=["search"], settings={"decode": "best"})
    differing = [f"u{k}" for k in range(len(speech)) if static[k] != adapted[k]]
    assert differing
    assert [change["id"] for change in runs.changes()] == differing
