"""The review page in real browsers, used with the mouse and the keyboard."""

import pytest

from rescore.api.correct import correct  # now, so that no module is first imported while `talk` has patched RULE
from rescore.correct import rules as correct_rules
from tests.support.browser import Browser
from tests.support.firefox import Firefox
from tests.support.review import NOTES, TALK
from tests.support.tools import program

DRIVERS = {"chromium": Browser, "firefox-esr": Firefox}


@pytest.fixture(scope="module")
def started():
    """The browsers that a test has asked for so far, by name."""
    browsers = {}
    yield browsers
    for browser in browsers.values():
        browser.close()


def pytest_generate_tests(metafunc):
    if "browser" in metafunc.fixturenames:
        names = getattr(metafunc.function, "browsers", list(DRIVERS))
        metafunc.parametrize("browser", names, indirect=True)


@pytest.fixture
def browser(request, started, tmp_path_factory):
    name = request.param
    if name not in started:
        started[name] = DRIVERS[name](program(name), tmp_path_factory.mktemp("browser"))
    return started[name]


@pytest.fixture
def show(browser, tmp_path):
    """Corrects the inputs into `out`, and opens the page. The tests' pages would share what the browser keeps."""

    def show(inputs, width=1200, out="out", **options):
        correct(inputs, tmp_path / out, jobs=1, **options)
        browser.open(tmp_path / out / "report.html", width)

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
