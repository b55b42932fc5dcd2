"""WikiExtractor's output as the documents of a build. The samples are laid out as by its versions 3.0.6 and 3.1.0."""

import bz2
import json

import pytest

from rescore import RescoreError
from rescore.formats.documents.collection import read_collection
from rescore.text.documents import Document

TITLE = "AT&amp;T &quot;Long&quot; Lines"
BODY = 'It ran &lt;a href="Phone"&gt;phones&lt;/a&gt; for R&amp;D.\nHistory.\nAs 3 &lt; 5,&lt;br&gt;it grew. formula_1'
PAGES = [("12", TITLE, BODY), ("13", "ATT", ""), ("14", "数学", "数学\n数学是一门学科。")]
ARTICLES = [
    Document("12", "It ran phones for R&D.\nHistory.\nAs 3 < 5, it grew.", 'AT&T "Long" Lines', has_own_id=True),
    Document("14", "数学\n数学是一门学科。", "数学", has_own_id=True),
]
URL = "https://en.wikipedia.org/wiki?curid="


def block(page_id, title, body):
    return f'<doc id="{page_id}" url="{URL}{page_id}" title="{title}">\n{title}\n\n{body}\n\n</doc>\n'


def json_line(page_id, title, body):
    return json.dumps({"id": page_id, "revid": "1", "url": URL + page_id, "title": title, "text": body}) + "\n"


def json_line_with_title(page_id, title, body):
    return json_line(page_id, title, f"{title}\n\n{body}\n")


def documents_of(folder, text, name="AA/wiki_00"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(bz2.compress(text.encode()) if name.endswith(".bz2") else text.encode())
    return list(read_collection([folder]))


@pytest.mark.parametrize("name", ["AA/wiki_00", "AB/wiki_07.bz2", "joined.txt"])
@pytest.mark.parametrize("layout", [block, json_line, json_line_with_title])
def test_each_form_gives_the_articles_without_redirects(tmp_path, name, layout):
    assert documents_of(tmp_path, "".join(layout(*page) for page in PAGES), name) == ARTICLES


def test_blocks_are_read_under_the_name_of_an_xml_file(tmp_path):
    assert documents_of(tmp_path, block(*PAGES[0]).replace("\n", "\r\n"), "wiki.xml") == ARTICLES[:1]


def test_text_that_was_not_escaped_stays(tmp_path):
    text = "Marks&notes, where x <y and z> 2."
    assert documents_of(tmp_path, block("1", 'A "B"', text)) == [Document("1", text, 'A "B"', has_own_id=True)]


def test_bare_text_gets_no_label(tmp_path):
    assert documents_of(tmp_path, "R&amp;D grew.\n\n\n") == [Document("AA/wiki_00:1", "R&D grew.")]


def test_other_json_lines_keep_their_entities(tmp_path):
    line = json.dumps({"id": "1", "url": "https://example.org/wiki/HTML", "title": "HTML", "text": "Write &lt;."})
    assert documents_of(tmp_path, line, "a.jsonl")[0].text == "Write &lt;."


@pytest.mark.parametrize(
    "text, message",
    [
        (block(*PAGES[1]) + block(*PAGES[0])[:-8], "wiki_00:7: this <doc> block is cut short"),
        (block(*PAGES[1])[:-7] + block(*PAGES[0]), "wiki_00:1: this <doc> block is cut short"),
        (block(*PAGES[1]) + "INFO: done\n", "wiki_00:7: 'INFO: done' stands outside"),
        ("INFO: start\n" + block(*PAGES[1]), "wiki_00:1: 'INFO: start' stands outside"),
    ],
)
def test_a_broken_block_is_an_error_at_its_line(tmp_path, text, message):
    with pytest.raises(RescoreError, match=message):
        documents_of(tmp_path, text)
