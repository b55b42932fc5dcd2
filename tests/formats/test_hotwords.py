"""Glossaries are read as people keep them."""

import json
import lzma

import pytest

from rescore import RescoreError, correct
from rescore.formats.tables.hotwords import read_hotword_lists
from tests.support.tools import glossary_of

ODD_TERMS = [
    *("C++", "C#", "F#", "GPT-4o", "EG-1", "Node.js", ".NET", "AT&T", "Boeing 747", "Python 3.12", "Claude 3.5"),
    *("José Núñez", "Acme, Inc.", "std::vector", "2,4-D", "O'Neill", "10:30", "Bank of New York Mellon"),
]
RULES = [("post grass", "Postgres"), ("post cress", "Postgres"), ("graph Anna", "Grafana")]


def read(tmp_path, text, name="terms.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    glossary = glossary_of(tmp_path / name)
    return list(glossary.hotwords), list(glossary.rules)


@pytest.mark.parametrize("layout", ["{}\n", "- {}\n", "{}, ", "{} # a note\n", '"{}"\t2\n', "{} :1.5\n", "1. `{}`\n"])
def test_terms_come_through_unharmed(tmp_path, layout):
    assert read(tmp_path, "".join(map(layout.format, ODD_TERMS))) == (ODD_TERMS, [])


def test_terms_in_python_stand_as_they_are():
    terms = [*ODD_TERMS, "Smith, John", "#1", "Alien: Resurrection"]
    assert glossary_of(terms).hotwords == tuple(terms)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("Python 3.12", ["Python 3.12"]),
        ("Python 3.12\nWindows 11", ["Python 3.12", "Windows 11"]),
        ("Claude 3.5\nGrafana", ["Claude 3.5", "Grafana"]),
        ("Boeing 747, Windows 11", ["Boeing 747", "Windows 11"]),
        ("Postgres 2.5\nGrafana 1.0\nLoki", ["Postgres", "Grafana", "Loki"]),
        ("Postgres: 2\nGrafana 0.0\nLoki", ["Postgres", "Loki"]),
        ("Postgres,2\nGrafana,0\nLoki,1.5", ["Postgres", "Loki"]),
        ("2,4-D\n2,4,5-T\n1,3-butadiene", ["2,4-D", "2,4,5-T", "1,3-butadiene"]),
        ("2,4-D", ["2,4-D"]),
    ],
)
def test_a_version_is_no_weight(tmp_path, text, terms):
    assert read(tmp_path, text) == (terms, [])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "# fixes\npost grass => Postgres\npost cress -> Postgres # often\n\ngraph Anna → Grafana\n"),
        ("a.txt", "post grass | post cress=>Postgres\ngraph Anna\t=>\tGrafana\n"),
        ("a.txt", '* "post grass", "post cress" => "Postgres"\n* graph Anna => Grafana\n'),
        ("a.txt", "Postgres: post grass | post cress\nGrafana: graph Anna\n"),
        ("a.md", "- **Postgres:** post grass, post cress\n- **Grafana**: graph Anna\n"),
        (
            "a.csv",
            'Term,Definition,Sounds like\nPostgres,"a store,\nfor rows",post grass; post cress\nGrafana,,graph Anna\n',
        ),
        ("a.csv", "Our fixes;\n;\nwrong;right\npost grass;Postgres\npost cress;Postgres\ngraph Anna;Grafana\n"),
        ("a.txt", "word,replacement\npost grass,Postgres\npost cress,Postgres\ngraph Anna,Grafana\n"),
        ("a.txt", "note\tterm\theard\n\tPostgres\tpost grass|post cress\nnew\tGrafana\tgraph Anna\n"),
        ("a.md", "| term | heard as |\n|---|---|\n| Postgres | post grass, post cress |\n| Grafana | graph Anna |\n"),
        ("a.json", '["post grass | post cress => Postgres",\n"Grafana: graph Anna"]'),
    ],
)
def test_rules(tmp_path, name, text):
    assert read(tmp_path, text, name) == (["Postgres", "Grafana"], RULES)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "Postgres: the database that holds our orders\nGrafana: dashboards\nLoki: log store\n"),
        ("a.txt", "Postgres - our database\nGrafana — dashboards\nLoki = where the logs go, mostly\n"),
        ("a.txt", "Postgres, Grafana,\nLoki\n"),
        ("a.txt", "## Tools\n• Postgres; Grafana\n---\n// old\n- [x] Loki\n"),
        ("a.csv", "Postgres,Grafana,Loki\n"),
        ("a.csv", "term\nPostgres\nGrafana\nLoki\n"),
        ("a.csv", "Tool,Description\nPostgres,database\nGrafana,dashboards\nLoki,logs\n"),
        ("a.csv", "Postgres,database\nGrafana,dashboards\nLoki,logs\n"),
        ("a.csv", "id,phrase,boost\n1,Postgres,2\n2,Grafana,\n3,Mimir,0\n4,Loki,1\n"),
        ("a.txt", "Postgres,the store of all orders\nGrafana,a dashboard\nLoki,logs\n"),
        ("a.txt", "Postgres\tdatabase\nGrafana\tdashboards, alerts\nLoki\n"),
        ("a.txt", "Postgres\tdatabase\nGrafana\nLoki\n"),
        ("a.txt", "Postgres\tGrafana\tLoki\n"),
        ("a.tsv", "```tsv\nthe store\tPostgres\na dashboard\tGrafana\nlogs\tLoki\n```\n"),
    ],
)
def test_a_definition_is_neither_term_nor_rule(tmp_path, name, text):
    assert read(tmp_path, text, name) == (["Postgres", "Grafana", "Loki"], [])


def test_a_short_term_and_its_meaning_are_no_rule(tmp_path, caplog):
    caplog.set_level("INFO", "rescore")
    assert read(tmp_path, "DB: database\nCPU: chip\nLoki: low key") == (["DB", "CPU", "Loki"], [("low key", "Loki")])
    assert "terms.txt:1: 'DB: database' is not read as a rule (2 lines of this kind)" in caplog.text


@pytest.mark.parametrize(
    "line",
    [
        *("Lessor: landlord", "Lessor: land owner", "Plaintiff: claimant", "Mitosis: meiosis.", "Haaland: Holland"),
        *("Pokémon: Pokémon Go", "Kubernetes API: Kubernetes", "CEO: Chief Executive Officer"),
    ],
)
def test_a_bar_elsewhere_makes_no_definition_a_rule(tmp_path, line):
    text = f"Postgres: post grass | post cress\n{line}"
    assert read(tmp_path, text) == (["Postgres", line.partition(":")[0]], RULES[:2])
    assert glossary_of(text.splitlines()).rules == glossary_of(text.splitlines()[:1]).rules


def test_rules_with_no_bar_are_counted(tmp_path, caplog):
    caplog.set_level("INFO", "rescore")
    lines = ["Haaland: holland | hauland", "Valkey: Valky", "Cloudflare: cloud flare", "ClickHouse: Kirkhouse"]
    heard = ["holland", "hauland", "Valky", "cloud flare", "Kirkhouse"]
    assert [form for form, _ in read(tmp_path, "\n".join(lines))[1]] == heard
    assert "terms.txt:2: 'Valkey: Valky' is read as a rule, in the order `term: heard` (3 lines" in caplog.text
    assert [form for form, _ in glossary_of(lines).rules] == heard
    assert "hotwords: 'Valkey: Valky' is read as a rule" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "terms"),
    [
        ("a.csv", "name,from\nHaaland,Norway", ["Haaland"]),
        ("a.csv", "name,from,to\nHaaland,Dortmund,City", ["Haaland"]),
        ("a.csv", "name,to\nHaaland,City", ["Haaland"]),
        ("a.txt", "Word, Excel\nOutlook, Teams", ["Word", "Excel", "Outlook", "Teams"]),
        ("a.csv", 'term,note\nHaaland,"the # 9 shirt" # new\nSalah,"a wing\n# 11"', ["Haaland", "Salah"]),
        ("a.txt", '"Symphony # 9"\n12" vinyl # or 7"', ["Symphony # 9", '12" vinyl']),
        ("a.csv", "rank,name\n#1,Haaland\n# gone,Kane\n#2,Salah", ["Haaland", "Salah"]),
        ("a.csv", "#,name\n1,Haaland", ["Haaland"]),
        ("a.txt", "#1, the strikers\nHaaland", ["Haaland"]),
        ("a.txt", "Python 3.9\nClaude 3.5\nKubernetes", ["Python 3.9", "Claude 3.5", "Kubernetes"]),
        ("a.txt", "Portal 2\nFallout 4", ["Portal 2", "Fallout 4"]),
        ("a.txt", "Formula 1", ["Formula 1"]),
        ("a.txt", "Haaland 20\nSalah 8", ["Haaland", "Salah"]),
        ("a.txt", "Haaland 2\nSalah 2", ["Haaland", "Salah"]),
        ("a.txt", "A 1\nB 2\nC 3\nD 4\nE 6", list("ABCDE")),
        ("a.txt", "Halo: Reach :2\nZelda: Breath of the Wild", ["Halo: Reach", "Zelda: Breath of the Wild"]),
        ("a.txt", "Michaelis - Menten kinetics\nATP", ["Michaelis - Menten kinetics", "ATP"]),
        ("a.txt", "Valkey - Redis fork\n**Loki**: Logs", ["Valkey", "Loki"]),
        ("a.txt", "['Haaland', 'Salah']", ["Haaland", "Salah"]),
        ("a.txt", "hotwords = [\n  'Haaland',\n  \"O'Neill\",\n]\n", ["Haaland", "O'Neill"]),
        ("a.txt", "['Haaland', 'Salah']\nKane\n[\"Son\"]", ["Haaland", "Salah", "Kane", "Son"]),
        ("a.txt", "'Haaland', 'Salah'\n'Til Tuesday, O'Neill", ["Haaland", "Salah", "'Til Tuesday", "O'Neill"]),
    ],
)
def test_no_term_is_lost_or_cut(tmp_path, name, text, terms):
    assert read(tmp_path, text, name) == (terms, [])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Haaland 20", "is read as a term and its weight"),
        ("Formula 1", "is read as one term, with its number"),
        ("Halo: Reach", "is read as one term"),
        ("Black - Scholes model", "is read as one term"),
        ("Postgres - our database", "is read as a term and its definition"),
    ],
)
def test_a_guess_is_noted(tmp_path, caplog, text, note):
    caplog.set_level("INFO", "rescore")
    read(tmp_path, text)
    assert f"terms.txt:1: '{text}' {note} (1 line" in caplog.text


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("holland => Haaland :2.0\nsalad => Salah :0", [("holland", "Haaland")]),
        ("holland\t=>\tHaaland\t2", [("holland", "Haaland")]),
        ("Haaland: holland | hauland :2.0", [("holland", "Haaland"), ("hauland", "Haaland")]),
        ("ten thirty => 10:30\nclod => Claude 3.5", [("ten thirty", "10:30"), ("clod", "Claude 3.5")]),
        ("from,to,weight\nholland,Haaland,2", [("holland", "Haaland")]),
    ],
)
def test_a_weight_is_no_part_of_a_rule(tmp_path, text, rules):
    assert read(tmp_path, text)[1] == rules


def test_terms_with_no_letter_are_refused_as_such():
    with pytest.raises(RescoreError, match="--hotwords: no term has a letter"):
        correct({"u": "it gave a four oh one"}, hotwords=["401"])


def test_a_heading_keeps_its_names_and_chinese_goes_by_sound(tmp_path):
    assert read(tmp_path, "Guests: Ann Lee, Bo Chen")[0] == ["Guests", "Ann Lee", "Bo Chen"]
    assert read(tmp_path, "黎佳\n黎佳：李家\n苹果：水果\n张伟、王芳") == (
        ["黎佳", "苹果", "张伟", "王芳"],
        [("李家", "黎佳")],
    )


def test_a_wrong_form_is_no_term_though_it_is_listed():
    assert glossary_of(["Graphana", "graphana => Grafana", "loki", "loki => Loki"]).hotwords == (
        "Grafana",
        "Loki",
    )


def test_lists_by_id(tmp_path):
    records = [{"group": 7, "hotwords": ["a"]}, {"hotwords": ["b"]}, {"group": "7", "hotwords": ["c => d"]}]
    (tmp_path / "lists.xz").write_bytes(lzma.compress("\n".join(map(json.dumps, records)).encode()))
    for given in (records, tmp_path / "lists.xz"):
        assert read_hotword_lists(given) == ((("b",), ()), {"7": (("a", "d"), (("c", "d"),))})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "Loki\n\npost grass =>", "a:3: 'post grass =>' has nothing after its arrow; write one rule"),
        ("a", "=> Loki", "a:1: .* nothing before"),
        ("a", "a => b => c", "a:1: .* more than one arrow"),
        ("a", "Loki => low key | lucky", "a:1: .* several terms"),
        ("a", "low key => Loki\nLow  Key => Lokey", "a:2: .* both 'Loki' and 'Lokey'; keep one"),
        ("a.csv", "post grass,Postgres\nlow key,Loki", "a.csv:1: it is unclear .*; add a first line"),
        ("a.csv", "term,heard\nLoki,\n,post grass", "a.csv:3: no term for 'post grass'"),
        ("a.csv", 'term,note\nLoki,"logs\nPostgres,rows', "a.csv:2: a quote is opened"),
        ("a.csv", "heard,note\nlow key,logs", "a.csv:1: no column holds the terms"),
        ("a", '{"group": "g", "hotwords": ["a"]}\n{"group": "h", "hotwords": "a"}', 'a:2: no "hotwords" list'),
        ("a", '{"id": "g", "hotwords": ["a"]}', "a:1: the key 'id', and no \"group\""),
        ("a", '{"group": "g", "hotwords": ["a"]', "a:1: not valid JSON"),
        ("a.xlsx", "PK\x03\x04", "a.xlsx: this file is damaged"),
        ("a.pdf", "%PDF-1.4", "a.pdf: an Office file or a PDF.*; save the glossary as XLSX, CSV"),
        pytest.param(
            "a.txt", "Haaland\ndata:image/png;base64," + "Ab1/" * 300, "a.txt:2: .* is encoded data", id="data"
        ),
    ],
)
def test_bad_input(tmp_path, name, text, message):
    with pytest.raises(RescoreError, match=message):
        read(tmp_path, text, name)
