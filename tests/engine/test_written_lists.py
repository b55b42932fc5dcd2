"""Lists with capitals, punctuation, digits and tags, and with scores that are means."""

import pytest

import rescore
from rescore.model.folder import open_model
from tests.support.tools import read_jsonl, table


def best(world, hypotheses, **options):
    options = {"method": "static", "jobs": 1, **options, "settings": {"checks": False, **options.get("settings", {})}}
    return rescore.run(world / "model", {"a": hypotheses}, **options)


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("We earned $3 million, up 12%.", "we earned three million dollars up twelve percent"),
        ("On May 5, 2020, at 10:05", "on may fifth twenty twenty at ten oh five"),
        ("$1.25, $0.07 or $1", "one dollar and twenty five cents seven cents or one dollar"),
        ("<|en|><|Speech|>Mr. Nelson's 2nd ship", "mister nelson's second ship"),
    ],
)
def test_the_lm_sees_the_spoken_form(tmp_path, written, spoken):
    model = open_model(rescore.build([{"text": spoken}], tmp_path, unit="word", methods="static", jobs=1))
    assert model.tokeniser.join(model.tokeniser.ids(written)) == spoken


def test_spellings_pool_their_probability_and_the_best_comes_out(en):
    """The two unknown words differ in a letter that the model has never seen, so their spelling costs the same."""
    hypotheses = [("The blà, today.", -5.0), ("The blé today.", -5.2), ("the blé today", -5.3)]
    assert best(en, hypotheses)["a"].text == "The blé today."
    assert best(en, hypotheses[:2])["a"].text == "The blà, today."


def test_what_is_not_changed_stays_to_the_byte(en, zh):
    text = "<|en|>Well,  the ship\u00a0? 50 ... sails"
    assert best(en, [(f" {text}", -1), ("Well the ship fifty sails", -1.1)], method=None)["a"].text == text
    text = "<|zh|><|NEUTRAL|>" + next(iter(table(zh / "test.text").values())) + "。"
    assert best(zh, [(text, -1)], method=None)["a"].text == text


def test_mean_scores_are_noticed_and_put_on_one_length(en, tmp_path):
    hypotheses = [("The ship saw the sail.", -0.1), ("The ship saw a sail.", -0.2), ("The ship saw sail.", -0.2)]
    assert best(en, hypotheses, out=tmp_path).summary["settings"]["scores"] == "mean"
    scores = {h["text"]: h["components"]["acoustic"] for h in read_jsonl(tmp_path / "nbest.jsonl")[0]["hyps"]}
    assert scores == {text: pytest.approx(7.5 * score) for text, score in hypotheses}
    assert best(en, [(text, 20 * score) for text, score in hypotheses]).summary["settings"]["scores"] == "sum"


@pytest.mark.parametrize("other", ["The ship", "", "The ship zork blip quux frob" + " the sail" * 4])
def test_a_hypothesis_that_stops_early_or_loops_does_not_win(en, other):
    first = "The ship zork blip quux frob"
    scorers = {"keen": lambda texts: [100 * (text != first) for text in texts]}
    assert best(en, [(first, -3), (other, -3.1)], scorers=scorers)["a"].text == first


def test_a_first_choice_that_loops_can_lose(en):
    hypotheses = [("The ship" + " zork blip" * 5, -3), ("The ship zork blip", -3.1)]
    assert best(en, hypotheses)["a"].text == "The ship zork blip"
