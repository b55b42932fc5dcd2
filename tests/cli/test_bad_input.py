"""A user's mistake: status 2, one line that names the place, and earlier outputs untouched."""

import gzip
import json
import random
import resource
import shutil
import struct
import subprocess
import zipfile

import pytest

from tests.support import writers
from tests.support.tools import BY_TALK, COMMAND, package, read_jsonl, refusal, rescore, summary, table
from tests.support.world import speech, write_jsonl, write_lists, write_table


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


BAD_LINES = {
    '{"id": "talk0-90", "hyps": [{"text": "a", "score": NaN}]}': "not a finite number",
    '{"id": "talk0-91", "hyps": [{"text": "a"}]}': '"score"',
    '{"id": "talk0-92", "hyps": [{"te': "not valid JSON",
    '{"id": "talk0-0", "hyps": []}': "came before",
    '{"hyps": []}': '"id"',
}


def test_bad_lines_stop_a_run_or_are_skipped(en, tmp_path):
    good, arguments = (
        (en / "test.jsonl").read_text().splitlines(),
        ["run", en / "model", tmp_path / "l", "--out", tmp_path / "out", *BY_TALK],
    )
    (tmp_path / "l").write_text("\n".join(good))
    rescore(*arguments)
    before = contents(tmp_path / "out")
    for line, message in BAD_LINES.items():
        (tmp_path / "l").write_text("\n".join([*good[:2], line, *good[2:]]))
        error = refusal(*arguments)
        assert f"{tmp_path / 'l'}:3: " in error and message in error and contents(tmp_path / "out") == before
    (tmp_path / "l").write_text(
        "\n".join([*good[:2], *BAD_LINES, *good[2:], '{"id": "stray", "hyps": [{"text": "the ship", "score": 0}]}'])
    )
    rescore(*arguments, "--skip-bad", "--ref", en / "test.text")
    text = table(tmp_path / "out" / "text")
    assert text["talk0-90"] == "" and text["stray"] == "the ship" and len(text) == len(good) + 3
    assert {entry["id"] for entry in summary(tmp_path / "out")["skipped"]} == {
        "",
        "talk0-0",
        "talk0-90",
        "talk0-91",
        "stray",
    }
    assert "not valid JSON" in (tmp_path / "out" / "skipped.txt").read_text()


def test_wrong_options_and_missing_ids(en, zh, tmp_path):
    short, newer = write_table(tmp_path / "short", [("talk0-0", "x")]), json.loads((en / "weights.json").read_text())
    for options, message in [
        (["--ref", short], "short: no line for 'talk0-1'"),
        (["--groups", short], "short: no entry for the utterance 'talk0-1'"),
        (["--group-by", "(z)"], "does not match"),
        (["--group-by", "("], "regular expression"),
        (["--group-by", "(.)", "--groups", short], "only one"),
        (["--method", "magic"], "no method 'magic'"),
        (["--method", "sound"], "--lexicon"),
        (["--set", "baem=3"], "did you mean beam"),
        (["--set", "beam=nan"], "a number from"),
        (["--supervised"], "--ref"),
        (["--ref", tmp_path / "out" / "text"], "is the references"),
        (["--weights", en / "weights.json", "--first-pass-lm", "keep"], "another --first-pass-lm"),
        (["--weights", zh / "weights.json"], "another model"),
        (["--weights", write_jsonl(tmp_path / "newer", [{**newer, "format": 99}])], "upgrade"),
        (
            ["--weights", write_jsonl(tmp_path / "odd", [{**newer, "weights": {"acoustic": "x"}}])],
            '"weights" is missing or malformed',
        ),
        (["--weights", tmp_path / "nothing"], "nothing: cannot read"),
    ]:
        assert message in refusal("run", en / "model", en / "test.jsonl", "--out", tmp_path / "out", *options)
        assert not (tmp_path / "out").exists()


def test_silent_mismatches_are_stopped(en, zh, tmp_path):
    out = ["--out", tmp_path / "out"]
    assert "another language or script" in refusal("run", en / "model", zh / "test.jsonl", *out)
    pieces = [
        (name, [(" ".join(text.replace(" ", "")[k : k + 2] for k in range(0, 20, 2)), 0)])
        for name, text, _ in speech("en", 1)
    ]
    assert "pieces" in refusal("run", en / "model", write_lists(tmp_path / "l", pieces), *out)
    rescore("run", en / "model", tmp_path / "l", *out, "--set", "checks=false")
    rescore("build", zh / "docs.jsonl", "--unit", "word", "--methods", "static", "--out", tmp_path / "words")
    spaced = write_lists(tmp_path / "l", [(name, [(" ".join(text), 0)]) for name, text, _ in speech("zh", 1)])
    assert "--unit char" in refusal("run", tmp_path / "words", spaced, *out)
    rescore("run", tmp_path / "words", zh / "test.jsonl", *out)  # unspaced text is segmented

    index, texts = {}, table(en / "test.text")
    ids = {name: [index.setdefault(word, len(index) + 1) for word in text.split()] for name, text in texts.items()}
    writers.k2_batch(
        tmp_path / "l.pt", {name: [(k, k + 1, w, -1.0, -1.0) for k, w in enumerate(row)] for name, row in ids.items()}
    )
    rescore("run", en / "model", tmp_path / "l.pt", "--words", write_table(tmp_path / "right", index.items()), *out)
    wrong = write_table(tmp_path / "wrong", zip(random.Random(0).sample(list(index), len(index)), index.values()))
    assert "symbol table seems" in refusal("run", en / "model", tmp_path / "l.pt", "--words", wrong, *out)


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x40
    path.write_bytes(data)


@pytest.mark.parametrize(
    "harm", [flip_a_byte, lambda path: path.write_bytes(path.read_bytes()[:-8]), lambda path: path.unlink()]
)
@pytest.mark.parametrize(
    "pattern",
    [
        "parts/background-*/start",
        "parts/corpus-*/vocabulary",
        "parts/search-*/postings",
        "parts/lda-*/part.json",
        "model.json",
    ],
)
def test_a_damaged_model(en, tmp_path, harm, pattern):
    model = shutil.copytree(en / "model", tmp_path / "model")
    harm(*model.glob(pattern))
    assert str(model) in refusal("run", model, en / "test.jsonl", "--out", tmp_path / "out")
    assert str(model) in refusal("info", model, "--verify")


def test_a_newer_model(en, tmp_path):
    (tmp_path / "model.json").write_text('{"format": 4}')
    assert "upgrade topic-rescore" in refusal("info", tmp_path)


def limited(arguments, **caps):
    def cap():
        for name, value in caps.items():
            resource.setrlimit(getattr(resource, name), (value, value))

    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, preexec_fn=cap, timeout=120)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr.splitlines()[-1]


def test_no_room_to_write(en, tmp_path):
    arguments = ["run", en / "model", en / "test.jsonl", "--out", tmp_path / "out", *BY_TALK, "--jobs", 1, "--lattices"]
    rescore(*arguments, "--method", "static")
    rescore(*arguments[:4], tmp_path / "warm", *arguments[5:])  # so that the capped run has no kernel to cache
    before = contents(tmp_path / "out")
    assert "cannot write" in limited(arguments, RLIMIT_FSIZE=60_000) and contents(tmp_path / "out") == before
    build = ["build", en / "docs.jsonl", "--unit", "word", "--out", tmp_path / "model", "--jobs", 1]
    assert "cannot write" in limited(build, RLIMIT_FSIZE=5000) and "model" in refusal("info", tmp_path / "model")


def test_limits_refuse_quickly_under_a_cap_on_memory_and_time(tmp_path, monkeypatch):
    (tmp_path / "bomb.gz").write_bytes(
        gzip.compress(b'{"id": "a", "hyps": []}\n', 9) + gzip.compress((b" " * 99_999 + b"\n") * 100, 9) * 300
    )
    (tmp_path / "line").write_bytes(b"{" * (70 << 20))
    (tmp_path / "claim.slf").write_text("VERSION=1.0\nN=4000000000 L=1\nI=0\n")
    header = writers.kaldi_binary()
    at = header.index(struct.pack("<qq", 4, 0))
    (tmp_path / "claim.ark").write_bytes(header[:at] + struct.pack("<q", 2**40) + header[at + 8 :])
    with zipfile.ZipFile(tmp_path / "big.pt", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x/data.pkl", bytes(1 << 20))
    data = (tmp_path / "big.pt").read_bytes()
    (tmp_path / "big.pt").write_bytes(data.replace(struct.pack("<I", 1 << 20), struct.pack("<I", 3 << 30)))
    writers.torch_archive(tmp_path / "memo.pt", b"Nr\xff\xff\xff\x7f")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    for name, limit in (
        ("bomb.gz", "EXPANSION"),
        ("line", "LINE"),
        ("claim.slf", "ARCS"),
        ("claim.ark", "ARCS"),
        ("big.pt", "RECORD"),
        ("memo.pt", "damaged"),
    ):
        message = limited(["best", tmp_path / name, "--ids"], RLIMIT_AS=2 << 30, RLIMIT_CPU=30)
        assert name in message and limit in message


def test_variants_of_every_file_give_the_clean_result(zh, tmp_path):
    rescore(
        "run",
        zh / "model",
        zh / "test.jsonl",
        "--ref",
        zh / "test.text",
        *BY_TALK,
        "--weights",
        zh / "weights.json",
        "--out",
        tmp_path / "clean",
    )
    records = read_jsonl(zh / "test.jsonl")
    for hypothesis in (h for record in records for h in record["hyps"]):
        hypothesis["score"] = f"tensor({hypothesis['score']})"
    (tmp_path / "lists").write_bytes(
        gzip.compress("\r\n\r\n".join(json.dumps(r, ensure_ascii=False) for r in records).encode("gbk"))
    )
    traditional = package("opencc").OpenCC("s2t")
    (tmp_path / "ref").write_text(
        "".join(f"{n}\u3000{' '.join(traditional.convert(t))}\r\n" for n, t in table(zh / "test.text").items()),
        encoding="big5",
    )
    (tmp_path / "groups").write_text("".join(f"{r['id']}\t{r['id'][:5]} \n" for r in records), encoding="utf-16")
    (tmp_path / "weights").write_text((zh / "weights.json").read_text(), encoding="utf-8-sig")
    options = [x for name in ("ref", "groups", "weights") for x in (f"--{name}", tmp_path / name)]
    rescore("run", zh / "model", tmp_path / "lists", *options, "--out", tmp_path / "odd")
    assert table(tmp_path / "odd" / "text") == table(tmp_path / "clean" / "text")
    assert summary(tmp_path / "odd")["scores"] == summary(tmp_path / "clean")["scores"]
