"""Decisions outlive the page on which they were made."""

import json

import pytest

from tests.support.review import TALK
from tests.support.review_page import applied_texts, chromium_only, saved_decisions, sentences, states
from tests.support.tools import ROOT

SAMPLE = {"talk": "We saw beetle juice with Dr. Kowalsky at the Sunny Hill dome."}


def load(browser, path):
    """Gives what the page says of the file."""
    browser.choose_file("#file", path)
    browser.wait_for(f"document.getElementById('notice-text').textContent.includes({json.dumps(path.name)})")
    return browser.each("#notice-text")[0]


def test_what_was_decided_after_saving(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("r", "a")
    saved = saved_decisions(browser, tmp_path)
    browser.press("r", "e", *"Kowalska", "Enter")
    browser.click(".row .reject")  # takes back what the saved file has
    show(talk["inputs"], review=saved)
    assert states(browser) == "Changed Accepted Rejected Typed"
    assert "kept 3 decisions" in browser.each("#notice")[0]
    assert browser.each("#unapplied") == ["3 not yet applied"]
    browser.click("#reset")
    assert states(browser) == "Rejected Accepted Changed Suggested"


def test_a_rerun_with_one_more_rule(browser, show, talk):
    show(**talk)
    browser.press("R", "a")
    show(**{**talk, "hotwords": [*talk["hotwords"], "Tonight => Today"]})
    assert states(browser) == "Changed Rejected Rejected Accepted Suggested"


def test_a_decision_stands_against_another_proposal_or_none(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("A", "a")
    show(**{**talk, "context": (), "hotwords": ["Hallvorsen mirror => Halverson lens"]})
    assert states(browser) == "Accepted Accepted Accepted"
    text = applied_texts(browser, talk["inputs"], tmp_path)["talk"]
    assert "Halvorsen mirror" in text
    assert "beetle" not in text


def test_a_rejection_gives_way_to_a_new_rule(browser, show):
    show(SAMPLE, hotwords=["Kowalsky => Kowalski"])
    browser.press("r")
    show(SAMPLE, hotwords=["Kowalsky => Kowalska"])
    assert states(browser) == "Changed"


def test_nothing_passes_to_other_words(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("R")
    saved = saved_decisions(browser, tmp_path)
    talk["inputs"].write_text(TALK.replace("a bar", "a pub"))
    show(**talk)
    assert "another version of this one" in load(browser, saved)
    assert states(browser) == "Changed Changed Changed Suggested"


def test_loading_a_saved_file_into_another_page(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("r", "e", *"Rigel", "Enter", "m", *"bar")
    browser.click("#meant")
    browser.press(*"pub", "Enter")
    shown = sentences(browser)
    saved = saved_decisions(browser, tmp_path)
    browser.value("localStorage.clear()")
    show(**talk, out="other")
    browser.press("a", "j", "a")
    assert load(browser, saved).startswith("Loaded 3 decisions")
    assert states(browser) == "Rejected Typed Accepted Suggested Typed"
    assert sentences(browser) == shown
    browser.click("#undo")
    assert states(browser) == "Accepted Changed Accepted Suggested"


@pytest.mark.parametrize(
    ("version", "ending"), [(1, "Kowalski at the Sunny Hill dome."), (2, "Kowalska at the Sunny Hill dam.")]
)
@chromium_only
def test_loading_each_format(browser, show, tmp_path, version, ending):
    show(SAMPLE, hotwords=["beetle juice => Betelgeuse"])
    load(browser, ROOT / "tests" / "data" / f"decisions-{version}.json")
    assert applied_texts(browser, SAMPLE, tmp_path) == {"talk": f"We saw Betelgeuse with Dr. {ending}"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "is not a file of decisions"),
        ('"format": 1', '"format": 3', "later release"),
        ('"at":23', '"at":24', "give way to a rule: 1."),
        ('"new":"Kowalski"', '"new":7', "give way to a rule: 1."),
        ('"at":36,"old":"Sunny Hill"', '"at":23,"old":"Kowalsky at"', "give way to a rule: 1."),
    ],
)
@chromium_only
def test_loading_a_broken_file(browser, show, tmp_path, old, new, message):
    broken = tmp_path / "broken.json"
    broken.write_text((ROOT / "tests" / "data" / "decisions-1.json").read_text().replace(old, new, 1))
    show(SAMPLE, hotwords=["beetle juice => Betelgeuse"])
    assert message in load(browser, broken)
    assert "Betelgeuse" in applied_texts(browser, SAMPLE, tmp_path)["talk"]
