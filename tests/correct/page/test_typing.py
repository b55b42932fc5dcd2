"""Typing the right words on the review page, where a proposal is wrong or where there is none."""

import pytest

import rescore
from tests.support.review import TALK, rows_of
from tests.support.review_page import applied_texts, chromium_only, saved_decisions, saved_rules, sentences, states

DENTISTS = {"talk": "Most Dennis agree. Dennis buy more. We thank Dennis Lee."}
DENTIST = ["Dennis => Dentist"]


def test_one_place_with_letters_that_are_shortcuts(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("e", *"a rare sun", "Enter")
    assert states(browser) == "Typed Changed Changed Suggested"
    assert sentences(browser)[0] == "Tonight Dr. Kowalsky points the telescope at a rare sun."
    browser.press("j", "r")  # the keys are the list's again
    show(talk["inputs"], review=saved_decisions(browser, tmp_path))
    expected = TALK.replace("at beetle juice.", "at a rare sun.").replace("Hallvorsen", "Halvorsen")
    assert (tmp_path / "out" / "talk.srt").read_text() == expected
    assert "\ta rare sun\t1.0\treview\t" in (tmp_path / "out" / "changes.tsv").read_text()
    assert states(browser) == "Typed Rejected Changed Suggested"


def test_all_of_a_kind_but_one(browser, show, tmp_path):
    show(DENTISTS, hotwords=DENTIST)
    browser.click(".kind-head .edit")
    browser.press(*"dentists")
    browser.click("#editor-places li:last-child input")
    assert browser.each("#replace") == ["Replace in 2 places"]
    browser.click("#replace")
    browser.click('[data-number="2"] .reject')
    assert applied_texts(browser, DENTISTS, tmp_path) == {
        "talk": "Most dentists agree. Dentists buy more. We thank Dennis Lee."
    }
    assert "# Dennis => dentists (only)" in saved_rules(browser, tmp_path)


def test_a_click_on_the_word_and_then_all_and_undo(browser, show, tmp_path):
    show({"talk": "We met Kowalsky and Kowalsky."}, hotwords=["Kowalsky => Kowalski"])
    browser.click("ins")
    browser.press(*"Kowalska")
    browser.click("#every-place")
    browser.press("Enter")
    assert states(browser) == "Typed Typed"
    assert "Kowalsky => Kowalska (only)" in saved_rules(browser, tmp_path)
    browser.press("u")
    assert states(browser) == "Changed Changed"


@pytest.mark.parametrize(
    ("keys", "state"),
    [
        ([*"Dennis", "Enter"], "Rejected"),
        (["Enter"], "Accepted"),
        ([*"dentists", "Escape"], "Changed"),
        ([" ", "Enter", "Escape"], "Changed"),
    ],
)
def test_typing_a_reading_that_is_there_or_nothing(browser, show, keys, state):
    show(DENTISTS, hotwords=DENTIST)
    browser.press("e", *keys)
    assert states(browser) == f"{state} Changed Changed"


@pytest.mark.parametrize("target", [".row .edit", "ins"])
def test_a_double_click_leaves_the_editor_ready(browser, show, target):
    show(DENTISTS, hotwords=DENTIST)
    browser.click(target, count=2)
    browser.press(*"dentists")
    browser.click("#replace", count=2)
    assert states(browser) == "Typed Changed Changed"
    assert browser.each("#editor") == []


def test_a_missed_word_by_a_click_in_the_transcript(browser, show, talk, tmp_path):
    show(**talk)
    browser.click("#read")
    browser.point_at(".paragraph", "mirror")
    assert browser.each("#heard", "node.value") == ["mirror"]
    browser.press(*"lens", "Enter")
    assert "Halvorsen lens cracked" in browser.each(".paragraph")[-1]
    assert sentences(browser)[2].startswith("Then the Halvorsen lens cracked")
    browser.reload()
    assert states(browser) == "Changed Changed Changed Suggested Typed"
    show(talk["inputs"], review=saved_decisions(browser, tmp_path))
    assert "Halvorsen lens cracked" in (tmp_path / "out" / "talk.srt").read_text()
    assert states(browser) == "Changed Changed Changed Suggested Typed"
    browser.click(".remove")
    show(talk["inputs"], review=saved_decisions(browser, tmp_path))
    assert ("mirror", "lens") not in rows_of(tmp_path / "out" / "changes.tsv")


def test_a_missed_word_by_the_keyboard_on_a_page_without_proposals(browser, show, tmp_path):
    texts = {"2": "😀 [laughter] Kubernetis runs, and kubernetis scales.", "1": "Kubernetis's pods, not Kubernetisx."}
    show(texts, hotwords=["Betelgeuse"])
    browser.press("m", *"Kubernet")
    assert browser.each("#not-heard")
    browser.press(*"is")
    browser.click("#meant")
    browser.press(*"Kubernetes", "Enter")
    assert applied_texts(browser, texts, tmp_path) == {
        "2": "😀 [laughter] Kubernetes runs, and Kubernetes scales.",
        "1": "Kubernetes's pods, not Kubernetisx.",
    }
    assert "Kubernetis => Kubernetes (only)" in saved_rules(browser, tmp_path)


def test_a_selection_may_take_in_a_proposal(browser, show, tmp_path):
    show(DENTISTS, hotwords=DENTIST)
    browser.click("#read")
    browser.point_at(".paragraph", "ank Dentist Le", drag=True)
    assert browser.each("#heard", "node.value") == ["thank Dennis Lee"]
    browser.press(*"thank Denise Li", "Enter")
    assert states(browser) == "Changed Changed Typed"
    assert applied_texts(browser, DENTISTS, tmp_path)["talk"].endswith("We thank Denise Li.")
    browser.press("u")
    assert states(browser) == "Changed Changed Changed"


def test_a_selection_in_a_row(browser, show, talk):
    show(**talk)
    browser.point_at(".sentence", "red giant", drag=True)
    browser.press("m", *"supergiant", "Enter")
    assert sentences(browser)[1] == "We all know that Betelgeuse is a supergiant."


@chromium_only
def test_a_missed_word_in_chinese(browser, show, tmp_path):
    texts = {"talk": "𠮷田在清花大学读书。"}
    show(texts, hotwords=["北京"])
    browser.click("#read")
    browser.point_at(".paragraph", "清花", drag=True)
    browser.press(*"清华", "Enter")
    assert applied_texts(browser, texts, tmp_path) == {"talk": "𠮷田在清华大学读书。"}
    assert "清花 => 清华 (only)" in saved_rules(browser, tmp_path)


@chromium_only
def test_a_missed_word_is_not_offered_within_a_longer_change_or_across_speakers(browser, show, tmp_path):
    (tmp_path / "talk.txt").write_text("Ann Lee: An event on event bridge\nBo Chen: today\nAnn Lee: Yes\nBo Chen: No\n")
    show(tmp_path / "talk.txt", hotwords=["event bridge => EventBridge"])
    browser.press("m", *"event")
    assert len(browser.each("#editor-places li")) == 1
    browser.press(*" bridge today")
    assert browser.each("#replace", "node.disabled") == [True]


@chromium_only
def test_typed_words_stay_text(browser, show, tmp_path):
    typed = '<img src=x> & "</script>'
    show(DENTISTS, hotwords=DENTIST)
    browser.press("e", *typed, "Enter")
    saved = saved_decisions(browser, tmp_path)
    assert typed in rescore.correct(DENTISTS, review=saved)["talk"].text
    show(DENTISTS, review=saved)
    browser.click("#read")
    assert browser.each("ins")[0] == typed
    assert browser.value("document.images.length") == 0
