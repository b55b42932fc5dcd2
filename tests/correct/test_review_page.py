"""The review page in a real browser, used with the mouse and the keyboard."""

import re
import shlex
from functools import partial

import pytest

import rescore
from rescore.api import correct
from rescore.correct import rules as correct_rules
from rescore.correct.review.writing import ReviewPage
from rescore.formats.tables.hotwords import read_hotword_lists
from tests.support import tools
from tests.support.browser import CONTROL, Browser
from tests.support.review import NOTES, TALK, facts_of, rows_of
from tests.support.tools import program, table

MARKUP = "</script><img/src=x/onerror=document.body.remove()><!--{{facts}}"
SILENT_FRAME = b"\xff\xfb\x10\xc0" + bytes(100)  # 26 ms of MP3: 32 kbit/s, 44.1 kHz, mono


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(program("chromium"), tmp_path_factory.mktemp("browser"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Corrects the inputs into `out`, and opens the page. The tests' pages would share what the browser keeps."""

    def show(inputs, width=1200, **options):
        rescore.correct(inputs, tmp_path / "out", jobs=1, **options)
        browser.open(tmp_path / "out" / "report.html", width)

    yield show
    browser.value("localStorage.clear()")


@pytest.fixture
def talk(tmp_path, monkeypatch):
    """The arguments for a page with these rows: Betelgeuse twice, Halvorsen, and the suggestion Kowalski."""
    # Rules stand in for changes by sound, whose probabilities move whenever the judge is fitted again.
    monkeypatch.setattr(correct_rules, "RULE", "hotword")
    (tmp_path / "talk.srt").write_text(TALK)
    (tmp_path / "notes.md").write_text(NOTES)
    rules = ["beetle juice => Betelgeuse", "Hallvorsen => Halvorsen"]
    return {"inputs": tmp_path / "talk.srt", "context": tmp_path / "notes.md", "hotwords": rules, "threshold": 1}


def states(browser):
    return " ".join(browser.each(".state"))


def sentences(browser):
    """As they will be: without the readings that are struck out or only on offer."""
    standing = "[...node.childNodes].filter(own => !own.matches?.('del, .offer')).map(own => own.textContent).join('')"
    return [" ".join(text.split()).replace(" .", ".") for text in browser.each(".sentence", standing)]


def test_what_the_page_says(browser, show, talk):
    show(**talk, ref={"talk": "Tonight"})
    assert browser.each("h3") == ["Betelgeuse", "Halvorsen", "Kowalski"]
    assert browser.each(".time") == ["0:03", "0:05", "1:05", "0:01"]
    assert states(browser) == "Changed Changed Changed Suggested"
    (text,) = browser.each("body")
    assert "3 changes and 1 suggestion for 3 terms" in text
    assert re.search(r"Heard as Kowalsky · From notes.*Kowalski", text)
    assert "100% likely" in text
    assert "Word error rate" in text
    assert not re.search("snippet|mixture|hypothes", text, re.IGNORECASE)
    assert browser.each(".play, #play-key") == []


def test_the_round_trip_and_going_on(browser, show, talk, tmp_path, monkeypatch):
    show(**talk)
    browser.press("r")
    browser.click('[data-number="0"] .accept')
    shown = sentences(browser)
    assert shown[0] == "Tonight Dr. Kowalski points the telescope at beetle juice."
    browser.click("#save")
    browser.downloaded(tmp_path / "out")
    monkeypatch.chdir(tmp_path / "out")
    (command,) = browser.each("#notice pre")
    tools.rescore(*shlex.split(command)[1:])
    assert table(tmp_path / "out" / "text")["talk"] == " ".join(shown[:3])
    expected = TALK.replace("Kowalsky", "Kowalski").replace("that beetle juice", "that Betelgeuse")
    assert (tmp_path / "out" / "talk.srt").read_text() == expected.replace("Hallvorsen", "Halvorsen")

    browser.value("localStorage.clear()")
    browser.reload()
    assert states(browser) == "Rejected Changed Changed Accepted"
    browser.press("j", "r", "s")  # it opens at the first row that is undecided
    browser.downloaded(tmp_path / "out")
    tools.rescore(*shlex.split(command)[1:])
    assert (tmp_path / "out" / "talk.srt").read_text() == expected


def test_a_kind_at_once_and_undo(browser, show, talk):
    show(**talk)
    browser.press("R", "a")
    assert states(browser) == "Rejected Rejected Accepted Suggested"
    assert browser.each("#decided") == ["3 of 4 decided"]
    browser.click(".kind-head .accept")
    assert states(browser) == "Accepted Accepted Accepted Suggested"
    assert browser.each(".kind-head button", "node.ariaPressed") == ["true", "false"]
    browser.click(".row .accept")
    assert states(browser) == "Changed Accepted Accepted Suggested"
    browser.press("u", "u")
    browser.press("z", modifiers=CONTROL)
    assert states(browser) == "Rejected Rejected Changed Suggested"
    browser.press("a", modifiers=CONTROL)
    browser.press("K", "ArrowDown")
    browser.press("ф", code="KeyA")
    assert states(browser) == "Rejected Accepted Changed Suggested"


def test_work_outlives_a_reload_but_does_not_pass_to_another_page(browser, show, talk):
    show(**talk)
    browser.press("R")
    browser.reload()
    assert states(browser) == "Rejected Rejected Changed Suggested"
    browser.click("#reset")
    assert states(browser) == "Changed Changed Changed Suggested"
    browser.press("u")
    browser.value("localStorage.clear()")  # the tab has its own copy
    browser.reload()
    assert states(browser) == "Rejected Rejected Changed Suggested"
    browser.press("a")
    show(**{**talk, "hotwords": ["beetle juice => Betelgeuse", "Hallvorsen => Halverson"]})
    assert states(browser) == "Changed Changed Changed Suggested"


def test_work_outlives_the_tab(browser, show, talk, tmp_path):
    show(**talk)
    browser.press("R")
    (tmp_path / "other.html").write_text("<p>Another page")
    browser.open(tmp_path / "other.html")
    browser.open(tmp_path / "out" / "report.html")
    assert states(browser) == "Rejected Rejected Changed Suggested"


def test_finding_and_filtering(browser, show, talk):
    show(**talk)
    browser.press("/", *"hall")
    assert browser.each("h3") == ["Halvorsen"]
    assert browser.each("#decided") == ["0 of 4 decided"]
    browser.press("Enter", "r", "/", "x")
    assert browser.each("#no-match, h3") == ["Nothing matches."]
    browser.reload()
    browser.value("document.getElementById('show').focus()")
    browser.press("ArrowDown")
    assert browser.each("h3") == ["Betelgeuse", "Kowalski"]
    browser.press("r")  # the filter still has the focus
    assert states(browser) == "Rejected Changed Suggested"


def test_what_rules_have_changed_comes_last_and_needs_no_decision(browser, show, talk, monkeypatch):
    monkeypatch.undo()
    show(**talk)
    assert browser.each("h3") == ["Kowalski", "Betelgeuse", "Halvorsen"]
    assert "your rules" in browser.each("h2")[1]
    assert browser.each("#decided") == ["0 of 1 decided"]
    browser.press("j", "r", "n")
    assert browser.each("#decided, [aria-current] .state") == ["1 of 2 decided", "Suggested"]


def test_saved_rules_do_the_job_on_the_next_recording(browser, show, tmp_path):
    rules = ["beetle juice => Betelgeuse", "Kowalsky => Kowalski", "see sharp => C#, the language", "gap => GAAP"]
    rules += ["Jonsen => Johnson", "Hallvorsen => Halvorsen", "arro => Arrow"]
    show({"talk": "beetle juice, Kowalsky, see sharp, gap, Jonsen, Jonsen, Hallvorsen"}, hotwords=rules)
    browser.press("a", "r", "a", "a", "a", "r")
    browser.click("#save-rules")
    saved = browser.downloaded(tmp_path)
    assert "Saved 3 rules." in browser.each("#notice")[0]
    lines = saved.read_text(encoding="utf-8").splitlines()
    assert {"# gap => GAAP (only)", "# Jonsen => Johnson (only)", '# "GAAP"'} < set(lines)
    assert read_hotword_lists(saved).for_all.terms == ()
    assert not any("Hallvorsen" in line for line in lines)

    following = {"next": "Dr. Kowalsky saw beetle juice through a gap, and wrote see sharp."}
    (tmp_path / "notes.md").write_text(NOTES)
    assert "Kowalski" in rescore.correct(following, context=tmp_path / "notes.md")["next"].text
    result = rescore.correct(following, context=tmp_path / "notes.md", hotwords=saved)
    assert result["next"].text == "Dr. Kowalsky saw Betelgeuse through a gap, and wrote C#, the language."


@pytest.mark.parametrize(("key", "line"), [("a", "# event => (keep)"), ("r", "event => (keep)")])
def test_words_are_not_kept_within_a_term_that_was_accepted(browser, show, tmp_path, key, line):
    show({"talk": "An event on event bridge."}, hotwords=["event => Invent", "event bridge => EventBridge"])
    browser.press("r", key)
    browser.click("#save-rules")
    assert line in browser.downloaded(tmp_path).read_text(encoding="utf-8").splitlines()


def test_playing(browser, show, talk, monkeypatch):
    def clip(name, start):
        return SILENT_FRAME * {3: 4000, 5: 4}[int(start)] if name == "talk" and 3 < start < 6 else None

    monkeypatch.setattr(correct, "ReviewPage", lambda *given: ReviewPage(*given[:-1], clip))
    show(**talk)
    playing = partial(browser.each, ".play", "node.ariaPressed")
    assert playing() == ["false", "false"]
    browser.press("p")
    browser.wait_for("player.currentTime > 0")
    assert playing() == ["true", "false"]
    browser.click('[data-number="2"] .play')
    browser.wait_for("player.ended && playing === null")
    assert browser.value("player.duration") < 1
    assert playing() == ["false", "false"]


def test_users_text_stays_text(browser, show, tmp_path):
    texts = {MARKUP: f"Dr. Kowalsky said {MARKUP} to low key"}
    notes = [{"title": MARKUP, "text": NOTES}]
    show(texts, context=notes, hotwords=[f"low key => {MARKUP.replace('--', '')}"])
    assert browser.value("document.images.length") == 0
    assert browser.each("h1") == [f"Review of {MARKUP}"]
    assert MARKUP.replace("--", "") in browser.each("h3")
    assert not re.search("https?://", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    browser.press("s")
    result = rescore.correct(texts, review=browser.downloaded(tmp_path))
    assert result.texts == table(tmp_path / "out" / "text")


def test_a_narrow_screen_with_chinese_and_arabic(browser, show):
    texts = {"zh": "他在清花大学读书。", "ar": "Docker يعمل مع كوبر نيتس كل يوم", "en": "x" * 200 + " low key, low key"}
    show(texts, 320, hotwords=["清花 => 清华", "كوبر نيتس => كوبرنيتس", "low key => " + "Loki" * 30])
    assert browser.each(".sentence", "node.dir") == ["ltr", "rtl", "ltr", "ltr"]
    assert browser.each("ins")[:2] == ["清华", "كوبرنيتس"]
    assert not any(browser.each("html, button", "node.scrollWidth > node.clientWidth && node.innerText"))


def test_nothing_to_review(browser, show):
    show({"talk": "All is well."}, hotwords=["Betelgeuse"])
    assert browser.each("main")[0].startswith("Nothing to review")
    assert browser.each("button") == []


def test_thousands_are_drawn_a_part_at_a_time(browser, show, tmp_path):
    texts = {"talk": "It was low key. " * 1500 + " ".join(f"Then w{k}x came." for k in range(500))}
    rules = ["low key => Loki", *(f"w{k}x => W{k}" for k in range(500))]
    show(texts, hotwords=rules, threshold=1)
    assert len(facts_of(tmp_path / "out")["decisions"]) == 2000
    assert len(browser.each(".row")) < 100
    browser.press("R", *"a" * 45)
    assert browser.each("[aria-current] ins") == ["W45"]
    browser.value("scrollTo(0, document.body.scrollHeight)")
    browser.wait_for("document.querySelectorAll('h3').length > 100")
    browser.press("s")
    rescore.correct(texts, tmp_path / "out", review=browser.downloaded(tmp_path))
    assert len(rows_of(tmp_path / "out" / "changes.tsv")) == 500
