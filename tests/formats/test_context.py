import gzip
import json

import pytest

import rescore
from rescore import RescoreError
from rescore.formats.documents.collection import read_collection
from rescore.formats.documents.context import read_context
from rescore.formats.tables.hotwords import read_hotword_lists
from tests.support.documents import docx, epub, pdf, run, samples, xlsx, zipped
from tests.support.tools import shared

SEGMENTS = [{"start": 0, "end": 1, "text": " Sunnyhill & Co"}, {"start": 1, "end": 2, "text": " Next"}]
FILES = {
    **samples(),
    "a.txt.gz": gzip.compress("Sunnyhill & Co\r\nNext".encode("utf-16")),
    "a.docx.gz": gzip.compress(samples()["a.docx"]),
    "a.jsonl": json.dumps({"text": "Sunnyhill™ & Co\nNext"}).encode(),
    "a.json": json.dumps({"segments": SEGMENTS}).encode(),
    "a.srt": b"1\n00:00:01,000 --> 00:00:02,000\n<i>Sunnyhill</i> & Co\n\n2\n00:00:03,000 --> 00:00:04,000\nNext\n",
    "a.vtt": b"WEBVTT\n\n00:01.000 --> 00:02.000 align:start\n<c.yellow>Sunnyhill</c> &amp; Co Next\n",
}
WORDS = ["Sunnyhill", "&", "Co", "Next"]


def saved(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_each_kind_gives_its_text_to_context_and_to_build(tmp_path, name):
    path = saved(tmp_path, name, FILES[name])
    (entry,) = read_context([path])
    (document,) = read_collection([path])
    assert (entry.document.text.split(), document.text.split(), entry.stem) == (WORDS, WORDS, "a")


@pytest.mark.parametrize("name", ["a.pdf", "a.docx", "a.xlsx", "a.odt", "a.epub", "a.rtf", "a.tex", "a.ipynb"])
def test_content_tells_the_format_without_a_name(tmp_path, name):
    assert read_context([saved(tmp_path, "download", FILES[name])])[0].document.text.split() == WORDS


@pytest.mark.parametrize("text", ["[1] Sunnyhill", "<s> Sunnyhill </s>", "<Maria> hello", "ID3 tags", "{Sunnyhill}"])
def test_plain_text_may_start_like_something_else(tmp_path, text):
    assert read_context([saved(tmp_path, "a.txt", text.encode())])[0].document.text.strip() == text


@pytest.mark.parametrize("dump", [json.dumps, lambda record: json.dumps([record], indent=1)])
def test_a_record_is_no_transcript(tmp_path, dump):
    record = {"meta": {"year": 2020}, "group": "a", "text": "Sunnyhill"}
    (entry,) = read_context([saved(tmp_path, "a.json", dump(record).encode())])
    assert (entry.group, entry.document.text) == ("a", "Sunnyhill")


def test_notes_keep_what_looks_like_labels(tmp_path):
    text = "Valkey: We cache there.\nZorbex: It sells.\n" * 3
    assert read_context([saved(tmp_path, "a.txt", text.encode())])[0].document.text == text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("agenda.csv", "start,end,speaker,title,content\n09:00,10:00,Siobhan Nguyen,Valkey,how we did it\nTBD,,,,\n"),
        ("corpus.en", "Grafana Loki: log store\nApache Kafka: queue\nGrafana Loki: again\n"),
        ("corpus.txt", "<unk> <unk> the cat\n"),
        ("corpus.txt", "<p> the <unk> cat\n"),
    ],
)
def test_text_that_only_looks_like_a_transcript_or_markup_stays_whole(tmp_path, name, text):
    assert read_context([saved(tmp_path, name, text.encode())])[0].document.text == text


def test_subtitles_give_their_speakers_names(tmp_path):
    cues = [f"00:0{k}.000 --> 00:0{k}.900\n{text}" for k, text in enumerate(["<v Siobhan Lee>Hi", "<v Bo Chen>Bye"])]
    path = saved(tmp_path, "a.vtt", "\n\n".join(["WEBVTT\nKind: captions", *cues]).encode())
    assert read_context([path])[0].document.text.split() == ["Hi", "Bye", "Siobhan", "Lee", "Bo", "Chen"]


@pytest.mark.parametrize("tag", ["template", "script", "style", "math"])
def test_a_placeholder_in_markdown_hides_nothing(tmp_path, tag):
    path = saved(tmp_path, "a.md", f"Usage: deploy <{tag}> NAME\n\nWe run Valkey.".encode())
    assert read_context([path])[0].document.text.split() == ["Usage:", "deploy", "NAME", "We", "run", "Valkey."]


def test_a_picture_parts_two_words(tmp_path):
    path = saved(tmp_path, "a.docx", docx(run("Left") + "<w:r><w:drawing/></w:r>" + run("Right")))
    assert read_context([path])[0].document.text.split() == ["Left", "Right"]


LOCK = '<encryption><CipherReference URI="OPS/part%201.xhtml"/></encryption>'
REFUSED = {
    "scan.pdf": (pdf("0 0 9 9 re f"), "may be a scan"),
    "cut.pdf": (pdf("")[:40], "is broken"),
    "cut.docx": (b"PK\x03\x04 cut", "damaged or locked"),
    "open.docx": (docx("<w:r>"), "damaged or locked"),
    "entities.docx": (zipped({"word/document.xml": '<!DOCTYPE t [<!ENTITY a "b">]><t>&a;</t>'}), "damaged"),
    "locked.docx": (b"\xd0\xcf\x11\xe0\xa1\xb1", "with a password.*save it as DOCX"),
    "a.doc": (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Office file.*save it as DOCX"),
    "a.key": (zipped({"Index/Document.iwa": ""}), "Keynote.*export it"),
    "a.zip": (zipped({"notes.txt": "Sunnyhill"}), "zip archive.*unpack it"),
    "a.7z": (b"7z\xbc\xaf\x27\x1c", "an archive.*unpack it"),
    "picture": (b"\x89PNG\r\n\x1a\n", "a picture.*OCR"),
    "talk": (b"RIFF\0\0\0\0WAVE", "audio or video"),
    "a.epub": (epub("x", encryption=LOCK), "DRM"),
    "a.ipynb": (b'{"worksheets": []}', "without a list of cells"),
    "a.jsonl": (b'{"body": "x"}', 'no "text" string'),
    "list.txt": (b'["Sunnyhill", "Next"]', "JSON of a kind"),
    "a.json": (b"[1, 2]", "JSON of a kind"),
    "feed": (b'<?xml version="1.0"?><rss/>', "XML of a kind"),
    "export.txt": (b"<?xml?><notes>\n<note>Sunnyhill</note></notes>", "XML of a kind"),
    "a.txt": (b" \n", "no text"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_without_text_is_named(tmp_path, name):
    data, message = REFUSED[name]
    with pytest.raises(RescoreError, match=f"{name}.*{message}"):
        read_context([saved(tmp_path, name, data)])


def test_in_a_folder_it_is_a_warning(tmp_path, caplog):
    (tmp_path / "scan.pdf").write_bytes(pdf(""))
    (tmp_path / "a.txt").write_text("Sunnyhill")
    assert len(read_context([tmp_path])) == 1 and "scan.pdf" in caplog.text


def test_build_takes_a_folder_of_any_documents(tmp_path, caplog):
    (tmp_path / "docs").mkdir()
    for name, data in {**samples(), "logo.png": b"\x89PNG"}.items():
        saved(tmp_path / "docs", name, data)
    caplog.set_level("INFO", "rescore")
    built = rescore.build(tmp_path / "docs", tmp_path / "model", unit="word", methods="static", spacy="none", jobs=1)
    assert "3 documents repeat the text of another" in caplog.text
    assert built.documents == len(samples()) - 3 and caplog.text.count("logo.png") == 1


def test_a_mark_does_not_come_into_the_transcript(tmp_path):
    marked = run("We sell Veltrana") + run("TM", '<w:vertAlign w:val="superscript"/>') + run(" and Sunnyﬁeld. ")
    heard = {"a": "Sales of Veltrana grew, as did those of Sunny Field."}
    result = rescore.correct(heard, context=saved(tmp_path, "a.docx", docx(2 * marked)), jobs=1)
    assert result.texts["a"] == "Sales of Veltrana grew, as did those of Sunnyfield."


def test_a_workbook_is_a_glossary_as_its_csv_is(tmp_path, caplog):
    marked = '<r><t>Valkey</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>TM</t></r>'
    rows = [
        [None, "Our terms"],
        [],
        [None, "Products", "Details"],
        [None, "term", "heard", "weight"],
        [None, "ClickHouse", "click house; Kirkhouse", 2],
        [None, "Acme, Inc.", None, 1.5],
        [None, "Off", None, 0],
    ]
    book = xlsx(rows, [["Term"], [marked], ["Smith, John"]], [["Term"], ["Hidden"]], [["Cover"]], hidden=[2])
    text = 'term,heard\nClickHouse,click house; Kirkhouse\n"Acme, Inc.",\nValkey,\n"Smith, John",\n'
    lists = read_hotword_lists(saved(tmp_path, "a.xlsx", book))
    assert lists == read_hotword_lists(saved(tmp_path, "a.csv", text.encode()))
    assert "passed over 1 sheet with no header" in caplog.text
    assert lists.for_all.terms == ("ClickHouse", "Acme, Inc.", "Valkey", "Smith, John")
    with pytest.raises(RescoreError, match=r"b\.xlsx:4: no term for 'valky'"):
        read_hotword_lists(saved(tmp_path, "b.xlsx", xlsx([["term", "heard"], [], ["Acme"], [None, "valky"]])))


def test_real_slides():
    text = read_context([shared("earnings21/pdf/4320211-slides.pdf")])[0].document.text
    assert "Monro" in text and "forward-looking" in text and "EPS1" not in text
