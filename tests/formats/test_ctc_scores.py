"""CTC scores as each toolkit lays them out, and what is wrong with bad ones."""

import gzip
import json
import pickle
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import rescore as api
from rescore.base import limits
from tests.support.ctc import LETTERS, scores_of, spelt
from tests.support.tools import package, read_jsonl, refusal, rescore, table

TEXT = "the ship saw the sail today"
SCORES = scores_of(spelt(TEXT), LETTERS, [(5, "x", 0.5)])
GREEDY = "the sxip saw the sail today"
PIECES = ["▁the", "▁sh", "ip", "▁saw", "▁the", "▁sa", "il", "▁to", "day"]
WORD_PIECES = [piece[1:] if piece[0] == "▁" else "##" + piece for piece in PIECES]


@pytest.fixture
def words(tmp_path):
    (tmp_path / "vocab.json").write_text(json.dumps({token: k for k, token in enumerate(LETTERS)}, indent=2))
    return "--words", tmp_path / "vocab.json"


def rescored(world, matrix, tokens, **options):
    return api.run(world / "model", {"u": matrix}, words=tokens, method="static", jobs=1, **options)["u"]


@pytest.mark.parametrize(
    "matrix",
    [
        SCORES.astype(np.float16),
        SCORES.astype(">f8"),
        SCORES.astype(np.longdouble),
        SCORES + np.arange(len(SCORES))[:, None],  # logits
        np.exp(SCORES),
        np.asfortranarray(SCORES),
        SCORES[None],
        np.where(np.arange(len(LETTERS)) == 2, -1e4, SCORES + 20),  # a masked column
        np.where(SCORES < -9, -np.inf, SCORES),
    ],
)
def test_any_floats_in_any_file(en, tmp_path, words, matrix):
    (tmp_path / "in").mkdir()
    np.save(tmp_path / "in" / "a.npy", matrix)
    np.savez(tmp_path / "in" / "plain.npz", b=matrix)
    np.savez_compressed(tmp_path / "in" / "small.npz", c=matrix)
    (tmp_path / "in" / "d.npy.gz").write_bytes(gzip.compress((tmp_path / "in" / "a.npy").read_bytes()))
    assert table(rescore("best", tmp_path / "in", *words).out) == dict.fromkeys("abcd", GREEDY)
    assert rescored(en, matrix, LETTERS).text == TEXT


@pytest.mark.parametrize("value", [0, -100, -np.inf])
@pytest.mark.parametrize("matrix", [SCORES, np.exp(SCORES)])
def test_padding_is_no_speech(en, matrix, value):
    result = rescored(en, np.pad(matrix, ((0, 300), (0, 0)), constant_values=value), LETTERS)
    assert (result.first_pass, result.text) == (GREEDY, TEXT)


@pytest.mark.parametrize(("dtype", "scale", "offset"), [(np.int64, 1, 0), (np.int8, 8, 60), (np.uint8, 8, 200)])
def test_scores_may_be_whole_numbers(en, tmp_path, words, dtype, scale, offset):
    matrix = np.rint(scale * scores_of(spelt(TEXT), LETTERS) + offset).astype(dtype)
    np.save(tmp_path / "u.npy", matrix)
    assert table(rescore("best", tmp_path / "u.npy", *words).out) == {"u": TEXT}
    assert rescored(en, matrix, LETTERS).text == TEXT


def test_an_array_of_hypotheses_is_still_a_list(en):
    hypotheses = np.array([("the ship", -1.0), ("the sheep", -9.0)], dtype=object)
    assert api.run(en / "model", {"a": hypotheses}, method="static", jobs=1).texts == {"a": "the ship"}


def test_what_transformers_gives_is_taken_as_it_is(en):
    vocabulary = {token.replace("|", "_"): k for k, token in enumerate(LETTERS)}
    processor = SimpleNamespace(tokenizer=SimpleNamespace(get_vocab=vocabulary.copy, word_delimiter_token="_"))
    assert rescored(en, SimpleNamespace(logits=SCORES[None]), processor).text == TEXT


def test_an_unknown_token_does_not_cut_a_word(en):
    table = [*LETTERS, "<unk>"]
    result = rescored(en, scores_of(spelt(TEXT), table, [(5, "<unk>", 1)]), table)
    assert (result.first_pass, result.text) == ("the sip saw the sail today", TEXT)


def test_a_folder_may_hold_its_table(tmp_path, words):
    np.save(tmp_path / "u.npy", SCORES)
    assert table(rescore("best", tmp_path, *words).out) == {"u": GREEDY}


def test_tensors_are_only_read(en):
    torch = package("torch")
    tensor = torch.tensor(SCORES, requires_grad=True)
    rescorer = api.load(en / "model", words=LETTERS, method="static")
    array = SCORES + 1
    rescorer.collect([tensor, tensor.bfloat16(), array, SCORES[:0]], ["a", "b", "c", "d"])
    rescorer.collect(tensor[None], ["e"])
    assert [result.text for result in rescorer.finish().values()] == [TEXT, TEXT, TEXT, "", TEXT]
    assert tensor.equal(torch.tensor(SCORES)) and (array == SCORES + 1).all()


@pytest.mark.parametrize(
    ("columns", "given", "tokens", "blank"),
    [
        ([*LETTERS[1:], "[UNK]", "[PAD]"], None, spelt(TEXT), None),  # a fine-tuned wav2vec2
        ([*LETTERS[1:], "[PAD]", "<s>", "</s>"], [*LETTERS[1:], "[PAD]"], spelt(TEXT), None),
        ([" ", *LETTERS[2:], "<blk>"], [" ", *LETTERS[2:]], list(TEXT), None),  # NeMo does not list the blank
        (["-", *LETTERS[1:]], None, spelt(TEXT), None),  # torchaudio
        (["<blk>", "<sos/eos>", "<unk>", *sorted(set(PIECES))], None, PIECES, None),  # icefall
        (["[PAD]", *sorted(set(WORD_PIECES))], None, WORD_PIECES, None),
        ([*LETTERS[1:9], "@@", *LETTERS[9:]], None, spelt(TEXT), "@@"),
        ([*LETTERS[1:], "@@"], None, spelt(TEXT), -1),
        (["@@", *LETTERS[1:], "0"], None, spelt(TEXT), 0),  # a number is a column
        (["@@", *LETTERS[1:]], LETTERS[1:], spelt(TEXT), 0),
        ([*LETTERS[1:], "[PAD]"], [*LETTERS[1:], "[PAD]", "<s>", "</s>"], spelt(TEXT), None),  # a larger tokeniser
        ([*sorted(set(WORD_PIECES)), "<pad>", "@@"], [*sorted(set(WORD_PIECES)), "<pad>"], WORD_PIECES, None),
    ],
)
def test_the_conventions_for_blanks_and_words(en, columns, given, tokens, blank):
    column = next(k for k, token in enumerate(columns) if token in ("[PAD]", "<blk>", "-", "@@"))
    assert rescored(en, scores_of(tokens, columns, blank=column), given or columns, blank=blank).text == TEXT


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(LETTERS),
        json.dumps(dict(enumerate(LETTERS))),
        "\n".join(LETTERS),
        "\n".join(LETTERS).replace("|", " "),
        json.dumps({"eng": {token: k for k, token in enumerate(LETTERS)}}),
        "".join(f"{token} {k}\n" for k, token in enumerate([*LETTERS, "#0", "#1"])),
    ],
)
def test_the_forms_of_a_table(en, tmp_path, content):
    (tmp_path / "table").write_text(content)
    assert rescored(en, SCORES, tmp_path / "table").text == TEXT


def test_chinese_characters_and_their_bytes(zh):
    text = "球队关注攻势的情况"
    characters = ["<blk>", *sorted(set(text + "示"))]
    result = rescored(zh, scores_of(list(text), characters, [(5, "示", 0.5)]), characters)
    assert (result.first_pass, result.text, result.words) == ("球队关注攻示的情况", text, list(text))
    table = ["<blk>", "▁", *(f"<0x{byte:02X}>" for byte in range(256))]
    tokens = [f"<0x{byte:02X}>" for byte in text.encode()]
    assert rescored(zh, scores_of(tokens, table), table).text == text


@pytest.mark.parametrize("bar", [[], ["|"]])
def test_letters_and_punctuation_among_chinese_characters_get_no_spaces(zh, bar):
    text = "球队关注NBA的情况，球队关注。"
    table = ["<blk>", *bar, *sorted(set(text))]
    result = rescored(zh, 3 * scores_of(list(text), table), table)
    assert result.first_pass == result.text == text


def test_times_follow_the_frame_shift(en, tmp_path, words):
    np.save(tmp_path / "u.npy", SCORES)
    for options, end in (((), 0.1), (("--frame-shift", 0.04), 0.2)):
        rescore("run", en / "model", tmp_path / "u.npy", *words, *options, "--out", tmp_path / "out")
        assert read_jsonl(tmp_path / "out" / "details.jsonl")[0]["words"][0]["end"] == end


def with_cell(value):
    matrix = SCORES.copy()
    matrix[7, 3] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (with_cell(np.nan), "u: frame 7 has a NaN"),
        (with_cell(np.inf), "u: frame 7 has an infinite score"),
        (SCORES.T, "transpose it"),
        (SCORES[:, :20], "for the 29 tokens of"),
        (SCORES[0], "the shape (29,)"),
        (np.stack([SCORES, SCORES]), "one matrix of floats for each utterance"),
        (SCORES.argmax(axis=1)[:, None], "not the ids of the best"),
        (SCORES > -1, "bool values, and not scores"),
        (-SCORES, "negate them"),
        (-SCORES[:2], "negate them"),
        (-SCORES / np.log(10), "negate them"),
        (-SCORES - 9, "negate them"),  # of logits
        (np.rint(-SCORES).astype(np.uint8), "negate them"),
        (np.where(SCORES < -14, np.inf, -SCORES), "negate them"),
        (np.roll(np.tile(SCORES, (5, 1)), 5, axis=1), "as a blank does, yet is 'c'"),
    ],
)
def test_bad_scores_get_one_clear_error(en, tmp_path, words, matrix, message):
    np.savez(tmp_path / "scores.npz", good=SCORES, u=matrix)
    command = "run", en / "model", tmp_path / "scores.npz", *words, "--method", "static", "--out", tmp_path / "out"
    error = refusal(*command)
    assert "scores.npz" in error and message in error and not (tmp_path / "out" / "text").exists()
    rescore(*command, "--skip-bad")
    assert table(tmp_path / "out" / "text") == {"good": TEXT, "u": ""}


def test_bad_tables_and_blanks(tmp_path, words):
    np.save(tmp_path / "u.npy", SCORES)
    assert "--words" in refusal("best", tmp_path / "u.npy")
    assert "is no token of" in refusal("best", tmp_path / "u.npy", *words, "--blank", "<nothing>")
    for content, message in (
        (["@@", *LETTERS[1:]], "name it with --blank"),
        (["<pad>", "~", *LETTERS[2:]], "no token that ends a word"),
        (["<pad>", "th@@", *LETTERS[2:]], "pieces that end in @@"),
        ({"a": 0, "b": 2}, "no token has the id 1"),
        ({"a": 0, "b": 0}, "the same id"),
        ({"eng": {"a": 0}, "deu": {"a": 0}}, "2 languages"),
        ({"model_type": "wav2vec2", "layers": [1]}, "not a table of tokens"),
    ):
        words[1].write_text(json.dumps(content))
        assert message in refusal("best", tmp_path / "u.npy", *words)


def test_a_table_that_leaves_out_a_blank_in_the_first_column(tmp_path, words):
    np.save(tmp_path / "u.npy", np.tile(SCORES, (5, 1)))
    words[1].write_text(json.dumps(LETTERS[1:]))
    assert "--blank 0" in refusal("best", tmp_path / "u.npy", *words)


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_second_save_to_an_open_file_is_not_dropped(tmp_path, words, save, compress):
    with open(tmp_path / "scores", "wb") as file:
        save(file, SCORES)
        save(file, SCORES[:10])
    (tmp_path / "scores").write_bytes(compress((tmp_path / "scores").read_bytes()))
    assert "save them in one call" in refusal("best", tmp_path / "scores", *words)


def test_an_archive_may_unpack_only_so_far(tmp_path, words, monkeypatch):
    silence = np.tile(np.eye(len(LETTERS))[0], (2000, 1))
    np.savez_compressed(tmp_path / "scores.npz", a=silence, b=silence, c=silence)
    monkeypatch.setenv("RESCORE_MAX_EXPANSION", "20")
    rescore("best", tmp_path / "scores.npz", *words)
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 2 * silence.nbytes)  # more than any one of them
    assert "RESCORE_MAX_EXPANSION" in refusal("best", tmp_path / "scores.npz", *words)
    monkeypatch.setenv("RESCORE_MAX_EXPANSION", "2000")
    rescore("best", tmp_path / "scores.npz", *words)


def test_an_lm_of_a_few_phrases_leaves_other_speech_alone(tmp_path, words):
    (tmp_path / "docs.txt").write_text("open a door\nsend an answer\ngo in\n")
    rescore("build", tmp_path / "docs.txt", "--unit", "word", "--methods", "static", "--out", tmp_path / "model")
    for text in ("another guest went indoors while we were asleep upstairs around midnight", "anybody awake"):
        matrix = scores_of(spelt(text), LETTERS)
        matrix[1::2, LETTERS.index("|")] = -5  # each gap between letters might end a word
        np.save(tmp_path / "u.npy", matrix)
        log = rescore("run", tmp_path / "model", tmp_path / "u.npy", *words, "--out", tmp_path / "out").err
        assert table(tmp_path / "out" / "text") == {"u": text}
        assert ("unknown to the LM" in log) == (len(text.split()) > 10)


def test_unknown_words_are_refused_only_if_they_are_spelt_unlike_the_lms(tmp_path, words):
    syllables = [consonant + vowel for consonant in "bdklmnrst" for vowel in "aeiou"]
    (tmp_path / "docs.txt").write_text(" ".join(first + second for first in syllables for second in syllables))
    rescore("build", tmp_path / "docs.txt", "--unit", "word", "--methods", "static", "--out", tmp_path / "model")
    np.save(tmp_path / "u.npy", scores_of(spelt("banana tomato salami kimono karate " * 2), LETTERS))
    command = "run", tmp_path / "model", tmp_path / "u.npy", *words, "--method", "static", "--out", tmp_path / "out"
    assert "100% of the tokens are unknown" in rescore(*command).err
    words[1].write_text(json.dumps([*LETTERS[:3], *reversed(LETTERS[3:])]))  # another model's table, as wide
    assert "check --words" in refusal(*command)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path, words):
    np.savez(tmp_path / "scores.npz", u=np.array([Trap(tmp_path / "sprung")]))
    assert "never unpickled" in refusal("best", tmp_path / "scores.npz", *words)
    with zipfile.ZipFile(tmp_path / "scores.npz", "w") as archive:
        archive.writestr("u.npy", pickle.dumps(Trap(tmp_path / "sprung")))
    assert "damaged" in refusal("best", tmp_path / "scores.npz", *words)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.99])
def test_a_file_that_is_cut_short(tmp_path, words, save, share):
    with open(tmp_path / "scores", "wb") as file:
        save(file, SCORES)
    data = (tmp_path / "scores").read_bytes()
    (tmp_path / "scores").write_bytes(data[: int(share * len(data))])
    assert "cut short" in refusal("best", tmp_path / "scores", *words)
