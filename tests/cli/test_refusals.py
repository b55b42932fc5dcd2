"""Each wrong option, or pair of options, gets its own message."""

import shutil

import pytest

import rescore as api
from tests.support.tools import refusal, rescore

ARPA = "\\data\\\nngram 1=5\n\n\\1-grams:\n-1 <unk>\n-99 <s>\n-1 </s>\n-1 {0}\n-1 {0}{0}\n\n\\end\\\n"


@pytest.fixture
def folder(en, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("model", "test.jsonl", "test.text"):
        (tmp_path / name).symlink_to(en / name)
    files = {"docs": "a b\n", "empty": "", "blank": "u1\n", "pieces": ARPA.format("▁a"), "words": ARPA.format("北京")}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    rescore("build", "docs", "--unit", "word", "--methods", "static", "--out", "bare")
    return tmp_path


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("build docs --unit word --background pieces --out m", "an LM over word pieces"),
        ("build docs --unit char --background words --out m", "an LM over Chinese words"),
        ("build docs --unit word --prune 1,0 --out m", "thresholds must start with 0"),
        ("build docs --unit word --prune x --out m", "write it like 0,0,1"),
        ("build docs --unit word --memory lots --out m", "write it like 8G"),
        ("build docs --unit word --parallel docs --parallel-fields en --out m", "two languages or more"),
        ("build docs --unit word --lm mine=empty --out m", "no documents"),
        ("build docs --unit word --set order --out m", "write it as NAME=VALUE"),
        ("build docs --out m", "give char or word"),
        ("build docs --extend --out bare", "or --extend without them"),
        ("build --extend --order 2 --out bare", "cannot be changed in an existing model"),
        ("topics bare", "no topics"),
        ("best test.jsonl --lm-scale nan", "must be finite"),
        ("export --out lm", "either MODEL or --mix"),
        ("export --mix words 0 --out lm", "not all 0"),
        ("export model test.jsonl --utterance nobody --out lm", "is not in the input"),
        ("perplexity model blank", "no words to score"),
        ("score blank blank", "hold no words"),
        ("run model test.jsonl --name a/b --out o", "use letters, digits"),
        ("run model test.jsonl --companion blank --out o", "no id here"),
        ("run model test.text --first-pass test.text --out o", "its own first pass"),
    ],
)
def test_a_wrong_command(folder, command, message):
    assert message in refusal(*command.split())


def test_a_limit_must_be_a_number(folder, monkeypatch):
    monkeypatch.setenv("RESCORE_MAX_LINE", "big")
    assert "not a whole number" in refusal("best", "test.jsonl")


def test_a_file_in_the_way_is_refused_before_the_work(folder):
    (folder / "o").mkdir()
    (folder / "o" / "text").write_text("mine")

    def unwanted(texts):
        raise AssertionError

    with pytest.raises(api.RescoreError, match="not as rescore wrote it"):
        api.run("model", "test.jsonl", "o", scorers={"mine": unwanted}, jobs=1)
    with pytest.raises(api.RescoreError, match="not as rescore wrote it"):
        api.tune("model", "test.jsonl", "test.text", "docs", scorers={"mine": unwanted}, jobs=1)


def test_a_short_file_and_another_builds_part_are_noticed_on_opening(folder):
    (ours,) = (folder / "bare" / "parts").glob("corpus-*")
    next(ours.glob("words*")).write_bytes(b"")
    assert "bytes long" in refusal("info", "bare")
    shutil.copytree(next((folder / "model" / "parts").glob("corpus-*")), ours, dirs_exist_ok=True)
    assert "from another build" in refusal("info", "bare")


def test_load(folder, caplog):
    with pytest.raises(api.RescoreError, match="give a list of phrases"):
        api.load("model", hotwords="one")
    with pytest.raises(api.RescoreError, match="not a table of tokens"):
        api.load("model", words={"a": 1.5})
    with pytest.raises(api.RescoreError, match="use decode"):
        api.load("model").lattices([[("a", 0)]], ["a"])
    assert "untuned" in caplog.text
    assert not hasattr(api, "nothing")
