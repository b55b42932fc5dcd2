"""Small documents in each format, as bytes."""

import io
import json
import zipfile

_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def zipped(parts, compression=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", compression) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def links(*pairs):
    """Each is a kind and a target."""
    each = (f'<Relationship Id="r{k}" Type="{_LINKS}/{kind}" Target="{to}"/>' for k, (kind, to) in enumerate(pairs))
    return f"<Relationships>{''.join(each)}</Relationships>"


def run(text, properties=""):
    return f"<w:r><w:rPr>{properties}</w:rPr><w:t>{text}</w:t></w:r>"


def docx(paragraph, main="document.xml", styles="", **others):
    """`others` are paragraphs of further parts, by the kind of link to them."""
    parts = {
        "_rels/.rels": links(("officeDocument", f"/word/{main}")),
        f"word/{main}": f"<w:document><w:body><w:p>{paragraph}</w:p></w:body></w:document>",
        f"word/_rels/{main}.rels": links(*((kind, f"own-{kind}.xml") for kind in ("styles", *others))),
        "word/own-styles.xml": f"<w:styles>{styles}</w:styles>",
    }
    return zipped({**parts, **{f"word/own-{kind}.xml": f"<w:p>{own}</w:p>" for kind, own in others.items()}})


def pptx(paragraph, **others):
    """One slide. `others` are the paragraphs of parts that it links to."""
    parts = {
        "_rels/.rels": links(("officeDocument", "ppt/presentation.xml")),
        "ppt/presentation.xml": "<p:presentation/>",
        "ppt/_rels/presentation.xml.rels": links(("slide", "slides/slide1.xml")),
        "ppt/slides/slide1.xml": f"<p:sld><a:p>{paragraph}</a:p></p:sld>",
        "ppt/slides/_rels/slide1.xml.rels": links(*((kind, f"../{kind}/1.xml") for kind in others)),
    }
    return zipped({**parts, **{f"ppt/{kind}/1.xml": f"<a:p>{own}</a:p>" for kind, own in others.items()}})


def xlsx(*sheets, hidden=(), boxes=()):
    """A sheet is a list of rows. A cell is a number, None, text, or the XML of a string. Each sheet may have a box."""
    strings = []

    def cell(value, place):
        if not isinstance(value, str):
            return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'
        strings.append(value if value.startswith("<") else f"<t>{value}</t>")
        return f'<c r="{place}" t="s"><v>{len(strings) - 1}</v></c>'

    parts = {"_rels/.rels": links(("officeDocument", "xl/workbook.xml"))}
    listed = ""
    for k, rows in enumerate(sheets):
        xml = ""
        for number, row in enumerate(rows, 1):
            cells = "".join(cell(value, f"{letter}{number}") for letter, value in zip("ABCDEFGH", row))
            xml += f'<row r="{number}">{cells}</row>' if cells else ""
        parts[f"xl/worksheets/sheet{k}.xml"] = f"<worksheet><sheetData>{xml}</sheetData></worksheet>"
        listed += f'<sheet sheetId="{k}" r:id="r{k}" state="{"hidden" if k in hidden else "visible"}"/>'
    for k, text in enumerate(boxes):
        parts[f"xl/worksheets/_rels/sheet{k}.xml.rels"] = links(("drawing", f"../drawings/{k}.xml"))
        parts[f"xl/drawings/{k}.xml"] = f"<xdr:sp><xdr:col>4</xdr:col><a:p><a:r><a:t>{text}</a:t></a:r></a:p></xdr:sp>"
    parts["xl/workbook.xml"] = f"<workbook><sheets>{listed}</sheets></workbook>"
    targets = [("worksheet", f"worksheets/sheet{k}.xml") for k in range(len(sheets))]
    parts["xl/_rels/workbook.xml.rels"] = links(*targets, ("sharedStrings", "strings.xml"))
    parts["xl/strings.xml"] = "<sst>" + "".join(f"<si>{string}</si>" for string in strings) + "</sst>"
    return zipped(parts)


def odt(body):
    """The style `up` is a superscript."""
    style = '<style:style style:name="up"><style:text-properties style:text-position="super 58%"/></style:style>'
    content = f"<office:document-content>{style}<office:body>{body}</office:body></office:document-content>"
    return zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": content})


def epub(*chapters, **others):
    """The files' names run against the reading order."""
    numbers = range(len(chapters), 0, -1)
    items = "".join(f'<item id="c{k}" href="part%20{k}.xhtml" media-type="application/xhtml+xml"/>' for k in numbers)
    spine = "".join(f'<itemref idref="c{k}"/>' for k in numbers)
    parts = {
        "META-INF/container.xml": '<container><rootfile full-path="OPS/book.opf"/></container>',
        "OPS/book.opf": f"<package><manifest>{items}</manifest><spine>{spine}</spine></package>",
    }
    for k, chapter in zip(numbers, chapters):
        parts[f"OPS/part {k}.xhtml"] = f"<html><head><title>part{k}</title></head><body>{chapter}</body></html>"
    return zipped({**parts, **{f"META-INF/{name}.xml": xml for name, xml in others.items()}})


def notebook(*cells):
    """Each is a type and a source."""
    output = {"output_type": "display_data", "data": {"text/plain": ["Printed"], "image/png": "iVBORw0K"}}
    listed = [{"cell_type": kind, "source": source.splitlines(True), "outputs": [output]} for kind, source in cells]
    return json.dumps({"cells": listed, "metadata": {}, "nbformat": 4, "nbformat_minor": 5}, indent=1).encode()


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


def samples():
    """By file name, a document of each format with the lines `Sunnyhill & Co` and `Next`."""
    slide = "<a:r><a:t>Sunny</a:t></a:r><a:r><a:t>hill &amp; Co</a:t></a:r><a:br/><a:r><a:t>Next</a:t></a:r>"
    raised = '<w:vertAlign w:val="superscript"/>'
    return {
        "a.txt": "Sunnyhill™ & Co\nNext".encode(),
        "a.md": b"---\nlayout: post\n---\n# [Sunnyhill](http://x.example/y) & **Co**[^1]\n- _Next_",
        "a.html": b"<style>p{}</style><p><b>S</b>unnyhill<sup>a</sup> &amp;\nCo<p>Next<script>x</script>",
        "a.pdf": pdf("BT /F 12 Tf 50 700 Td (Sunnyhill & Co) Tj 0 -20 Td (Next) Tj ET"),
        "a.docx": docx(run("Sunny") + run("hill &amp; Co") + run("TM", raised), footnotes=run("Next")),
        "a.pptx": pptx(slide),
        "a.xlsx": xlsx([["<r><t>Sunny</t></r><r><t>hill &amp; Co</t></r>", None, "Next"]]),
        "a.odt": odt("<text:h>Sunny<text:span>hill</text:span><text:s/>&amp; Co</text:h><text:p>Next</text:p>"),
        "a.epub": epub("<p>Sunnyhill &amp; Co</p>", "<p>Next</p>"),
        "a.rtf": rb"{\rtf1\ansi{\fonttbl{\f0\fcharset0 Arial;}}Sunny{\b hill} \'26 \u67?o{\super 1}\par Next}",
        "a.tex": rb"\documentclass{a}\begin{document}\section{Sunny\emph{hill} \& Co}Next\cite{x}$y$\end{document}",
        "a.ipynb": notebook(("markdown", "# Sunnyhill & *Co*"), ("code", "Next")),
    }
