"""What a reader sees in each format. A bar stands for the end of a line."""

import tempfile
from pathlib import Path

import pytest

from rescore.formats.documents.context import read_context
from tests.support.documents import docx, notebook, odt, pdf, pptx, run, xlsx

RAISED = '<w:vertAlign w:val="superscript"/>'
BOX = f"<w:txbxContent><w:p>{run('Box')}</w:p></w:txbxContent>"


def seen(name, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        text = read_context([path])[0].document.text
    return "|".join(" ".join(line.split()) for line in text.splitlines() if line.strip())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Veltrana™'s Intel®Core Zorbex¹² ³Oak 5 km²", "Veltrana's Intel Core Zorbex Oak 5 km²"),
        (
            "Pﬁzer Betel\xadgeuse Sunny\xad\nhill Rolls\u2011Royce Mu\u0308ller",
            "Pfizer Betelgeuse Sunnyhill Rolls-Royce Müller",
        ),
        ("See https://x.example/GoldmanSachs or WWW.Morgan.example now", "See|or|now"),
        ("a data:image/png;base64,iVBOR/w0K+Ggo= b", "a b"),
        ("Key\n" + 2 * ("iVBORw0KGgoAAAANSUhEUg/" * 3 + "\n") + "Next", "Key|Next"),
        ("Kafka/Spark/S3/" * 5, "Kafka/Spark/S3/" * 5),
    ],
)
def test_plain_text(text, expected):
    assert seen("a.txt", text) == expected


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        ("<w:r><w:cr/></w:r>", "Sunny|hill"),
        ("<w:r><w:ptab/></w:r>", "Sunny|hill"),
        ("<w:r><w:noBreakHyphen/></w:r>", "Sunny-hill"),
        ("<w:r><w:softHyphen/><w:lastRenderedPageBreak/></w:r>", "Sunnyhill"),
        ('<w:r><w:footnoteReference w:id="1"/></w:r>', "Sunny hill"),
        (run("T", RAISED) + run("M", RAISED), "Sunny hill"),
        (run("a", '<w:rStyle w:val="Mark"/>'), "Sunny hill"),
        (run("whole words", RAISED), "Sunny whole words hill"),
        (run(" 1") + run("st", RAISED) + run(" "), "Sunny 1st hill"),
        (run(" GPT-4") + run("a", RAISED) + run(" "), "Sunny GPT-4 hill"),
        (run("2", '<w:vertAlign w:val="subscript"/>'), "Sunny2hill"),
        (run("x", f"<w:rPrChange><w:rPr>{RAISED}</w:rPr></w:rPrChange>"), "Sunnyxhill"),
        (run("x", "<w:vanish/>") + run("y", '<w:vanish w:val="0"/>'), "Sunnyyhill"),
        (f"<w:del><w:r><w:br/><w:delText>x</w:delText></w:r></w:del><w:ins>{run('y')}</w:ins>", "Sunnyyhill"),
        (f"<w:moveFrom>{run('x')}</w:moveFrom>", "Sunnyhill"),
        ("<w:r><w:instrText>HYPERLINK x</w:instrText></w:r>", "Sunnyhill"),
        (f"<w:r><mc:Choice>{BOX}</mc:Choice><mc:Fallback>{BOX}</mc:Fallback></w:r>", "Sunnyhill|Box"),
    ],
)
def test_word(between, expected):
    styles = f'<w:style w:styleId="Mark"><w:rPr>{RAISED}</w:rPr></w:style>'
    assert seen("a.docx", docx(run("Sunny") + between + run("hill"), styles=styles)) == expected


def test_parts_are_found_by_their_links():
    data = docx(run("Body"), "main2.xml", endnotes=run("Note"), footer=run("Foot"), comments=run("Remark"))
    assert seen("a.docx", data) == "Body|Note|Foot"


def test_slides():
    def text(words, baseline=0):
        return f'<a:r><a:rPr baseline="{baseline}"/><a:t>{words}</a:t></a:r>'

    chart = "<c:strCache><c:v>North</c:v><c:v>South</c:v></c:strCache><c:numCache><c:v>3</c:v></c:numCache>"
    others = {"diagramData": text("Art"), "notesSlide": text("Note"), "slideLayout": text("Click"), "chart": chart}
    data = pptx(text("Zorbex") + text("a", 30000) + text(" CO") + text("2", -25000), **others)
    assert seen("a.pptx", data) == "Zorbex CO2|North|South|Art|Note"


def test_cells():
    assert seen("a.xlsx", xlsx([["Two_x000D_\nlines", "<t>東京</t><rPh><t>トウキョウ</t></rPh>"]])) == "Two|lines|東京"


def test_the_text_boxes_of_sheets_that_are_shown():
    assert seen("a.xlsx", xlsx([["Oak"]], [["Elm"]], hidden=[1], boxes=["Box", "Hidden"])) == "Oak|Box"


def test_opendocument():
    note = "<text:note><text:note-citation>1</text:note-citation>"
    note += "<text:note-body><text:p>Note</text:p></text:note-body></text:note>"
    body = (
        "<text:tracked-changes><text:p>Gone</text:p></text:tracked-changes>"
        f'<text:p>Zorbex<text:span text:style-name="up">TM</text:span> and Oak{note} grew<text:line-break/>Next'
        "<office:annotation><text:p>Remark</text:p></office:annotation>"
        "<draw:frame><draw:image>iVBOR</draw:image><svg:title>Logo</svg:title></draw:frame></text:p>"
    )
    assert seen("a.odt", odt(body)) == "Zorbex and Oak grew|Next|Note"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("(Zorbex) Tj /F 7 Tf 4 Ts (TM) Tj /F 12 Tf 0 Ts ( grew) Tj", "Zorbex grew"),
        ("/F 7 Tf 4 Ts (a) Tj /F 12 Tf 0 Ts (Zorbex) Tj", "Zorbex"),
        ("(H) Tj /F 7 Tf -2 Ts (2) Tj /F 12 Tf 0 Ts (O) Tj", "H2O"),
        ("/F 1 Tf 0 12 -12 0 99 99 Tm (Zorbex) Tj 0 7 -7 0 95 136 Tm (a) Tj", "Zorbex"),
        ("(Rolls-) ' (Royce saw Betel-) ' (geuse) '", "Rolls-Royce saw Betelgeuse"),
        ("(a Boston-) ' (based Cloudflare and Cloud-) ' (flare) '", "a Boston-based Cloudflare and Cloudflare"),
        ("(scikit-learn and scikit-) ' (learn) '", "scikit-learn and scikit-learn"),
        (r"(Schr\310odinger) Tj 900 0 Td (Outside) Tj", "Schrödinger"),
    ],
)
def test_pdf(content, expected):
    assert seen("a.pdf", pdf(f"BT /F 12 Tf 14 TL 50 700 Td {content} ET")) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("<a>Home</a><a>About</a><td>Sunny<wbr>hill<td>Oak<br>Elm", "Home|About|Sunnyhill|Oak|Elm"),
        ('Oak<sup><a href="#n">[1]</a></sup> CO<sub>2</sub> <del>x</del><img alt="Logo">', "Oak CO2"),
        ('<style>.c3{vertical-align:super}</style>Oak<span class="c1 c3">TM</span>', "Oak"),
        ("<p>Oak<sup>1<p>an elm", "Oak|an elm"),
        ("<ruby>東京<rt>とうきょう</ruby>へ", "東京へ"),
        ("<![if x]>Oak<![endif]><![odd]> &#" + "1" * 5000 + " AT&T", "Oak AT&T"),
        ('<meta charset="windows-1251">Привет'.encode("cp1251"), "Привет"),
    ],
    ids=range(7),
)
def test_html(source, expected):
    assert seen("a.html", source) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('[our bank][1] ![logo](MorganStanley.png "Logo")\n\n[1]: AnnualReport.pdf', "our bank"),
        ("[Oak](https://x.example/Oak_(Tree)) ![a](My Logo.png) [![b](c.svg)](d)", "Oak"),
        ("**S**unnyhill snake_case C# CO~2~ Oak^TM^ &amp; <!-- Remark -->", "Sunnyhill snake_case C# CO2 Oak &"),
        ("| a | b |\n|---|---|\n| Oak | Elm |\n\n```python\nimport numba\n```", "a|b|Oak|Elm|import numba"),
        ('---\ntitle: "Oak"\nimage: BigLogo.png\nauthors:\n  - Maria\n---\nText', "Oak|Maria|Text"),
        ('+++\ntitle = "Oak"\nslug = "BigSlug"\n+++\nText', "Oak|Text"),
        ("---\nFirst slide\n\n---\nText", "First slide|Text"),
        (r"Oak $a\rightarrow b$ $$\begin{pmatrix}\operatorname{Elm}\end{pmatrix}$$", "Oak $a b$ $$ {Elm} $$"),
        ("Oak [@lee2020, p. 3; @bo] for $5 [@ann](x) [[team-notes|Elm]]", "Oak for $5 @ann Elm"),
    ],
)
def test_markdown(source, expected):
    assert seen("a.md", source) == expected


def test_long_markdown_loses_nothing_between_its_pieces():
    source = "```\n" + "*code*\n\n" * 9000 + "```\n" + "[Oak][far] " * 9000 + "\n\n[far]: Target.pdf"
    assert seen("a.md", source).replace("|", " ").split() == ["*code*"] * 9000 + ["Oak"] * 9000


def test_notebook():
    cells = ("markdown", "Oak ![x](attachment:Logo.png)"), ("code", "import numba"), ("raw", "\\Raw")
    assert seen("a.ipynb", notebook(*cells)) == "Oak|import numba"
    assert seen("a.ipynb", notebook(("code", r'title("Oak $\mathbf{x}$")'))) == 'title("Oak $ {x}$")'


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            r"Schr\"odinger Erd\H{o}s Fran\c cois Mart\'{\i}n {\L}ukasz Gau\ss{} M{\"u}ller",
            "Schrödinger Erdős François Martín Łukasz Gauß Müller",
        ),
        ("50\\% Sunny% remark\n  hill Betel\\-geuse\nand~Oak", "50% Sunnyhill Betelgeuse and Oak"),
        (r"\href{http://x/a%20b}{Oak} \citep[p.~3]{Key} \includegraphics[width=2cm]{Logo} Elm", "Oak Elm"),
        (r"Oak\textsuperscript{TM} Elm$^{a}$ CO$_2$ $\beta$-catenin $x_{ij}$ \[ ab \]", "Oak Elm CO2 β-catenin"),
        (r"\newcommand{\be}[1]{\begin{equation}}\dataset{Oak}", "Oak"),
        (r"Oak\footnote{Note} grew\\[2mm]Elm", "Oak grew|Elm|Note"),
        (r"\newcommand{\sys}{\textsc{Kintsugi}\xspace}We made \sys.", "We made Kintsugi ."),
        (r"\usetheme{Madrid}\title[x]{Oak}\author{A \and B}\begin{document}Elm\end{document}x", "Oak|A|B|Elm"),
        (r"\begin{frame}[fragile]{Oak}{Elm}\item<2-> Ash\begin{tabular}{ll}a&b", "Oak|Elm|Ash|a|b"),
        (r"\entry{Oak}{Elm}Ash \begin{equation}xy\end{equation}\verb|a_b|", "Oak Elm Ash|a_b"),
        (r"\IEEEPARstart{S}{unnyhill} and \lettrine[lines=2]{O}{akdale}", "Sunnyhill and Oakdale"),
        (
            r"\newacronym{nnet}{NN}{neural net}Oak \glspl{nnet} \figref{bigplot} \hyperref[x]{Elm}",
            "NN|neural net|Oak Elm",
        ),
        (r"Oak\footnote<\value{beamerpauses}->[frame]{Note} grew", "Oak grew|Note"),
    ],
)
def test_latex(source, expected):
    assert seen("a.tex", source) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (r"Schr\'f6dinger Erd\u337\'3fs {\uc0\u321 ukasz} \u-10179?\u-8704?", "Schrödinger Erdős Łukasz 😀"),
        (r"{\fonttbl{\f1\fcharset134 SimSun;}}{\f1\'bd\'ad}\'e9", "江é"),
        ("Müller 江", "Müller 江"),
        (r"Rolls\_Royce Betel\-geuse\line Oak\super TM\nosupersub  grew", "Rolls-Royce Betelgeuse|Oak grew"),
        (r'{\field{\*\fldinst HYPERLINK "Target"}{\fldrslt Oak}}{\deleted x}{\v y}{\pict\bin2 }}89ab}', "Oak"),
        (r"Sunny{\shp{\*\shpinst{\sp{\sn x}}{\shptxt Box}}{\shprslt Box}}hill{\footnote Note}", "Sunnyhill|Box|Note"),
    ],
)
def test_rtf(source, expected):
    assert seen("a.rtf", r"{\rtf1\ansi\ansicpg1252 " + source + "}") == expected
