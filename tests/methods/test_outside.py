"""A new method is one file and no other edit."""

import json
import os
import shutil
import subprocess

import pytest

from tests.support.packages import install
from tests.support.tools import BY_TALK, COMMAND, ROOT, call, read_jsonl, table

METHODS = """
import numpy as np
import rescore


class Counts(rescore.PartBuilder):
    name = "brevity"

    def build(self, job):
        job.out.append("cost", np.array([-7.0]))


class Brevity(rescore.Scorer):
    name = "brevity"
    part = Counts()
    default_weights = {"brevity": 1.0}

    def score(self, lists):
        cost = self.stored.array("cost")[0]
        return {"brevity": [cost * len(text.split()) for nbest in lists for text in nbest.texts]}


class Boats(rescore.Proposer):
    name = "boats"
    default_weights = {"boats.added": 50.0}

    def propose(self, decoding, snippet):
        for k, word in enumerate(decoding.words):
            if word.lower() == "ship":
                yield rescore.Candidate(decoding.span(k, k + 1), "fishing boat", "my list")


class Echo(rescore.Adapter):
    name = "echo"

    def adapt(self, snippet):
        return {"echo": [self.model.estimate(snippet.texts)]}


class Harbour(rescore.Retriever):
    def retrieve(self, snippet):
        return ["They raise the sail. We raise the sail."] if "raise" in " ".join(snippet.texts) else []


class Afterwards(rescore.Scorer):
    needs = ("brevity",)
    default_weights = {"afterwards": 0.001}

    def score(self, lists):
        return {"afterwards": np.concatenate([2 * nbest.features["brevity"] for nbest in lists])}


class Circular(rescore.Scorer):
    needs = ("circular",)


class Faulty(rescore.Adapter):
    def adapt(self, snippet):
        raise KeyError("oops")
"""
PROJECT = """
[project]
name = "outside-methods"
version = "1"
[project.entry-points."rescore.methods"]
brevity = "outside_methods:Brevity"
boats = "outside_methods:Boats"
echo = "outside_methods:Echo"
harbour = "outside_methods:Harbour"
afterwards = "outside_methods:Afterwards"
circular = "outside_methods:Circular"
faulty = "outside_methods:Faulty"
absent = "outside_methods:Absent"
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source = tmp_path_factory.mktemp("outside")
    (source / "outside_methods.py").write_text(METHODS)
    (source / "pyproject.toml").write_text(PROJECT)
    site = install(source, tmp_path_factory.mktemp("site"))
    return {**os.environ, "PYTHONPATH": f"{ROOT}{os.pathsep}{site}"}


def test_the_command_line_knows_outside_methods_and_what_they_need(en, installed, tmp_path):
    model = shutil.copytree(en / "model", tmp_path / "model")
    call(*COMMAND, "build", "--extend", "--methods", "brevity", "--out", model, "--jobs", 1, env=installed)
    lists = [
        {"id": "a-1", "hyps": [{"text": "the ship", "score": -1}]},
        {"id": "b-1", "hyps": [{"text": "the the the", "score": -1}, {"text": "the", "score": -4}]},
    ]
    (tmp_path / "lists.jsonl").write_text("\n".join(map(json.dumps, lists)))
    options = ("--method", "afterwards,boats,echo", *BY_TALK, "--out", tmp_path / "out", "--jobs", 2)
    call(*COMMAND, "run", model, tmp_path / "lists.jsonl", *options, env=installed)
    assert table(tmp_path / "out" / "text") == {"a-1": "the fishing boat", "b-1": "the"}
    components = read_jsonl(tmp_path / "out" / "nbest.jsonl")[0]["hyps"][0]["components"]
    assert (components["brevity"], components["boats.added"]) == (-21, 1)
    assert components["adapted"] > 0
    assert components["afterwards"] == -42


def test_an_outside_retrievers_passages_make_an_lm(en, installed, tmp_path):
    hypotheses = [{"text": "raise the goal", "score": -1}, {"text": "raise the sail", "score": -1}]
    (tmp_path / "lists.jsonl").write_text(json.dumps({"id": "a-1", "hyps": hypotheses}))
    call(
        *COMMAND,
        "run",
        en / "model",
        tmp_path / "lists.jsonl",
        "--method",
        "harbour",
        "--out",
        tmp_path / "out",
        env=installed,
    )
    gains = {
        hyp["text"]: hyp["components"]["harbour"] for hyp in read_jsonl(tmp_path / "out" / "nbest.jsonl")[0]["hyps"]
    }
    assert gains["raise the sail"] > max(gains["raise the goal"], 0)


@pytest.mark.parametrize(
    ("name", "message"), [("faulty", "raised KeyError"), ("absent", "cannot be loaded"), ("circular", "in a circle")]
)
def test_a_broken_method_is_named(en, installed, name, message, tmp_path):
    command = [*COMMAND, "run", en / "model", en / "test.jsonl", "--method", name, "--out", tmp_path / "out"]
    done = subprocess.run(command, env=installed, capture_output=True, text=True)
    assert done.returncode == 2
    assert name in done.stderr.splitlines()[-1] and message in done.stderr and "Traceback" not in done.stderr
