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


def test_the_command_line_knows_all_three_roles(en, installed, tmp_path):
    model = shutil.copytree(en / "model", tmp_path / "model")
    call(*COMMAND, "build", "--extend", "--methods", "brevity", "--out", model, "--jobs", 1, env=installed)
    lists = [
        {"id": "a-1", "hyps": [{"text": "the ship", "score": -1}]},
        {"id": "b-1", "hyps": [{"text": "the the the", "score": -1}, {"text": "the", "score": -4}]},
    ]
    (tmp_path / "lists.jsonl").write_text("\n".join(map(json.dumps, lists)))
    options = ("--method", "brevity,boats,echo", *BY_TALK, "--out", tmp_path / "out", "--jobs", 2)
    call(*COMMAND, "run", model, tmp_path / "lists.jsonl", *options, env=installed)
    assert table(tmp_path / "out" / "text") == {"a-1": "the fishing boat", "b-1": "the"}
    components = read_jsonl(tmp_path / "out" / "nbest.jsonl")[0]["hyps"][0]["components"]
    assert (components["brevity"], components["boats.added"]) == (-21, 1)
    assert components["adapted"] > 0


@pytest.mark.parametrize(("name", "message"), [("faulty", "raised KeyError"), ("absent", "cannot be loaded")])
def test_a_broken_method_is_named(en, installed, name, message, tmp_path):
    command = [*COMMAND, "run", en / "model", en / "test.jsonl", "--method", name, "--out", tmp_path / "out"]
    done = subprocess.run(command, env=installed, capture_output=True, text=True)
    assert done.returncode == 2
    assert name in done.stderr.splitlines()[-1] and message in done.stderr and "Traceback" not in done.stderr
