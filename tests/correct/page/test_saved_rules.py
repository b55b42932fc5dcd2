"""The glossary that the review page saves."""

import json

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import rescore
from rescore.formats.tables.hotwords import read_hotword_lists
from rescore.language.glossary import Rule
from rescore.language.phrases import spans_of
from tests.support.review import NOTES
from tests.support.review_page import chromium_only, saved_rules

SYNTAX = [*"\"'`“”#|,;:*-=>[]{}/@.→，▁ ", " ", "**", " :2", "1", "a", "Bo", "清", "term", "heard", "Inc", "(keep)"]
WORDS = st.lists(st.sampled_from(SYNTAX), min_size=1, max_size=5).map(lambda own: " ".join("".join(own).split()))


def called(browser, function, *arguments):
    """The value of one of the page's functions."""
    return browser.value(f"{function}(...{json.dumps(arguments)})")


def test_they_do_the_job_on_the_next_recording(browser, show, tmp_path):
    rules = ["beetel juice => Betelgeuse", "Kowalsky => Kowalski", "cee sharpp => C#, the language", "gap => GAAP"]
    rules += ["Jonsen => Johnson", "Hallvorsen => Halvorsen", "arro => Arrow"]
    show({"talk": "beetel juice, Kowalsky, cee sharpp, gap, Jonsen, Jonsen, Hallvorsen"}, hotwords=rules, language="en")
    browser.press("a", "r", "a", "a", "a", "r")
    lines = saved_rules(browser, tmp_path)
    saved = tmp_path / "talk.rules.txt"
    assert "Saved 3 rules." in browser.each("#notice")[0]
    assert {"# gap => GAAP (only)", "# Jonsen => Johnson (only)", '# "GAAP"'} < set(lines)
    assert read_hotword_lists(saved).for_all.terms == ()
    assert not any("Hallvorsen" in line for line in lines)

    following = {"next": "Dr. Kowalsky saw beetel juice through a gap, and wrote cee sharpp."}
    (tmp_path / "notes.md").write_text(NOTES)
    assert "Kowalski" in rescore.correct(following, context=tmp_path / "notes.md")["next"].text
    result = rescore.correct(following, context=tmp_path / "notes.md", hotwords=saved)
    assert result["next"].text == "Dr. Kowalsky saw Betelgeuse through a gap, and wrote C#, the language."


def test_a_rule_for_everyday_words_is_off_unless_it_is_ticked(browser, show, tmp_path):
    rules = ["beetle juice => Betelgeuse", "dental supply => Dentsply"]
    show({"talk": "We saw beetle juice on the way to dental supply."}, hotwords=rules)
    browser.press("a", "a")
    assert {f"# {rule} (only)" for rule in rules} < set(saved_rules(browser, tmp_path))
    browser.click(".offered-rules input")
    browser.click(".save-again")
    following = {"next": "A dental supply company saw beetle juice."}
    result = rescore.correct(following, hotwords=browser.downloaded(tmp_path))
    assert result["next"].text == "A dental supply company saw Betelgeuse."


@pytest.mark.parametrize(
    ("language", "speech", "everyday", "misheard"),
    [
        (
            "auto",
            "and that is all of what we have to say on it in the end",
            ["gap", "Brad", "skew", "you know", "401", "tractor supply", "snow-flake", "dentist's chair", "привет"],
            ["Monroe", "Kowalsky", "Monroe's tire", "Kubernetis"],
        ),
        ("auto", "", ["公式", "他", "牙科用品", "很好的", "電腦"], ["清花", "库伯内提斯", "Kubernetis"]),
        ("de", "", ["Wagen", "in der", "roter Hut"], ["Kubernetis"]),
        ("auto", "und das ist nicht alles, was wir in der Zeit mit ihm haben", ["Wagen", "roter Hut"], ["Kubernetis"]),
        ("xx", "", ["kubernetis", "kuber netis"], []),
    ],
)
@chromium_only
def test_everyday_words(browser, show, language, speech, everyday, misheard):
    show({"talk": ", ".join([speech, *everyday, *misheard])}, hotwords=["low key => Loki"], language=language)
    assert [heard for heard in everyday + misheard if called(browser, "isEveryday", heard)] == everyday


@pytest.mark.parametrize(("key", "line"), [("a", "# event => (keep)"), ("r", "event => (keep)")])
@chromium_only
def test_words_are_not_kept_within_a_term_that_was_accepted(browser, show, tmp_path, key, line):
    show({"talk": "An event on event bridge."}, hotwords=["event => Invent", "event bridge => EventBridge"])
    browser.press("r", key)
    assert line in saved_rules(browser, tmp_path)


@chromium_only
def test_a_rule_is_for_whole_words_and_is_doubted_if_it_would_reach_further(browser, show, tmp_path):
    texts = {"talk": "see www.monroe.com and Kowalsky, or kowalsky"}
    show(texts, hotwords=["low key => Loki"])
    places = [(7, "monroe", "Monro"), (20, "Kowalsky", "Kowalski")]
    decided = {"id": "talk", "proposed": "change", "decision": "accept"}
    records = [{**decided, "at": at, "old": old, "new": new} for at, old, new in places]
    browser.value(f"refresh(decide(changesFrom({json.dumps(records)})))")
    lines = saved_rules(browser, tmp_path)
    assert "www.monroe.com => www.Monro.com (only)" in lines
    assert "other places" in lines[lines.index("# Kowalsky => Kowalski (only)") - 1]


@chromium_only
def test_the_page_cuts_words_as_rules_do(browser, show):
    text = "Ann's can't AT&T C++ Node.js l'eau Sunnyhill-based <unk> 清华GPU版 हिन्दी می‌روم x_y 3.5% 😀"
    show({"talk": "Hello"}, hotwords=["low key => Loki"])
    assert called(browser, "(text => text.match(UNIT))", text) == [text[start:end] for start, end in spans_of(text)]


@chromium_only
def test_whatever_is_written_reads_back(browser, show, tmp_path):
    show({"talk": "Hello"}, hotwords=["low key => Loki"])
    for text in ["C#", "# 1", "Monro, Inc.", "a, b", 'the "Boss"', "Halo: Reach", "Portal 2", "- x"]:
        assert called(browser, "ruleLine", text, text)

    @settings(max_examples=300, deadline=None, suppress_health_check=[HealthCheck.too_slow])
    @given(st.lists(st.tuples(WORDS, WORDS), max_size=3), st.lists(WORDS, max_size=3))
    @example([], ["term", "Bo"])
    @example([("a => b", "c")], ["x -> y", "a @b", "a@@"])
    def check(pairs, terms):
        rules = [Rule(f"{heard}{k}", meant) for k, (heard, meant) in enumerate(pairs) if meant]
        rule_lines = {rule: line for rule in rules if (line := called(browser, "ruleLine", *rule))}
        terms = [term for term in terms if term and term not in [rule.heard for rule in rules]]
        term_lines = {term: line for term in terms if (line := called(browser, "quoted", term))}
        comments = [f"# {line}" for line in rule_lines.values()]
        path = tmp_path / "talk.rules.txt"
        path.write_text("\n".join(["# Rules", *rule_lines.values(), *term_lines.values(), *comments]), encoding="utf-8")
        listed = read_hotword_lists(path).for_all
        assert list(listed.rules) == list(rule_lines)
        assert set(listed.terms) == set(term_lines)

    check()
