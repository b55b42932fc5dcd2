"""Lists that are rescored in flat arrays, against the way through the graphs."""

import random

import pytest

import rescore
from rescore.engine import plain_lists
from tests.support.tools import read_jsonl
from tests.support.world import speech


def close_lists(language):
    """With near ties, repeats, unknown tokens, a hypothesis beyond the beam, and a list of one."""
    rng = random.Random(0)
    stranger = {"en": " zyzzyva", "zh": "龘"}[language]
    lists = {"talk0-alone": [(next(speech(language, 9))[1], -1.0)]}
    for name, reference, hypotheses in speech(language, 2):
        texts = [text for text, _ in hypotheses] + [reference, reference + stranger]
        lists[name] = [(text, -rng.uniform(2, 3)) for text in texts] + [(reference + stranger * 2, -40.0)]
        lists[name].sort(key=lambda hypothesis: -hypothesis[1])
    return lists


def assert_close(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_close([found[key] for key in expected], list(expected.values()))
    elif isinstance(expected, list):
        assert len(found) == len(expected)
        for pair in zip(found, expected):
            assert_close(*pair)
    else:
        assert found == (pytest.approx(expected, abs=2e-3) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("language", ["en", "zh"])
@pytest.mark.parametrize("settings", [{}, {"decode": "best"}, {"list": 2, "beam": 3}])
def test_static_results_equal_those_of_the_graphs(language, settings, request, tmp_path, monkeypatch):
    model = request.getfixturevalue(language) / "model"
    lists = close_lists(language)
    options = {"method": "static", "settings": {**settings, "scores": "sum"}, "jobs": 1}
    with monkeypatch.context() as patch:
        patch.setattr("rescore.engine.session.rescored_statically", None)  # no graph may be needed
        rescore.run(model, lists, tmp_path / "flat", **options)
    monkeypatch.setattr(plain_lists, "_is_plain", lambda *_: False)
    rescore.run(model, lists, tmp_path / "graphs", **options)
    for name in ("details.jsonl", "nbest.jsonl"):
        assert_close(read_jsonl(tmp_path / "flat" / name), read_jsonl(tmp_path / "graphs" / name))


def test_only_sure_lists_are_spared_the_methods(zh, tmp_path):
    lists = {name: hypotheses for name, _, hypotheses in speech("zh", 2)}
    options = {"weights": zh / "weights.json", "group_by": "(.*)-", "jobs": 1}

    def spared(folder, **more):
        result = rescore.run(zh / "model", lists, tmp_path / folder, **options, **more)
        records = read_jsonl(tmp_path / folder / "nbest.jsonl")
        return result, {r["id"]: r["hyps"] for r in records if "sure" in r["hyps"][0]["components"]}

    result, sure = spared("sure", settings={"sure": 3})
    assert 0 < len(sure) < len(lists) and list(result) == list(lists)
    assert all(len(hyps) == 1 or hyps[0]["score"] - hyps[1]["score"] >= 3 - 1e-3 for hyps in sure.values())
    assert not spared("never", settings={"sure": 0})[1]
    assert not spared("told", settings={"sure": 3}, hotwords=["姚明"])[1]
