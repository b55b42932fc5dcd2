import inspect
import re

import pytest

import rescore
from rescore.cli.main import cli
from tests.support import tools
from tests.support.world import speech

CALLS = ["build", "tune", "run", "correct", "score"]


@pytest.mark.parametrize("name", CALLS)
def test_each_flag_is_a_keyword(name):
    flags = {flag for option in cli.get_command(None, name).params for flag in option.opts if flag.startswith("--")}
    keywords = {"--" + keyword.replace("_", "-") for keyword in inspect.signature(getattr(rescore, name)).parameters}
    assert len(flags) > 5 and flags <= keywords


@pytest.mark.parametrize("name", [*CALLS, "load"])
def test_each_argument_is_documented(name):
    call = getattr(rescore, name)
    documented = re.findall(r"^    (\w+): ", inspect.getdoc(call).partition("Raises:")[0], re.MULTILINE)
    assert documented == list(inspect.signature(call).parameters)


def test_in_memory_is_as_with_files(en, tmp_path, monkeypatch):
    options = ("--weights", en / "weights.json", *tools.BY_TALK, "--ref", en / "test.text", "--out", tmp_path / "out")
    tools.rescore("run", en / "model", en / "test.jsonl", *options)
    monkeypatch.chdir(tmp_path)
    tune, test = (speech("en", seed) for seed in (1, 2))
    lists = {name: hypotheses for name, _, hypotheses in tune}
    weights = rescore.tune(en / "model", lists, tools.table(en / "tune.text"), group_by="(.*)-", jobs=1)
    lists = {name: hypotheses for name, _, hypotheses in test}
    references = tools.table(en / "test.text")
    result = rescore.run(en / "model", lists, weights=weights, ref=references, group_by="(.*)-", jobs=1)
    assert result.texts == tools.table(tmp_path / "out" / "text")
    assert {stage: score.rate for stage, score in result.scores.items()} == tools.rates(tmp_path / "out")
    compared = rescore.score(references, result, baseline={name: found.first_pass for name, found in result.items()})
    assert compared.errors == result.scores["adapted"].errors
    assert compared.baseline.errors == result.scores["first_pass"].errors > 0
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"jobs": 0}, "jobs: cannot be"), ({"unit": "letter"}, "unit: cannot be"), ({"ref": [1]}, "ref: neither")],
)
def test_wrong_arguments(en, arguments, message):
    with pytest.raises(rescore.RescoreError, match=message):
        rescore.run(en / "model", en / "test.jsonl", **arguments)
