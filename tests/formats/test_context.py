import gzip
import json
import zipfile

import pytest

from rescore import RescoreError
from rescore.formats.documents.context import read_context
from tests.support.tools import shared


def pdf(content):
    """The least that a reader takes. It finds the objects without a table."""
    font = "<</Font<</F <</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents 4 0 R/Resources{font}>>",
        f"<</Length {len(content)}>>\nstream\n{content}\nendstream",
    ]
    body = "".join(f"{number} 0 obj\n{text}\nendobj\n" for number, text in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer\n<</Root 1 0 R>>\n%%EOF\n".encode()


def office(path, member, tag):
    runs = f'<{tag}:t>Sunny</{tag}:t><{tag}:tbl/><{tag}:t xml:space="preserve">hill &amp; Co</{tag}:t>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, f"<x><{tag}:p>{runs}</{tag}:p><{tag}:p><{tag}:t>Next</{tag}:t></{tag}:p></x>")


WRITERS = {
    "a.txt.gz": lambda path: path.write_bytes(gzip.compress("Sunnyhill & Co\r\nNext".encode("utf-16"))),
    "a.md": lambda path: path.write_text("# [Sunnyhill](http://x.example/y) & **Co**\n- _Next_"),
    "a.html": lambda path: path.write_text("<style>p{}</style><p><b>S</b>unnyhill &amp;\nCo<p>Next<script>x</script>"),
    "a.jsonl": lambda path: path.write_text(json.dumps({"text": "Sunnyhill & Co\nNext"})),
    "a.pdf": lambda path: path.write_bytes(pdf("BT /F 12 Tf 50 700 Td (Sunnyhill & Co) Tj 0 -20 Td (Next) Tj ET")),
    "a.docx": lambda path: office(path, "word/document.xml", "w"),
    "a.pptx": lambda path: office(path, "ppt/slides/slide1.xml", "a"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_gives_its_text(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (entry,) = read_context([tmp_path / name])
    lines = [line.split() for line in entry.document.text.splitlines() if line.strip()]
    assert (lines, entry.stem) == ([["Sunnyhill", "&", "Co"], ["Next"]], "a")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("scan.pdf", pdf("0 0 9 9 re f"), "may be a scan"),
        ("cut.pdf", pdf("")[:40], "is broken"),
        ("a.docx", b"PK\x03\x04 cut", "damaged or locked"),
        ("a.jsonl", b'{"body": "x"}', 'no "text" string'),
        ("a.txt", b" \n", "no text"),
    ],
)
def test_a_file_without_text_is_named(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(RescoreError, match=f"{name}.*{message}"):
        read_context([tmp_path / name])


def test_in_a_folder_it_is_a_warning(tmp_path, caplog):
    (tmp_path / "scan.pdf").write_bytes(pdf(""))
    (tmp_path / "a.txt").write_text("Sunnyhill")
    assert len(read_context([tmp_path])) == 1 and "scan.pdf" in caplog.text


def test_real_slides():
    assert "Monro" in read_context([shared("earnings21/pdf/4320211-slides.pdf")])[0].document.text
