"""No command replaces an input or a file of the user's, and none reads an input twice."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest

from rescore.model.changes import changing
from rescore.model.folder import open_model
from tests.support.tools import BY_TALK, COMMAND, call, package, program, refusal, rescore, summary, table
from tests.support.world import write_jsonl, write_lists, write_table

NEWS = "The ship by the storm: then Nelson found a mill, said a stranger."


def run(en, out, *options):
    return ["run", en / "model", en / "test.jsonl", "--method", "static", "--out", out, *options]


def names(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


@pytest.mark.parametrize("link", [shutil.copy, os.link, os.symlink])
def test_an_input_is_never_replaced_under_any_name(en, tmp_path, link):
    lists = shutil.copy(en / "test.jsonl", tmp_path / "nbest.jsonl")
    if link is not shutil.copy:
        link(lists, lists := tmp_path / "other-name")
    assert "this input" in refusal("run", en / "model", lists, "--out", tmp_path, "--force")
    assert (tmp_path / "nbest.jsonl").read_bytes() == (en / "test.jsonl").read_bytes()
    assert not (tmp_path / "text").exists()


def test_our_own_output_is_safe_once_it_is_an_input(en, tmp_path):
    rescore(*run(en, tmp_path))
    assert "this input" in refusal("run", en / "model", tmp_path / "nbest.jsonl", "--out", tmp_path)
    assert "this input" in refusal(*run(en, tmp_path, "--first-pass", tmp_path / "text"))
    rescore("run", en / "model", tmp_path / "nbest.jsonl", "--nbest", 0, "--out", tmp_path)
    assert (tmp_path / "nbest.jsonl").exists()


@pytest.mark.parametrize("name", ["text", "report.html", "recogs-test-rescore.txt", "supervisions.jsonl.gz"])
def test_a_users_file_is_replaced_only_by_force(en, tmp_path, name):
    segments = write_table(tmp_path / "segments", ((n, "r 0 1") for n in table(en / "test.text")))
    command = run(en, tmp_path, "--ref", en / "test.text", "--segments", segments)
    for _ in range(2):  # first where no run has been, then over a file that was ours
        (tmp_path / name).write_text("mine")
        before = names(tmp_path)
        assert f"{name}: this file is not as rescore wrote it" in refusal(*command)
        assert (tmp_path / name).read_text() == "mine" and names(tmp_path) == before
        rescore(*command, "--force")
        rescore(*command)
        assert (tmp_path / name).read_bytes() != b"mine"


def test_only_our_own_outdated_files_are_removed(en, tmp_path):
    for name in ("dev", "dev-other", "eval"):
        rescore(*run(en, tmp_path, "--ref", en / "test.text", "--name", name, "--lattices"))
    (tmp_path / "lat.txt").write_text("mine")
    (tmp_path / "ctm").write_text("mine")
    rescore(*run(en, tmp_path, "--name", "dev"))
    kept = {f"{kind}-{name}-rescore.txt" for kind in ("recogs", "errs") for name in ("dev-other", "eval")}
    kept |= {"wer-summary-dev-other.txt", "wer-summary-eval.txt", "lat.txt", "ctm"}
    assert names(tmp_path) == kept | {"text", "details.jsonl", "nbest.jsonl", "summary.json", "report.html"}
    rescore(*run(en, tmp_path, "--ref", en / "test.text", "--name", "eval"))


def test_a_folder_of_release_0_1_is_ours(en, tmp_path):
    written = ["text", "details.jsonl", "nbest.jsonl", "ctm", "errs-dev-rescore.txt", "summary.json", "report.html"]
    for name in written:
        (tmp_path / name).write_text("old")
    (tmp_path / ".files").write_text("\n".join(written))
    rescore(*run(en, tmp_path))
    assert names(tmp_path) == set(written) - {"ctm"} and len(table(tmp_path / "text")) == 80
    rescore(*run(en, tmp_path, "--ref", en / "test.text", "--name", "dev"))


@pytest.mark.parametrize("name", ["out", "out.gz"])
@pytest.mark.parametrize("command", ["tune", "export"])
def test_single_files(en, tmp_path, command, name):
    model = shutil.copytree(en / "model", tmp_path / "model")
    ref = shutil.copy(en / "tune.text", tmp_path / "ref")
    arguments = [command, model, *([en / "tune.jsonl", "--ref", ref, "--method", "static"] * (command == "tune"))]
    (out := tmp_path / name).write_text("\\data\\\nngram 1=3\n\n\\1-grams:\n-1\t<unk>\n0\t<s>\n-1\t</s>\n\n\\end\\\n")
    assert "--force" in refusal(*arguments, "--out", out) and "ngram 1=3" in out.read_text()
    rescore(*arguments, "--out", out, "--force")
    rescore(*arguments, "--out", out)
    for used in [model / "model.json", *model.glob("parts/search-*/postings"), *[ref] * (command == "tune")]:
        assert "this input" in refusal(*arguments, "--out", used, "--force")
    os.mkfifo(tmp_path / "pipe")
    assert "a pipe" in refusal(*arguments, "--out", tmp_path / "pipe", "--force")
    if command == "export":
        assert "this input" in refusal("export", "--mix", out, 1, "--out", out)


def test_the_demo_spares_a_users_files(tmp_path):
    package("snownlp")
    (tmp_path / "test.text").write_text("mine")
    assert "--force" in refusal("demo", "--out", tmp_path) and names(tmp_path) == {"test.text"}


def test_a_folder_that_only_looks_like_a_model(en, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "wheel").write_text("mine")
    (tmp_path / "empty").write_text("")
    build = ["build", "--unit", "word", "--methods", "static", "--out", tmp_path]
    assert "holds other files" in refusal(*build, en / "docs.jsonl")
    assert "no words" in refusal(*build, tmp_path / "empty", "--force")
    (tmp_path / "model.json").write_text('{"text": "mine"}')
    assert "not as rescore wrote it" in refusal(*build, en / "docs.jsonl")
    assert "this input" in refusal(*build, tmp_path / "model.json", "--force")
    rescore(*build, en / "docs.jsonl", "--force")
    assert (tmp_path / "parts" / "wheel").read_text() == "mine"


def found_for_news(model, tmp_path):
    lists = write_lists(tmp_path / "l", [("u", [("the ship by the storm then nelson found a mill", 0)])])
    rescore("run", model, lists, "--method", "search", "--out", tmp_path / "out")
    return [document["id"] for document in summary(tmp_path / "out")["snippets"][0]["documents"]]


def test_added_documents_outlive_later_builds(en, tmp_path):
    options = ["--unit", "word", "--methods", "search", "--out", model := tmp_path / "m"]
    rescore("build", en / "docs.jsonl", *options)
    rescore("build", news := write_jsonl(tmp_path / "news", [{"id": "today", "text": NEWS}]), "--add", "--out", model)
    (tmp_path / "more").write_text("A stranger came by.")
    for documents in ([], [tmp_path / "more"], [tmp_path / "more"]):  # the second has another vocabulary
        assert "kept 1 documents" in rescore("build", *documents, en / "docs.jsonl", *options).err
        assert found_for_news(model, tmp_path)[0] == "today"
    opened = open_model(model)
    last = opened.corpus.tokens(np.array([len(opened.corpus) - 1]))
    assert " ".join(opened.vocabulary.text(last)).endswith("a stranger </s>")
    rescore("build", en / "docs.jsonl", news, *options)
    assert found_for_news(model, tmp_path).count("today") == 1


def test_a_build_that_ends_while_another_starts_loses_nothing(en, tmp_path, monkeypatch):
    model = shutil.copytree(en / "model", tmp_path / "m")
    first, second = (
        write_jsonl(tmp_path / name, [{"id": name, "text": f"{NEWS} It was the {name}."}])
        for name in ("first", "second")
    )

    def after_another_build(*arguments, **options):
        call(*COMMAND, "build", first, "--add", "--out", model, "--jobs", 1)
        return changing(*arguments, **options)

    monkeypatch.setattr("rescore.model.build.changing", after_another_build)
    rescore("build", second, "--add", "--out", model)
    assert set(found_for_news(model, tmp_path)[:2]) == {"first", "second"}


def test_a_second_build_is_kept_out(en, tmp_path):
    model = shutil.copytree(en / "model", tmp_path / "m")
    with changing(open_model(model), force=False):
        command = [*COMMAND, "build", "--extend", "--out", str(model), "--jobs", "1"]
        assert "another process is writing" in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.fixture
def piped():
    """Gives a path from which a file's bytes can be read just once."""
    feeders = []

    def pipe(path):
        feeders.append(subprocess.Popen(["cat", path], stdout=subprocess.PIPE))
        return f"/dev/fd/{feeders[-1].stdout.fileno()}"

    yield pipe
    for feeder in feeders:
        feeder.communicate()


def outcome(en, folder, given):
    """Of commands that between them take every kind of input."""
    rescore("export", en / "model", "--order", 2, "--out", folder / "lm.arpa")
    lexicon = write_table(folder / "lexicon", [("sail", "S EY L"), ("sayle", "S EY L")])
    pairs = write_jsonl(folder / "pairs", [{"zh": "球队 教练", "en": "ship crew"}] * 4)
    (folder / "hot").write_text("sayle\n")
    files = {"--transcripts": en / "train.text", "--background": folder / "lm.arpa", "--parallel": pairs}
    options = [part for name, path in files.items() for part in (name, given(path))]
    rescore("build", given(en / "docs.jsonl"), "--unit", "word", "--methods", "lda", *options, "--out", folder / "m")
    parts = {name: entry["digest"] for name, entry in open_model(folder / "m").facts["parts"].items()}
    files = {"--ref": en / "test.text", "--lexicon": lexicon, "--hotwords": folder / "hot"}
    options = [part for name, path in files.items() for part in (name, given(path))]
    printed = rescore(
        "run", folder / "m", given(en / "test.jsonl"), *options, *BY_TALK, "--out", folder, "--jobs", 2
    ).out
    printed += rescore("perplexity", folder / "m", given(en / "test.text"), "--method", "static").out
    same = given(en / "test.text")
    return parts, printed + rescore("score", same, same).out, table(folder / "text")


def test_pipes_give_what_files_give(en, tmp_path, piped):
    from_files = outcome(en, tmp_path / "files", str)
    assert outcome(en, tmp_path / "pipes", piped) == from_files and "sayle" in json.dumps(from_files[2])


def test_a_kenlm_binary_through_a_pipe(en, tmp_path, piped):
    package("kenlm")
    rescore("export", en / "model", "--order", 2, "--out", tmp_path / "lm.arpa")
    call(program("build_binary"), tmp_path / "lm.arpa", tmp_path / "lm.bin")
    options = ["--background", piped(tmp_path / "lm.bin"), "--methods", "static", "--out", tmp_path / "m"]
    rescore("build", en / "docs.jsonl", "--unit", "word", *options)
    assert open_model(tmp_path / "m").vocabulary.ids(["ship"])[0] > 2
