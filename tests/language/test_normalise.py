import pytest

from rescore.language.language import Language
from rescore.language.names import spacy_names
from rescore.language.tokens import Tokeniser
from rescore.model.folder import open_model
from rescore.text.corpus import CONTENT, NAME, STOP
from rescore.text.documents import read_documents
from rescore.text.vocabulary import SPECIALS, Vocabulary
from tests.support.tools import package


def spoken(text, gap=" ", language="auto"):
    return [line.strip() for line in gap.join(Language(language).document_words(text)).split("\n") if line.strip()]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("2008年，增长了3.5%。", ["二零零八年", "增长了百分之三点五"]),
        ("他花了１２,０００元买２个ｉＰｈｏｎｅ！", ["他花了一万二千元买两个iphone"]),
        ("第2名以3-2获胜；約2000人觀看", ["第二名以三比二获胜", "约两千人观看"]),
        ("电话13800138000", ["电话一三八零零一三八零零零"]),
    ],
)
def test_chinese(written, said):
    assert spoken(written, "") == said


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (
            "Mr. Smith paid $1,500 in 1865. He didn’t mind!",
            ["mister smith paid one thousand five hundred dollars in eighteen sixty five", "he didn't mind"],
        ),
        (
            "The 21st well-known CAFÉ grew 3.05% in the 1960s",
            ["the twenty first well known café grew three point zero five percent in the nineteen sixties"],
        ),
        (
            "J. Watt lived in a house that stood on the far side of the\nriver Clyde",
            ["j watt lived in a house that stood on the far side of the river clyde"],
        ),
    ],
)
def test_english(written, said):
    assert spoken(written) == said


def test_other_languages_and_given_segmentation():
    assert spoken("Es sind 3 Äpfel", language="de") == ["es sind drei äpfel"]
    assert spoken("中华 人民 共和国 成立 了") == ["中华 人民 共和国 成立 了"]


def test_pieces_keep_the_recognisers_spelling():
    cut = Tokeniser(Vocabulary([*SPECIALS, "国", "家", "ok", "二"]), "char", Language()).pieces
    assert cut("國家OK") == ([" 國", "家", "OK"], [3, 4, 5])
    assert cut("<UNK>") == ([" <UNK>"], [0]) and cut("!SIL") == ([""], [-1]) and cut("2") == ([" 2"], [6])


def test_word_classes(en):
    assert Language().word_classes([*SPECIALS, "李嘉诚", "北京", "银行", "的"], set(), ())[3:].tolist() == [
        NAME,
        NAME,
        CONTENT,
        STOP,
    ]
    corpus = open_model(en / "model").corpus
    assert corpus.classes[corpus.lexicon.ids(["nelson", "ship", "the"])].tolist() == [NAME, CONTENT, STOP]


def test_names_from_a_spacy_model(tmp_path):
    tagger = package("spacy").blank("en")
    tagger.add_pipe("entity_ruler").add_patterns(
        [{"label": "PERSON", "pattern": "ada"}, {"label": "DATE", "pattern": "today"}]
    )
    tagger.to_disk(tmp_path)
    assert spacy_names(str(tmp_path), ["we met ada today"]) == {"ada"}


def test_documents_from_folders_and_plain_text(tmp_path):
    (tmp_path / "docs" / "sport").mkdir(parents=True)
    (tmp_path / "docs" / "sport" / "a.txt").write_text("[1] one\n\ntwo")
    (tmp_path / "docs" / ".hidden").write_bytes(b"\0")
    (tmp_path / "plain").write_text("x" * 300 + "\n\nshort\n\nmore\n")
    found = [(d.id, d.label, d.text.split()) for d in read_documents([tmp_path / "docs", tmp_path / "plain"])]
    assert found == [
        ("sport/a.txt", "sport", ["[1]", "one", "two"]),
        ("plain:1", "", ["x" * 300]),
        ("plain:3", "", ["short", "more"]),
    ]
