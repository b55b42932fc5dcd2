"""Decoder output as other tools write it."""

import gzip
import json
import subprocess
import unicodedata
import zipfile

import pytest

from rescore.formats.tables.hotwords import read_hotword_lists
from tests.support import writers
from tests.support.tools import COMMAND, rates, read_jsonl, refusal, rescore, table
from tests.support.world import write_jsonl, write_lists, write_table

SAID = "据说姚明看好爿山"


def chain(tmp_path, pieces, others=()):
    """A k2 lattice of one path, and the option that names its table."""
    symbols = ["<blk>", "<sos/eos>", "<unk>", *dict.fromkeys([*pieces, *others]), "#0"]
    arcs = [f"{k} {k + 1} 1 {symbols.index(piece)} -0.1\n" for k, piece in enumerate(pieces)]
    (tmp_path / "u.txt").write_text("".join(arcs) + f"{len(arcs)} {len(arcs) + 1} -1 -1 0\n{len(arcs) + 1}\n")
    return [tmp_path / "u.txt", "--words", write_table(tmp_path / "tokens", zip(symbols, range(len(symbols))))]


def icefall_bytes(text):
    letters = (chr(code) for code in range(256, 500) if unicodedata.normalize("NFKC", chr(code)) == chr(code))
    alphabet = [chr(byte) if 32 <= byte < 127 else next(letters) for byte in range(256)]
    return "".join(alphabet[byte] for byte in text.encode())


def test_the_byte_alphabet_is_icefalls():
    assert icefall_bytes("今 a") == "Ƌšī a"


PIECES = {
    "whole characters": ["▁" + icefall_bytes(character) for character in SAID],
    "split characters": [piece for c in SAID for piece in ("▁" + icefall_bytes(c)[:2], icefall_bytes(c)[2])],
    "byte fallback": ["▁", *SAID[:6], *(f"<0x{byte:02X}>" for byte in SAID[6:].encode())],
    "a stray byte": ["▁", *SAID[:3], "<0xE7>", *SAID[3:]],
}


@pytest.mark.parametrize("kind", PIECES)
def test_bytes_become_characters(zh, tmp_path, kind):
    lattice = chain(tmp_path, PIECES[kind], ["▁" + icefall_bytes("好")] * (kind == "split characters"))
    assert rescore("best", *lattice).out == f"u {SAID}\n"
    ref = write_table(tmp_path / "ref", [("u", SAID)])
    rescore("run", zh / "model", *lattice, "--method", "static", "--ref", ref, "--lattices", "--out", tmp_path / "o")
    assert table(tmp_path / "o" / "text") == {"u": SAID} and set(rates(tmp_path / "o").values()) == {0}
    assert read_jsonl(tmp_path / "o" / "nbest.jsonl")[0]["hyps"][0]["components"]["tokens"] == len(SAID)
    listed = write_lists(tmp_path / "l", [("u", [(" ".join(PIECES[kind]), 0)])])
    assert rescore("best", listed).out.replace(" ", "") == f"u{SAID}\n"


@pytest.mark.parametrize(
    ("pieces", "text"),
    [
        (["▁caf", "<0xC3>", "<0xA9>", "▁au"], "café au"),
        (["▁mūs", "u", "▁ēd", "ūš"], "mūsu ēdūš"),  # Latvian has only letters of the byte alphabet
        (["Ġcaf", "Ã", "©", "Ġau"], "café au"),
        (["the", "fish@@", "er@@", "man"], "the fisherman"),
    ],
)
def test_other_pieces(tmp_path, pieces, text):
    assert rescore("best", *chain(tmp_path, pieces)).out == f"u {text}\n"


def test_a_rare_character_that_was_spelt_in_bytes_stays(zh, tmp_path):
    for pieces, expected in ((["彻"], "撤"), (["<0xE5>", "<0xBD>", "<0xBB>"], "彻")):
        lattice = chain(tmp_path, ["▁", *pieces, *"资影响了银行"])
        rescore("run", zh / "model", *lattice, "--out", tmp_path / "o")
        assert table(tmp_path / "o" / "text")["u"][0] == expected


def test_subwords_are_one_word_for_the_lm_and_in_time(en, tmp_path):
    words = write_table(tmp_path / "words", zip(["<eps>", "the", "har@@", "bo@@", "ur", "d", "saw"], range(7)))
    arcs = [(0, 1, 1), (1, 2, 2), (2, 3, 0), (3, 4, 3), (4, 5, 4), (2, 5, 5), (5, 6, 6)]
    (tmp_path / "lat").write_text(writers.kaldi_text([(*arc, -1, -0.1) for arc in arcs]))
    rescore("run", en / "model", tmp_path / "lat", "--words", words, "--method", "static", "--out", tmp_path / "o")
    (found,) = read_jsonl(tmp_path / "o" / "details.jsonl")
    times = [(word["word"], word["start"], word["end"]) for word in found["words"]]
    assert found["first_pass"] == "the hard saw" and times == [
        ("the", 0, 0.02),
        ("harbour", 0.02, 0.1),
        ("saw", 0.1, 0.12),
    ]
    assert rescore("best", write_lists(tmp_path / "l", [("u", [("har@@ bour saw", 0)])])).out == "u harbour saw\n"


@pytest.mark.parametrize("write", [writers.kaldi_binary, lambda **options: writers.kaldi_text(**options).encode()])
def test_kaldis_specifiers(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    first, second = write(name="a"), write(arcs=writers.ARCS[:2], name="b")
    (tmp_path / "lat.ark").write_bytes(first + second)
    (tmp_path / "lat.gz").write_bytes(gzip.compress(first + second))
    (tmp_path / "lat.scp").write_text(f"a lat.ark:2\nb {tmp_path}/lat.ark:{len(first) + 2}\n")
    expected = "a 1 2 6\nb 1 2\n"
    for name in ("ark:lat.ark", "ark,t:lat.ark", "ark,s,cs:lat.gz", "scp:lat.scp", "scp,p:lat.scp", "lat.scp"):
        assert rescore("best", name, "--ids").out == expected
    for name in ("-", "ark:-"):
        assert subprocess.check_output([*COMMAND, "best", name, "--ids"], input=first + second).decode() == expected
    (tmp_path / "bad.scp").write_text("a touch ran |\n")
    for name in ("ark:touch ran|", "touch ran |", "scp:| touch ran", "scp:bad.scp"):
        assert "never run" in refusal("best", name, "--ids") and not (tmp_path / "ran").exists()
    for target, message in (("lat.ark:9", "no lattice starts"), ("gone.ark:2", "no file")):
        (tmp_path / "bad.scp").write_text(f"a {target}\n")
        assert f"bad.scp:1: {message}" in refusal("best", "scp:bad.scp", "--ids")


def test_kaldis_nbest_archives(en, tmp_path):
    paths = {"u-2": (3, -1), "u-1": (2, -2), "v-1": (4, -1)}
    entries = [writers.kaldi_text([(0, 1, 1, -1, -1), (1, 2, w, a, -1)], name) for name, (w, a) in paths.items()]
    (tmp_path / "ark").write_text("".join(entries))
    (tmp_path / "words").write_text(writers.WORDS_TXT)
    command = ["run", en / "model", tmp_path / "ark", "--words", tmp_path / "words", "--method", "static"]
    assert "give --kaldi-nbest" in rescore(*command, "--out", tmp_path / "o").err
    assert list(table(tmp_path / "o" / "text")) == list(paths)
    rescore(*command, "--kaldi-nbest", "--out", tmp_path / "o")
    lists = {
        r["id"]: {h["text"]: h["components"]["acoustic"] for h in r["hyps"]}
        for r in read_jsonl(tmp_path / "o/nbest.jsonl")
    }
    assert lists == {"u": {"the sail": -3, "the sale": -2}, "v": {"the ship": -2}}
    assert read_jsonl(tmp_path / "o" / "details.jsonl")[0]["first_pass"] == "the sail"
    (tmp_path / "ark").write_text(writers.kaldi_text(name="u-2"))
    assert "--kaldi-nbest" not in rescore(*command, "--out", tmp_path / "o").err
    (tmp_path / "ark").write_text(writers.kaldi_text(name="u"))
    assert "leave --kaldi-nbest out" in refusal(*command, "--kaldi-nbest", "--out", tmp_path / "o")


@pytest.mark.parametrize(
    ("body", "text"),
    [
        ("N=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=b a=-9 n=-9\nJ=1 S=0 E=1 W=a a=-10 n=-1", "a"),
        ("N=2 L=2\nJ=0 S=0 E=1 W=b a=-9 ngram=-9 l=0\nJ=1 S=0 E=1 W=a a=-10 ngram=-1 l=0", "a"),
        ("N=3 L=2\nJ=0 S=0 E=1 W=a a=-1\nJ=1 S=1 E=2 W=b a=-1", "a b"),
        ('N=3 L=2\nJ=0 S=0 E=1 W="NEW YORK" a=-1\nJ=1 S=1 E=2 W=\\\'EM a=-1 d=:ax,0.1:', "NEW YORK 'EM"),
        ("N=4 L=3\nJ=0 S=0 E=1 W='LOS ANGELES'\nJ=1 S=1 E=2 W='em a=-1\nJ=2 S=2 E=3 W=a\\ b", "LOS ANGELES 'em a b"),
        ("N=4 L=3\nI=0 W=SENT-START\nI=1 W=a\nI=2 W=sil\nI=3 W=SENT-END\nJ=0 S=0 E=1\nJ=1 S=1 E=2\nJ=2 S=2 E=3", "a"),
    ],
)
def test_slf_dialects(tmp_path, body, text):
    (tmp_path / "u.slf").write_text(f"VERSION=1.0\n{body}\n")
    assert rescore("best", tmp_path / "u.slf").out == f"u {text}\n"


@pytest.mark.parametrize(("header", "starts"), [("", [0, 0.1, 0.3]), ("base=1.0001", [0.1, 0.5, 0.75])])
def test_node_times_are_ends_in_htk_and_starts_in_sphinx4(en, tmp_path, header, starts):
    nodes = 'I=0 t=0 W=!NULL\nI=1 t=0.1 W=the\nI=2 t=0.5 W="ship saw"\nI=3 t=1 W=!NULL\n'
    arcs = "".join(f"J={k} S={k} E={k + 1} a=-9 l=-1\n" for k in range(3))
    (tmp_path / "u.slf").write_text(f"VERSION=1.1\n{header}\nNODES=4 LINKS=3\n{nodes}{arcs}")
    rescore("run", en / "model", tmp_path / "u.slf", "--method", "static", "--out", tmp_path / "o")
    assert [word["start"] for word in read_jsonl(tmp_path / "o" / "details.jsonl")[0]["words"]] == starts


@pytest.mark.parametrize("indent", [None, 2])
def test_vosk(tmp_path, indent):
    result = {"alternatives": [{"confidence": 228.4, "text": " the sail"}, {"confidence": 226.1, "text": " the sale"}]}
    (tmp_path / "a.json").write_text(json.dumps(result, indent=indent))
    assert rescore("best", tmp_path / "a.json").out == "a the sail\n"
    (tmp_path / "a.json").write_text("\n".join(json.dumps(r, indent=indent) for r in ({"partial": ""}, result, result)))
    assert rescore("best", tmp_path / "a.json").out == "a-1 the sail\na-2 the sail\n"


def test_nemo(en, tmp_path):
    (folder := tmp_path / "in").mkdir()
    (beams := folder / "beams.tsv").write_text("the sail\t-3.2\nthe sale\t-4.5\n\t-1\nthe\t-2e1\n")
    assert "give --manifest" in refusal("best", beams)
    entries = [{"audio_filepath": f"x/{name}.wav", "text": text} for name, text in (("a", "the sail"), ("b", "a"))]
    manifest = write_jsonl(folder / "manifest.json", entries)
    assert rescore("best", folder).out == rescore("best", manifest, beams).out == "a the sail\nb\n"
    rescore("run", en / "model", beams, "--ref", manifest, "--out", tmp_path / "o")
    assert rates(tmp_path / "o")["first_pass"] == pytest.approx(100 / 3)
    assert "shared evenly" in refusal(
        "best", beams, "--manifest", write_jsonl(tmp_path / "three", entries + entries[:1])
    )


def test_espnets_ranks_and_its_lms_scores(en, tmp_path):
    for rank, text, score in ((1, "the ship saw", -3.0), (2, "the ship", -2.8)):
        (folder := tmp_path / "in" / f"{rank}best_recog").mkdir(parents=True)
        write_table(folder / "text", [("u", text)])
        write_table(folder / "score", [("u", f"tensor({score}, device='cuda:0')")])
        write_table(folder / "scores", [("u", f"{{'ctc': tensor(-1.), 'lm': tensor(-{rank}.), 'ngram': tensor(-5.)}}")])
    assert rescore("best", tmp_path / "in").out == "u the ship saw\n"
    log = rescore("run", en / "model", tmp_path / "in", "--first-pass-lm", "replace", "--out", tmp_path / "o").err
    best = read_jsonl(tmp_path / "o" / "nbest.jsonl")[0]["hyps"][0]
    assert (best["text"], best["components"]["lm"]) == ("the ship saw", -6) and "cannot replace" in log


@pytest.mark.parametrize(
    ("lines", "phrases"),
    [
        ("章晓岚 20\n李四", ["章晓岚", "李四"]),
        ("New York\t20\nBoeing 747\nWindows 11\n10:30", ["New York", "Boeing 747", "Windows 11", "10:30"]),
        ("New York 20\nBoeing 747 10", ["New York", "Boeing 747"]),
        ("Boeing 747", ["Boeing 747"]),
        ("章 晓 岚 :2.0\n李四:3\nbad :-1\n▁HE LL O :1.5 #0.35 @hello", ["章 晓 岚", "李四", "HELLO"]),
    ],
)
def test_hot_words_with_weights(tmp_path, lines, phrases):
    (tmp_path / "hot").write_text(lines, encoding="utf-8")
    assert read_hotword_lists(tmp_path / "hot").for_all.terms == tuple(phrases)


def test_a_hot_word_that_can_never_match_gets_one_warning(zh, tmp_path):
    (tmp_path / "hot").write_text("章 晓 岚\t20\nNelson\n！！\n", encoding="utf-8")
    lists = write_lists(tmp_path / "l", [("u", [("据说张小兰看好球队", -1.5)])])
    log = rescore("run", zh / "model", lists, "--hotwords", tmp_path / "hot", "--out", tmp_path / "o", "--jobs", 2).err
    assert log.count("can never match: '！！'") == 1
    assert table(tmp_path / "o" / "text") == {"u": "据说章晓岚看好球队"}


@pytest.mark.parametrize("name", writers.NESTED_PICKLES)
def test_nested_pickles_are_refused_at_once(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "l.pt", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x/data.pkl", b"\x80\x02" + writers.NESTED_PICKLES[name] + b".")
    done = subprocess.run([*COMMAND, "best", tmp_path / "l.pt", "--ids"], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and ("RESCORE_MAX_DEPTH" in done.stderr or "objects hold" in done.stderr)


def test_nesting_in_text_files_is_refused(tmp_path):
    cut = {"id": "c", "type": "MonoCut"}
    for _ in range(40):
        cut = {"id": "m", "tracks": [{"cut": cut}]}
    assert "levels of nesting" in refusal("score", write_jsonl(tmp_path / "f", [cut]), tmp_path / "f")
    (tmp_path / "f").write_text("u:\tref=[" + "1+" * 200_000 + "1]\n")
    assert "f:1: expected" in refusal("score", tmp_path / "f", tmp_path / "f")
