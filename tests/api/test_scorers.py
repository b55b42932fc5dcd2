import random

import pytest

import rescore
from tests.support import tools
from tests.support.world import speech


def word_pairs(text):
    words = ["<s>", *text.lower().split(), "</s>"]
    return list(zip(words, words[1:]))


def knowing(references):
    known = {pair for text in references.values() for pair in word_pairs(text)}
    return lambda texts: [-sum(pair not in known for pair in word_pairs(text)) for text in texts]


def noise(texts):
    return [random.Random(text).gauss(0, 1) for text in texts]


def test_a_closure_is_tuned_and_called_in_batches_once_for_each_text(en, tmp_path):
    references = tools.table(en / "tune.text")
    batches = []

    def recording(texts):
        batches.append(texts)
        return knowing(references)(texts)

    common = {"group_by": "(.*)-", "method": "static", "scorers": {"pairs": recording, "noise": noise}}
    tuned = rescore.tune(en / "model", en / "tune.jsonl", references, tmp_path / "w.json", jobs=2, **common)
    asked = [text for batch in batches for text in batch]
    assert len(asked) == len(set(asked)) > 10 * len(batches)
    assert tuned.weights["pairs"] > 5 * abs(tuned.weights.get("noise", 0))
    one, two = (rescore.run(en / "model", en / "tune.jsonl", weights=tuned, jobs=jobs, **common) for jobs in (1, 2))
    assert one.texts == two.texts
    assert rescore.score(references, one).rate < tuned.cross_validated["static"]
    message = tools.refusal("run", en / "model", en / "tune.jsonl", "--weights", tmp_path / "w.json", "--out", tmp_path)
    assert "w.json" in message and "'pairs', which is missing" in message


def test_load_takes_scorers(en):
    rescorer = rescore.load(en / "model", scorers={"shops": lambda texts: [99 * ("shop" in text) for text in texts]})
    assert rescorer.decode([[("the ship", -1), ("the shop", -3)]], ["a"]) == {"rescore": [["the", "shop"]]}


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda texts: [0.0], "returned 1 scores where 2 were due"),
        (lambda texts: [0.0, float("nan")], "returned NaN for 'the sh"),
        (lambda texts: texts, "other than numbers"),
        (lambda texts: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_scorer_is_named_and_nothing_is_written(en, function, message, tmp_path):
    lists = {"a": [("the ship", -1), ("the shop", -3)]}
    with pytest.raises(rescore.RescoreError, match=f"the scorer 'mine': .*{message}"):
        rescore.run(en / "model", lists, tmp_path / "out", scorers={"mine": function}, jobs=1)
    assert not (tmp_path / "out" / "text").exists()


def test_extra_fields_are_features(en):
    utterances = speech("en", 1)
    references = tools.table(en / "tune.text")
    lists = {
        name: [{"text": text, "score": score, "mine": float(text == references[name])} for text, score in hypotheses]
        for name, _, hypotheses in utterances
    }
    tuned = rescore.tune(en / "model", lists, references, method="static", group_by="(.*)-", jobs=1)
    result = rescore.run(en / "model", lists, weights=tuned, ref=references, jobs=1)
    assert tuned.weights["field.mine"] > 1
    assert result.scores["adapted"].errors <= result.scores["oracle"].errors + 5


def test_on_real_lists(tmp_path):
    references = tools.table(tools.shared("books/tune.text"))
    records = tools.read_jsonl(tools.shared("books/tune.nbest.jsonl.gz"))[:500]
    references = {record["id"]: references[record["id"]] for record in records}
    documents = tools.read_jsonl(tools.shared("books/docs.jsonl.xz"))[::20]
    model = rescore.build(documents, tmp_path / "model", unit="word", methods="static", jobs=1)
    common = {"group_by": "(.*)-", "method": "static", "scorers": {"pairs": knowing(references), "noise": noise}}
    tuned = rescore.tune(model, records, references, keep_all=True, jobs=1, **common)
    scores = rescore.run(model, records, weights=tuned, ref=references, jobs=1, **common).scores
    assert scores["adapted"].rate < scores["static"].rate - 1.5
    assert abs(tuned.weights["noise"]) < 0.05 * tuned.weights["pairs"]
