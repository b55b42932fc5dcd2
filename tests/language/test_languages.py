import pytest

import rescore
from rescore.model.folder import open_model


def built(tmp_path, text, unit, language="auto"):
    return rescore.build([{"text": text}], tmp_path / "model", unit=unit, language=language, jobs=1)


@pytest.mark.parametrize(
    ("text", "unit", "language", "tokens"),
    [
        ("電車でコーヒー。", "char", "ja", "電 車 で コ ー ヒ"),
        ("電車でコーヒー。", "char", "auto", "電 車 で コ ー ヒ"),
        ("학교에 갑니다.", "char", "ko", "학 교 에 갑 니 다"),
        ("น้ำดี", "char", "auto", "น ้ ำ ด ี"),
        ("頭髮長。麵店後面。", "char", "auto", "頭 髮 長 麵 店 後 面"),
        ("كَتَبَ الدَّرْسَ.", "word", "auto", "كَتَبَ الدَّرْسَ"),
        ("می\u200cروم خانه", "word", "fa", "می\u200cروم خانه"),
        ("ផ្ទះ ខ្ញុំ", "word", "km", "ផ្ទះ ខ្ញុំ"),
        ("Ilık İş", "word", "tr", "ılık iş"),
        ("2.500 oder 4,5", "word", "de-AT", "zweitausendfünfhundert oder vier komma fünf"),
        ("Nina vitabu 1,200.", "word", "sw", "nina vitabu 1200"),
    ],
)
def test_the_tokens_of_a_model(tmp_path, text, unit, language, tokens):
    model = open_model(built(tmp_path, text, unit, language))
    assert model.vocabulary.words[3:] == tokens.split()
    assert set(model.tokeniser.ids(text)) == set(range(3, len(model.vocabulary)))
    assert rescore.run(model.folder, {"a": text}, jobs=1)["a"].text == text


def test_a_danda_ends_a_sentence(tmp_path):
    assert open_model(built(tmp_path, "घर बड़ा है। पानी ठंडा है।", "word", "hi")).corpus.part.facts["sentences"] == 2


def test_a_traditional_model_serves_either_script(tmp_path):
    model = built(tmp_path, "她的頭髮很長。我們去麵店吃飯。", "char")
    for wrong, right in (("她的頭法很長", "她的頭髮很長"), ("她的头法很长", "她的头发很长")):
        assert rescore.run(model, {"a": [(wrong, -2), (right, -2.1)]}, jobs=1)["a"].text == right


def test_a_language_must_be_a_code(tmp_path):
    with pytest.raises(rescore.RescoreError, match="give a code such as"):
        built(tmp_path, "a b", "word", "German")
