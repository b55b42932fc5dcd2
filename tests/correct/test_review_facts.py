"""What the review page is given: its sentences, order, clips, and the lines for its rules."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rescore
from rescore.correct.review import clips
from rescore.correct.review.everyday import is_everyday
from rescore.correct.review.order import by_term
from rescore.correct.review.places import Place, find_places
from rescore.correct.review.rules import rule_choices, rule_line, term_line
from rescore.formats.decisions import CHANGE, SUGGESTION, Decision
from rescore.formats.tables.hotwords import read_hotword_lists
from rescore.language.glossary import Rule
from tests.support.review import facts_of

SYNTAX = [*"\"'`“”#|,;:*-=>[]{}/@.→，▁ ", " ", "**", " :2", "1", "a", "Bo", "清", "term", "heard", "Inc"]
WORDS = st.lists(st.sampled_from(SYNTAX), min_size=1, max_size=5).map(lambda own: " ".join("".join(own).split()))


def place(old, new, proposed=CHANGE, confidence=0.5, start=None):
    return Place(
        Decision("talk", 0, old, new, proposed, confidence=confidence, start=start), old, 0, len(old), old, new
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It rained. Mrs. Ng met low key there. We left.", ["Mrs. Ng met ", 0, " there."]),
        ("We met low key. Then we left.", ["We met ", 0, "."]),
        ("words " * 20 + "low key" + " words" * 20, ["…", "words " * 9, 0, " words" * 9 + "…"]),
        ("so low key met low key", ["so ", 0, " met ", 1]),
        ("下雨了。他在清花读书。我们走了。", ["他在", 0, "读书。"]),
    ],
)
def test_sentences(tmp_path, text, expected):
    rescore.correct({"talk": text, "other": "low key"}, tmp_path, hotwords=["low key => Loki", "清花 => 清华"])
    assert facts_of(tmp_path)["sentences"][0] == expected


def test_doubtful_changes_lead_and_unlikely_suggestions_come_last():
    places = [
        place("a", "Unlikely", SUGGESTION, 0.1),
        place("b", "Sure", CHANGE, 0.9),
        place("c", "Likely", SUGGESTION, 0.3),
        place("d", "Doubtful", SUGGESTION, 0.2),
        place("e", "Doubtful", CHANGE, 0.5),
        place("B", "sure", CHANGE, 0.9),
    ]
    assert by_term(places) == [[[4], [3]], [[1, 5]], [[2]], [[0]]]


def test_clips_are_bounded_and_every_kind_gets_one_first():
    places = [place("a", "A", start=k) for k in range(1000)] + [place("b", "B"), place("c", "C", start=1000)]
    asked = []

    def clip(name, start):
        asked.append(start)
        return None if start == 1 else b"sound"

    assert list(clips.clips_for(places, by_term(places), clip)) == [0, *range(2, clips.MOST_CLIPS - 1), 1001]
    assert asked == [*range(clips.MOST_CLIPS - 1), 1000]


@pytest.mark.parametrize(
    ("language", "everyday", "misheard"),
    [
        ("auto", ["gap", "Brad", "skew", "you know", "store brand", "401"], ["Monroe", "Kowalsky", "beetle juice"]),
        ("auto", ["公式", "他", "привет"], ["清花", "库伯内提斯", "Kubernetis"]),
        ("de", ["Wagen", "in der"], ["Kubernetis"]),
        ("xx", ["kubernetis"], ["kuber netis"]),
    ],
)
def test_everyday_words(language, everyday, misheard):
    assert [heard for heard in everyday + misheard if is_everyday(heard, language)] == everyday


def test_a_rule_is_for_whole_words_and_is_doubted_if_it_would_reach_further():
    text = "see www.monroe.com and Kowalsky, or kowalsky"
    decisions = [Decision("talk", 7, "monroe", "Monro", CHANGE), Decision("talk", 20, "Kowalsky", "Kowalski", CHANGE)]
    site, name = rule_choices(find_places({"talk": text}, {"talk": decisions}), [text], "en")
    assert site["places"][0]["rule"] == "www.monroe.com => www.Monro.com (only)"
    assert site["doubt"] is None
    assert "other places" in name["doubt"]
    assert name["keep"] == "Kowalsky => (keep)"


@pytest.mark.parametrize("text", ["C#", "# 1", "Monro, Inc.", "a, b", 'the "Boss"', "Halo: Reach", "Portal 2", "- x"])
def test_signs_are_quoted_and_not_lost(text):
    assert rule_line("heard", text)
    assert rule_line(text, "meant")
    assert term_line(text)


@settings(max_examples=300)
@given(st.lists(st.tuples(WORDS, WORDS), max_size=3), st.lists(WORDS, max_size=3))
@example([], ["term", "Bo"])
@example([("a => b", "c")], ["x -> y"])
def test_whatever_is_written_reads_back(tmp_path_factory, pairs, terms):
    rules = [Rule(f"{heard}{k}", meant) for k, (heard, meant) in enumerate(pairs) if rule_line(f"{heard}{k}", meant)]
    terms = [term for term in terms if term_line(term) and term not in [rule.heard for rule in rules]]
    lines = [rule_line(*rule) for rule in rules]
    path = tmp_path_factory.getbasetemp() / "talk.rules.txt"
    comments = [f"# {line}" for line in lines]
    path.write_text("\n".join(["# Rules", *lines, *map(term_line, terms), *comments]), encoding="utf-8")
    listed = read_hotword_lists(path).for_all
    assert list(listed.rules) == rules
    assert set(listed.terms) == set(terms)
