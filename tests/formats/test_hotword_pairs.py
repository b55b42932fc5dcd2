"""A glossary's pairs never run backwards: they are read in the right order, or the user is asked."""

import json

import pytest

from rescore import RescoreError, correct
from rescore.formats.tables.hotwords import read_hotword_lists

RULES = {("core vex", "Quorvex"), ("tar nellio", "Tarnelio")}
HEARD_FIRST = {"core vex": "Quorvex", "tar nellio": "Tarnelio"}
TERM_FIRST = {"Quorvex": "core vex", "Tarnelio": "tar nellio"}
YAML = "name: Ours\nproducts:\n  - Quorvex\n  - Tarnelio\nmisheard:\n  - core vex: Quorvex\n  - tar nellio: Tarnelio\n"


def read(tmp_path, name, content):
    """With no name, the content is given in Python."""
    if not name:
        return read_hotword_lists(content).for_all
    (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return read_hotword_lists(tmp_path / name).for_all


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.yaml", YAML),
        ("a.yaml", "\"core vex\": 'Quorvex'\ntar nellio: Tarnelio # often\n"),
        ("a.yaml", "---\nlanguage: en\nfixes:\n  Quorvex: core vex\n  Tarnelio: tar nellio\n"),
        ("a.yml", "Quorvex:\n- core vex\nTarnelio: [tar nellio]\n"),
        ("a.yaml", "- {wrong: core vex, right: Quorvex}\n- term: Tarnelio\n  sounds_like: [tar nellio]\n  owner: Bo"),
        ("a.yaml", "terms:\n  Quorvex: {heard: core vex, note: ours}\n  tar nellio: {replacement: Tarnelio}\n"),
        ("a.yaml", "rules:\n  - core vex => Quorvex\n  - from: tar nellio\n    to: Tarnelio\n"),
        ("a.yaml", "- [core vex, Quorvex]\n- [tar nellio, Tarnelio]\n"),
        ("a.yaml", "core vex => Quorvex\ntar nellio => Tarnelio\n"),
        ("a.txt", "core vex: Quorvex\ntar nellio: Tarnelio\n"),
        ("a.txt", "core vex = Quorvex\ntar nellio=Tarnelio\n"),
        ("a.txt", "Quorvex: [core vex]\nTarnelio: tar nellio\n"),
        ("a.md", "- **core vex**: Quorvex\n- **tar nellio:** Tarnelio\n"),
        ("a.json", HEARD_FIRST),
        ("a.json", {"replacements": TERM_FIRST}),
        ("a.json", [{"heard": heard, "meant": term} for heard, term in HEARD_FIRST.items()]),
        ("", HEARD_FIRST),
        ("", TERM_FIRST),
        ("", [HEARD_FIRST]),
        ("", {"Quorvex": ["core vex"], "Tarnelio": ("tar nellio",)}),
        ("", ["core vex: Quorvex", "tar nellio: Tarnelio"]),
    ],
)
def test_pairs_in_either_order(tmp_path, caplog, name, content):
    caplog.set_level("INFO", "rescore")
    listed = read(tmp_path, name, content)
    assert (set(listed.terms), set(listed.rules)) == ({"Quorvex", "Tarnelio"}, RULES)
    assert "read 2 rules; the first replaces 'core vex' with 'Quorvex'" in caplog.text


@pytest.mark.parametrize("name", ["a.yaml", "a.txt"])
@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("terms:\n - Smyth\nfixes:\n - Smith: Smyth", {("Smith", "Smyth")}),
        ("terms:\n - Smith\nfixes:\n - Smith: Smyth", {("Smyth", "Smith")}),
        ("Smith: Smyth\nSmithe: Smyth", {("Smith", "Smyth"), ("Smithe", "Smyth")}),
        ("Smith | Smithe: Smyth", {("Smith", "Smyth"), ("Smithe", "Smyth")}),
        ("Smith, Smithe: Smyth", {("Smith", "Smyth"), ("Smithe", "Smyth")}),
        ("core vex: Quorvex\nSmith: Smyth", {("core vex", "Quorvex"), ("Smith", "Smyth")}),
        ("core vex: Quorvex\neye oh: IO", {("core vex", "Quorvex"), ("eye oh", "IO")}),
        (
            "# wrong: right\nSmith: Smyth\nsequel: SQL\nkates: K8s",
            {("Smith", "Smyth"), ("sequel", "SQL"), ("kates", "K8s")},
        ),
        ("meanings:\n  DB: database\nfixes:\n  core vex: Quorvex", {("core vex", "Quorvex")}),
        ("# wrong: right\ncore vex: [Quorvex]", {("core vex", "Quorvex")}),
        ("# right: wrong\nkubectl: Kubecuttle | Cubecuddle", {("Kubecuttle", "kubectl"), ("Cubecuddle", "kubectl")}),
        ("# wrong: right\nQuorvex: core vex | quor vecks", {("core vex", "Quorvex"), ("quor vecks", "Quorvex")}),
        ("names:\n - James\n - Loki", set()),
    ],
)
def test_what_settles_the_order(tmp_path, name, text, rules):
    listed = read(tmp_path, name, text)
    assert set(listed.rules) == rules
    assert {heard for heard, _ in rules}.isdisjoint(listed.terms)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        *(("Jon Smyth", "John Smith"), ("cube cuddle", "kubectl"), ("Metformen", "metformin"), ("Postgre", "Postgres")),
        *(("Hyper Tension", "hypertension"), ("diabetis", "diabetes"), ("github", "GitHub"), ("李家", "黎佳")),
    ],
)
@pytest.mark.parametrize("name", ["a.yaml", "a.txt", "a.json", "dict", "list"])
def test_an_unclear_order_is_asked_for_and_each_remedy_works(tmp_path, name, left, right):
    def read_pairs(*pairs):
        if name in ("a.json", "dict"):
            return read(tmp_path, name.removeprefix("dict"), dict(pairs))
        lines = [": ".join(pair) for pair in pairs]
        if name == "a.yaml" and len(lines) > 1:
            lines[0] = "# " + lines[0]
        return read(tmp_path, "", lines) if name == "list" else read(tmp_path, name, "\n".join(lines))

    with pytest.raises(RescoreError, match=f"unclear whether '{left}' or '{right}' is right; before .* add the"):
        read_pairs((left, right))
    assert read_pairs(("heard", "term"), (left, right)) == ((right,), ((left, right),))
    assert read_pairs(("term", "heard"), (left, right)) == ((left,), ((right, left),))
    assert not read_pairs(("term", "definition"), (left, right)).rules


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "Quorvex: core vex\ntar nellio: Tarnelio", "a.txt:1: it is unclear"),
        ("a.txt", "core vex: Quorvex\nkates: K8s", "a.txt:2: it is unclear whether 'kates'"),
        ("a.yaml", "K8s:\n - kates", "a.yaml:1: it is unclear"),
        ("a.yaml", "core vex: [Quorvex]", "a.yaml:1: it is unclear"),
        ("a.txt", "post grass: Postgres, PostgreSQL", "a.txt:1: it is unclear"),
        ("a.txt", "Postgres / PostgreSQL: post grass", "a.txt:1: it is unclear"),
        ("a.txt", "wrong: right\npost grass: Postgres | PostgreSQL", "a.txt:2: .* has several terms"),
        ("a.txt", "right: wrong\nSmith | Smithe: Smyth", "a.txt:2: .* has several terms"),
        ("a.yaml", "- wrong: core vex\n  right: null", "a.yaml:1: no term for 'core vex'"),
        ("a.yaml", "- source: core vex\n  target: Quorvex", "of 'source' and 'target', call the right one `term`"),
        ("a.txt", "core vex,Quorvex\ntar nellio,Tarnelio", "a.txt:1: it is unclear .* add a first line"),
        ("a.csv", "core vex,Quorvex", "a.csv:1: it is unclear"),
        ("a.csv", "kates,K8s\neye oh,IO\ncore vex,Quorvex", "a.csv:3: it is unclear"),
        ("a.csv", "id,before,after\n1,core vex,Quorvex", "a.csv:2: .* of 'before' and 'after'"),
        ("a.csv", "word,should be\ncore vex,Quorvex", "a.csv:2: .* of 'word' and 'should be'"),
        ("a.json", {"text": "some speech", "language": "en"}, 'no "hotwords" list'),
    ],
)
def test_other_doubts(tmp_path, name, content, message):
    with pytest.raises(RescoreError, match=message):
        read(tmp_path, name, content)


@pytest.mark.parametrize(
    ("name", "content", "terms"),
    [
        ("", {"Word": 2, "Loki": 1e-3, "Mimir": 0}, ("Word", "Loki")),
        ("", {"Word": "our editor", "Loki": None}, ("Word", "Loki")),
        ("a.yaml", "terms: [NO, 'C#', Python 3.10]\nmisheard: [see sharp]", ("NO", "C#", "Python 3.10")),
        ("a.yaml", "a: &a [Loki]\nb: &b [*a, *a, *b]", ("Loki",)),
        ("a.yaml", "- name: James\n  role: host\n- name: Loki", ("James", "Loki")),
        ("a.yaml", "Quorvex:\n  variants: [core vex]", ("Quorvex",)),
        ("a.yaml", "- term: Loki\n  heard: null\n- term: 'null'\n  heard: ~", ("Loki", "null")),
        ("a.yaml", "# term: heard\nLoki: null\nMimir: ~", ("Loki", "Mimir")),
        ("a.csv", "term,variant\nQuorvex,Qorvex", ("Quorvex",)),
    ],
)
def test_mappings_with_no_rule(tmp_path, name, content, terms):
    assert read(tmp_path, name, content) == (terms, ())


@pytest.mark.parametrize("more", ["", "  - quor vecks: Quorvex\n"])
def test_right_names_stay(tmp_path, more):
    (tmp_path / "terms.yaml").write_text(YAML + more)
    texts = {"a": "The Quorvex release is out.", "b": "The core vex tests fail on tar nellio."}
    results = correct(texts, hotwords=tmp_path / "terms.yaml", jobs=1)
    assert [results[name].text for name in texts] == [texts["a"], "The Quorvex tests fail on Tarnelio."]


def test_a_dict_in_python():
    assert correct({"a": "it is core vex"}, hotwords=HEARD_FIRST, jobs=1)["a"].text == "it is Quorvex"
