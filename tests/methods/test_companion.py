import json

import pytest

from tests.support.tools import BY_TALK, rates, refusal, rescore
from tests.support.world import ENGLISH, documents, write_jsonl, write_table


@pytest.fixture(scope="module", params=["zh,en,xx", "en,xx,zh"])
def model(request, tmp_path_factory):
    """Topic k of one made-up language is topic k of the others. The third is English spelt backwards."""
    folder = tmp_path_factory.mktemp("parallel")
    pairs = [
        {"zh": zh["text"], "en": en["text"], "xx": en["text"][::-1]} for zh, en in zip(documents("zh"), documents("en"))
    ]
    options = [
        "--parallel",
        write_jsonl(folder / "pairs", pairs),
        "--parallel-fields",
        request.param,
        "--set",
        "companion.topics=4",
    ]
    rescore(
        "build",
        folder / "pairs",
        "--text-field",
        "en",
        "--unit",
        "word",
        "--methods",
        "static",
        *options,
        "--out",
        folder / "model",
    )
    return folder / "model"


def test_topics_are_paired(model):
    rows = rescore("topics", model).out.splitlines()
    (sea,) = [row for row in rows if len(set(row.split()) & set(ENGLISH["sea"][1].split())) > 2]
    assert len(rows) == 4 and sea.count("|") == 2 and any(word in sea for word in ("球队", "教练", "比赛", "球员"))


def test_a_text_in_the_other_language_corrects_speech(model, en, zh, tmp_path):
    common = [*BY_TALK, "--method", "companion"]
    rescore(
        "tune",
        model,
        en / "tune.jsonl",
        "--ref",
        en / "tune.text",
        "--companion",
        zh / "tune.text",
        *common,
        "--metric",
        "bleu",
        "--out",
        tmp_path / "w",
    )
    figures = json.loads((tmp_path / "w").read_text())["tuning"]["cross_validated"]
    assert figures["adapted"] > figures["static"] + 3
    by_group = write_table(
        tmp_path / "c", [(f"talk{k}", document["text"]) for k, document in enumerate(documents("zh", 8, seed=3))]
    )
    arguments = [
        "run",
        model,
        en / "test.jsonl",
        "--ref",
        en / "test.text",
        *BY_TALK,
        "--weights",
        tmp_path / "w",
        "--out",
        tmp_path / "out",
    ]
    rescore(*arguments, "--companion", by_group)
    assert rates(tmp_path / "out")["adapted"] < 0.3 * rates(tmp_path / "out")["static"]
    assert "--companion" in refusal(*arguments)
    facts = json.loads(
        rescore(
            "perplexity", model, en / "test.text", "--companion", by_group, "--evidence", "companion", *common, "--json"
        ).out
    )
    assert facts["perplexity"]["all"]["adapted"] < 0.9 * facts["perplexity"]["all"]["static"]
