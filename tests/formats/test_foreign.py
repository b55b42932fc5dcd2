"""What is no transcript of ours is refused by name, with the way out, and plain text is not."""

import io
import json
import zipfile

import pytest

import rescore
from tests.support import tools


def zipped(member):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(member, "some words")
    return data.getvalue()


def nested(levels):
    return '{"text": "some words", "x": ' + "[" * levels + "]" * levels + "}"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.docx", zipped("word/document.xml"), "a Word document; if it is the transcript, download it as WebVTT"),
        ("a.xlsx", zipped("xl/workbook.xml"), "an Excel workbook"),
        ("a.zip", zipped("a.srt"), "a zip archive; unpack it"),
        ("a.pdf", b"%PDF-1.7\nsome words", "a PDF"),
        ("a.wav", b"RIFF\x24\0\0\0WAVEfmt ", "a recording; transcribe it first"),
        ("a.m4a", b"\0\0\0\x20ftypM4A ", "a recording"),
        ("a.rtf", r"{\rtf1 some words}", "an RTF document"),
        ("a.txt", "<!DOCTYPE html><p>some words here", "a web page"),
        ("a.eaf", '<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>some words</ANNOTATION_DOCUMENT>', "XML"),
        ("a.TextGrid", 'File type = "ooTextFile"\ntext = "some words"', "a Praat TextGrid"),
        ("a.sub", "{0}{25}some words here", "MicroDVD"),
        ("a.txt", "{'text': 'some words'}", "as Python prints it; save it with json.dump"),
        ("a.txt", "Segment(id=1, text=' some words here')", "as Python prints it"),
        ("a.csv", "who,what\nAnn,some words here\n", "a table of no known kind"),
        ("a.txt", "path\tsentence\na.mp3\tsome words here\n", "a table of no known kind"),
        ("a.json", '// exported\n{"text": "some words"}', "a.json:1: the file is JSON, but this line is not"),
        ("a.txt", 'loading the model\n{\n  "text": "some words"\n}', "a.txt:1: the file is JSON, but this line"),
        ("a.json", "some words here", "named as JSON"),
        ("a.json", '["some words", "and more"]', "a JSON list without keys; write each entry as"),
        ("a.txt", '[[0.0, 3.2, "some words are here"]]', "a JSON list without keys"),
        ("a.txt", 'data: {"delta": "some"}\n\ndata: {"delta": " words"}\n' * 2, "a stream of events"),
        ("a.txt", 'Result: {"text": "some words"}\n' * 3, "the file is JSON, but this line is not"),
        ("a.txt", "language: en\nturns:\n  - speaker: A\n    text: some words\n", "YAML"),
        ("a.txt", '[[segments]]\nstart = 0\ntext = "some words are here"\n', "TOML"),
        ("a.txt", "<p>some words</p>\n<p>and more</p>\n", "a web page"),
        ("a.tex", "\\documentclass{article}\nsome words here\n", "LaTeX"),
        ("a.wts", "#!/bin/bash\n\nffmpeg -vf some words here\n", "a script"),
        ("a.md", "| start | text |\n|---|---|\n| 0 | some words are here |\n", "a Markdown table"),
        ("a.sub", "[INFORMATION]\n00:00:00.00,00:00:03.00\nsome words here\n", "SubViewer"),
        ("a.txt", "00:00:00:some words|are here\n00:00:03:and some more\n", "TMPlayer"),
        ("a.stl", "$FontName = Arial\n00:00:00:00 , 00:00:03:00 , some words here\n", "Spruce"),
        ("a.json", '{"monologues": []}', "no transcript of a known kind, with the keys 'monologues'"),
        ("a.json", '{"status": "error", "text": null}', "the service sent no text, but 'error'"),
        ("a.json", b'{"systeminfo": "",\n"tokens": ["\xe6\x89"]}', "a.json:2: whisper.cpp has cut a letter"),
        pytest.param("a.json", nested(600), "nested over 200 levels", id="deep"),
        pytest.param("a.json", nested(100_000), "nested over 200 levels", id="deeper"),
    ],
)
def test_refused_in_the_users_words(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    said = tools.refusal("correct", tmp_path / name, "--hotwords", hotwords(tmp_path), "--out", tmp_path / "out")
    assert message in said
    assert not any(word in said for word in ("Vosk", "torch", "hyps"))


def hotwords(tmp_path):
    (tmp_path / "terms").write_text("Valkey\n")
    return tmp_path / "terms"


@pytest.mark.parametrize(
    "text",
    [
        "<|en|><|NEUTRAL|> the text, as it was said",
        "<unk> <unk> the words were lost here",
        "{breath} and then we went home",
        '"Look": that was all he said',
        "Text, she said, was all that we had.\nSo we read it.",
        "start: and then we begin to read",
        '["Yesterday" plays] and then we talk',
        "note: we have it here\nand the text: it is short",
    ],
)
def test_plain_text_is_read(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert rescore.correct(tmp_path / "a.txt", hotwords=["Valkey"]).texts["a"].split()[-1] == text.split()[-1]


def test_in_a_folder_other_files_are_passed_over(tmp_path, caplog):
    (tmp_path / "talk.json").write_text(json.dumps({"text": "some words"}))
    (tmp_path / "talk.info.json").write_text(json.dumps({"title": "A talk"}))
    (tmp_path / "talk.wav").write_bytes(b"RIFF\x24\0\0\0WAVEfmt ")
    (tmp_path / "slides.pptx").write_bytes(zipped("ppt/presentation.xml"))
    assert rescore.correct(tmp_path, hotwords=["Valkey"]).texts == {"talk": "some words"}
    assert "passed over 3 files of other kinds" in caplog.text
