"""A file's name need not be UTF-8: old archives and shares have names in Latin-1."""

import json
import os

import pytest

from rescore import RescoreError, correct
from tests.support.review import NOTES, TALK, facts_of, save_decisions
from tests.support.tools import package, rescore

E_ACUTE = os.fsdecode(b"\xe9")


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / f"d{E_ACUTE}"
    try:
        (folder / "notes").mkdir(parents=True)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    (folder / f"caf{E_ACUTE}.srt").write_text(TALK)
    (folder / "notes" / f"r{E_ACUTE}sum{E_ACUTE}.md").write_text(NOTES)
    return folder


def test_correct(folder):
    talk = folder / f"caf{E_ACUTE}.srt"
    out = folder / "out"
    for threshold in (0.9, 0.1):  # the second run must know the first one's files as its own
        rescore("correct", talk, "--context", folder / "notes", "--threshold", threshold, "--out", out, "--jobs", 1)
    assert "Betelgeuse" in (out / talk.name).read_text()
    assert (out / "text").read_text(encoding="utf-8").startswith("caf\\xe9 Tonight")
    assert json.loads((out / "summary.json").read_text(encoding="utf-8"))["options"]


def test_messages_can_be_written(folder, caplog):
    caplog.set_level("INFO", "rescore")
    (folder / "rules.txt").write_text("beetle juice => Betelgeuse")
    with pytest.raises(RescoreError, match=r"d\\xe9/none.srt"):
        correct(folder / "none.srt", hotwords=folder / "rules.txt")
    assert "d\\xe9/rules.txt: read 1 rule" in caplog.text


def test_review(folder, monkeypatch):
    monkeypatch.chdir(folder)
    talk = f"caf{E_ACUTE}.srt"
    rescore("correct", talk, "--context", "notes", "--out", "out", "--jobs", 1)
    assert facts_of(folder / "out")["command"].startswith("rescore correct caf$'\\xe9'.srt --review")
    rescore("correct", talk, "--review", save_decisions(folder / "out"), "--out", "reviewed")


def test_build(folder):
    table = package("pyarrow").table({"text": [NOTES]})
    with open(folder / "a.parquet", "wb") as file:
        package("pyarrow.parquet").write_table(table, file)
    with open(folder / "b.arrow", "wb") as file, package("pyarrow").ipc.new_stream(file, table.schema) as stream:
        stream.write_table(table)
    rescore("build", folder, "--unit", "word", "--out", folder.parent / f"m{E_ACUTE}", "--jobs", 1)
    rescore("run", folder.parent / f"m{E_ACUTE}", folder / f"caf{E_ACUTE}.srt", "--out", folder.parent / "out")
