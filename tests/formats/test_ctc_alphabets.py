"""The alphabets of many scripts, in each toolkit's layout. Every letter must come out as it went in."""

import json

import numpy as np
import pytest

from rescore.base.errors import RescoreError
from rescore.formats.decoders.ctc_scores import matrix_utterance
from rescore.formats.decoders.symbols import ReadOptions, read_symbols, symbols_of
from tests.support.ctc import LETTERS, scores_of, spelt
from tests.support.tools import refusal, rescore, table


def letters_between(first, last):
    return "".join(filter(str.isprintable, map(chr, range(ord(first), ord(last) + 1))))


# By language: its letters, and a sentence.
SCRIPTS = {
    "el": (letters_between("ά", "ώ"), "εμείς δεν έχουμε νερό σήμερα"),
    "ru": (letters_between("а", "я") + "ё-", "кто-то ещё ждёт поезд"),
    "ar": (letters_between("ء", "ْ"), "ذهب الولد إلى المدرسة"),
    "fa": (letters_between("ء", "ي") + "پچژکگی\u200c", "من می\u200cروم به خانه"),
    "he": (letters_between("א", "ת") + "'\"", "ג'ירפה גרה בגן של צה\"ל"),
    "hi": (letters_between("ँ", "ॣ"), "मैं हिन्दी में किताब पढ़ता हूँ"),
    "th": (letters_between("ก", "๎"), "วันนี้อากาศดี เราไปทำงาน"),
    "ko": (letters_between("가", "갛"), "오늘 날씨가 정말 좋습니다"),
    "ja": (letters_between("ぁ", "ゖ") + letters_between("ァ", "ー"), "きょうは コーヒーを のみます"),
    "ka": (letters_between("ა", "ჰ"), "დღეს კარგი ამინდია"),
    "hy": (letters_between("ա", "և"), "այսօր արև է և տաք"),
    "am": (letters_between("ሀ", "ፚ"), "ዛሬ ወደ ገበያ እሄዳለሁ"),
    "vi": (letters_between("a", "y") + "àáâãèéêìíòóôõùúýăđĩũơư" + letters_between("ạ", "ỹ"), "hôm nay trời đẹp quá"),
    "ipa": (letters_between("ɐ", "ʒ") + "θβχεˈː", "ðə θɪn ˈbεd ʃiːt"),
}
TEXT = "the ship saw the sail today"


def lines(tokens):
    return "".join(f"{token}\n" for token in tokens)


def with_ids(tokens):
    return lines(f"{token} {number}" for number, token in enumerate(tokens))


def as_vocab(tokens):
    return json.dumps({token: number for number, token in enumerate(tokens)}, ensure_ascii=False)


def layouts(letters):
    """By toolkit: the columns, the blank, the token between words, and the table's file."""
    fine_tuned = [*letters, "|", "[UNK]", "[PAD]"]
    pretrained = ["<pad>", "<s>", "</s>", "<unk>", "|", *letters]
    pieces = ["<unk>", "▁", *letters, *("▁" + letter for letter in letters[:9])]
    icefall = ["<blk>", "<sos/eos>", *pieces]
    fairseq = ["<s>", "<pad>", "</s>", "<unk>", "|", *letters]
    counts = lines(f"{token} {9000 // rank}" for rank, token in enumerate(fairseq[4:], 1))
    scored = lines(f"{piece}\t{-rank / 4:g}" for rank, piece in enumerate(pieces))
    return {
        "transformers, fine-tuned": ([*fine_tuned, "<s>", "</s>"], "[PAD]", "|", as_vocab(fine_tuned)),
        "transformers": (pretrained, "<pad>", "|", as_vocab(pretrained)),
        "a bare list": (fine_tuned, "[PAD]", "|", lines(fine_tuned)),
        "NeMo's labels": ([" ", *letters, ""], "", " ", json.dumps([" ", *letters])),
        "NeMo, the space first": ([" ", *letters, ""], "", " ", lines([" ", *letters])),
        "NeMo, the space last": ([*letters, " ", ""], "", " ", lines([*letters, " "])),
        "NeMo, the space stripped": ([" ", *letters, ""], "", " ", lines(["", *letters])),
        "NeMo's tokenizer.vocab": ([*pieces, ""], "", "▁", scored),
        "pyctcdecode": (["", " ", *letters], "", " ", lines(["", " ", *letters])),
        "fairseq": (fairseq, "<s>", "|", counts),
        "fairseq, without real counts": (fairseq, "<s>", "|", lines(f"{token} 1" for token in fairseq[4:])),
        "icefall": (icefall, "<blk>", "▁", with_ids([*icefall, "#0", "#1"])),
    }


def greedy(tokens, columns, symbols, blank_column=0, **options):
    matrix = scores_of(tokens, columns, blank=blank_column)
    return matrix_utterance("u", matrix, ReadOptions(symbols, **options), "scores").first_pass_text()


@pytest.mark.parametrize("language", SCRIPTS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_every_letter_in_every_layout(tmp_path, language, line_end):
    letters, sentence = SCRIPTS[language]
    letters = sorted(set(letters + sentence) - {" "})
    text = f"{sentence} {''.join(letters)}"
    for toolkit, (columns, blank, space, content) in layouts(letters).items():
        (tmp_path / "table").write_bytes(content.replace("\n", line_end).encode())
        symbols = read_symbols(tmp_path / "table")
        assert greedy(list(text.replace(" ", space)), columns, symbols, columns.index(blank)) == text, toolkit


@pytest.mark.parametrize("language", SCRIPTS)
def test_the_search_corrects_a_letter_in_every_script(tmp_path, language):
    letters, sentence = SCRIPTS[language]
    columns, _, _, content = layouts(sorted(set(letters + sentence) - {" "}))["transformers"]
    (tmp_path / "vocab.json").write_text(content, encoding="utf-8")
    (tmp_path / "docs.txt").write_text(lines([sentence] * 3), encoding="utf-8")
    wrong = next(letter for letter in letters if letter.isalpha() and letter not in sentence)
    np.save(tmp_path / "u.npy", scores_of(spelt(sentence), columns, [(1, wrong, 0.2)]))
    options = "--unit", "word", "--language", language, "--methods", "static"
    rescore("build", tmp_path / "docs.txt", *options, "--out", tmp_path / "model")
    rescore("run", tmp_path / "model", tmp_path / "u.npy", "--words", tmp_path / "vocab.json", "--out", tmp_path / "o")
    assert table(tmp_path / "o" / "text") == {"u": sentence}


def test_epsilon_is_the_blank_only_where_it_is_no_letter():
    latin = [*LETTERS[1:], "ε"]
    assert greedy(spelt(TEXT), latin, symbols_of(latin), -1) == TEXT
    assert greedy(spelt("bεd"), [*latin, ""], symbols_of(latin), -1) == "bεd"
    greek = ["ε", "|", "ν", "α"]
    assert greedy(spelt("ενα"), ["", *greek], symbols_of(greek), blank="0") == "ενα"
    assert greedy(spelt("ενα"), ["_", *greek], symbols_of(["_", *greek])) == "ενα"
    with pytest.raises(RescoreError, match="name it with --blank"):
        greedy(spelt("ενα"), greek, symbols_of(greek))


@pytest.mark.parametrize(
    ("tokens", "text"),
    [
        (["tʃ", "aɪ", "|", "dʒ", "oʊ", "z"], "tʃaɪ dʒoʊz"),
        (list("ðəʃɪpsɛɹ"), "ð ə ʃ ɪ p s ɛ ɹ"),
        (list("きょうはコーヒー"), "きょうはコーヒー"),
        (list("วันนี้อากาศดี"), "วันนี้อากาศดี"),
    ],
)
def test_phones_and_unspaced_scripts(tokens, text):
    columns = ["<pad>", *sorted(set(tokens))]
    assert greedy(tokens, columns, symbols_of(columns)) == text


@pytest.mark.parametrize("special", ["<|spk0|>", "<|0.00|>", "<en-US>", "<extra_id_0>", "[SPK1]", "<noise>", "{cough}"])
def test_special_tokens_write_nothing(special):
    columns = ["<blk>", special, "▁" + special, "▁the", "▁sh", "ip", "s", "<", "[]"]
    tokens = [special, "▁the", special, "▁sh", special, "ip", "▁" + special, "s", "<", "[]", special]
    assert greedy(tokens, columns, symbols_of(columns)) == "the ship s<[]"


def test_of_many_languages_the_width_chooses_and_then_the_lm():
    tables = {"eng": LETTERS, "swe": [*LETTERS, "å"], "dan": [*LETTERS, "ø"], "srp-script_latin": [*LETTERS, "ć"]}
    symbols = symbols_of({code: json.loads(as_vocab(tokens)) for code, tokens in tables.items()})
    assert greedy(spelt(TEXT), LETTERS, symbols, language="sv") == TEXT
    for language, text in (("sv", "så"), ("swe", "så"), ("da", "sø"), ("sr", "sć")):
        assert greedy(spelt("så"), tables["swe"], symbols, language=language) == text
    with pytest.raises(RescoreError, match=r"3 languages have 30 tokens, as the scores do \(swe, dan, srp"):
        greedy(spelt("så"), tables["swe"], symbols)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("the\nship\n", "words:1: expected a symbol and its id"),
        ("the 1\nship 1\n", "words:2: the id 1 has two symbols"),
        (json.dumps({"eng": {"a": 0}, "deu": {"a": 0}}), "2 languages"),
    ],
)
def test_a_table_that_only_names_columns_is_refused_for_a_lattice(tmp_path, content, message):
    (tmp_path / "words").write_text(content)
    (tmp_path / "lat.txt").write_text("u\n0 1 1 0,0,\n1\n\n")
    assert message in refusal("best", tmp_path / "lat.txt", "--words", tmp_path / "words")


def test_a_dictionary_of_another_fairseq_model_is_named_as_such(tmp_path):
    (tmp_path / "dict.ltr.txt").write_text("| 90\nE 50\nT 40\n")
    with pytest.raises(RescoreError, match=r"the 7 tokens of .* with the four that fairseq puts first"):
        greedy(spelt(TEXT), LETTERS, read_symbols(tmp_path / "dict.ltr.txt"))
