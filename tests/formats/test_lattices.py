import gzip
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescore.base.errors import RescoreError
from rescore.formats.decoders.kaldi_text import lattice_text
from rescore.formats.decoders.records import Unreadable
from rescore.formats.decoders.symbols import ReadOptions, Symbols
from rescore.formats.detect import read_file, read_input
from rescore.formats.transcripts.files import TranscriptFile
from rescore.lattice.utterance import Utterance
from tests.support import writers
from tests.support.brute import best_by_text
from tests.support.tools import refusal, rescore, table
from tests.support.writers import ARCS, WORDS

OPTIONS = ReadOptions(Symbols(dict(enumerate(WORDS)), "words.txt"))
WRITERS = {
    "slf": lambda path, arcs: path.write_text(writers.slf(arcs)),
    "kaldi text": lambda path, arcs: path.write_text(writers.kaldi_text(arcs)),
    "kaldi text, not compact": lambda path, arcs: path.write_text(writers.kaldi_text(arcs, compact=False)),
    **{
        kind: lambda path, arcs, kind=kind: path.write_bytes(writers.kaldi_binary(arcs, arc_type=kind))
        for kind in ("compactlattice44", "compactlattice84", "lattice4", "lattice8")
    },
    "k2 text": lambda path, arcs: path.write_text(writers.k2_text(sorted(arcs))),
    "k2 batch": lambda path, arcs: writers.k2_batch(path, {"u1": arcs}),
}
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
scores = st.integers(-80, 0).map(lambda n: n / 8)


@st.composite
def lattices(draw):
    last = draw(st.integers(1, 4))
    pairs = draw(st.lists(st.tuples(st.integers(0, last), st.integers(0, last)), max_size=5))
    ends = [(k, k + 1) for k in range(last)] + [(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]]
    return [(*pair, draw(st.integers(0, len(WORDS) - 1)), draw(scores), draw(scores)) for pair in ends]


def sentences(arcs, node=0):
    best = {} if any(arc[0] == node for arc in arcs) else {"": 0.0}
    for _, end, word, acoustic, graph in (arc for arc in arcs if arc[0] == node):
        for rest, score in sentences(arcs, end).items():
            text = f"{WORDS[word] if word else ''} {rest}".strip()
            best[text] = max(best.get(text, -np.inf), score + acoustic + graph)
    return best


def totals(utterance):
    return best_by_text(utterance.graph, utterance.graph.total({"acoustic": 1, "lm": 1}))


@every_format
@given(arcs=lattices())
def test_any_lattice_is_read_spooled_and_written(tmp_path, write, arcs):
    write(tmp_path / "u1", arcs)
    (utterance,) = read_file(tmp_path / "u1", OPTIONS)
    assert utterance.id == "u1" and totals(Utterance.from_bytes(utterance.to_bytes())) == sentences(arcs)
    ids = {symbol: number for number, symbol in OPTIONS.symbols.table.items()}
    (tmp_path / "out").write_text(lattice_text("u1", utterance.graph, 0.01, ids))
    assert totals(*read_file(tmp_path / "out", OPTIONS)) == sentences(arcs)


@every_format
@given(edits=st.lists(st.tuples(st.floats(0, 0.999), st.binary(max_size=3), st.integers(0, 3)), min_size=1, max_size=3))
def test_damage_gives_a_valid_graph_or_our_error(tmp_path, write, edits):
    write(tmp_path / "u1", ARCS)
    data = bytearray((tmp_path / "u1").read_bytes())
    for share, new, removed in edits:
        data[int(share * len(data)) : int(share * len(data)) + removed] = new
    (tmp_path / "u1").write_bytes(data)
    try:
        records = list(read_input(tmp_path / "u1", OPTIONS))
    except RescoreError as error:
        records = [Unreadable("", error)]
    for record in records:
        if isinstance(record, TranscriptFile):  # zero bytes can make a very short file look like one in UTF-16
            assert b"\0" in record.data
        elif isinstance(record, Unreadable):
            assert str(tmp_path) in str(record.error)
        else:
            assert (record.graph.src < record.graph.dst).all() and np.isfinite(record.graph.scores).all()


@pytest.fixture
def words(tmp_path):
    (tmp_path / "words.txt").write_text(writers.WORDS_TXT)
    return "--words", tmp_path / "words.txt"


@every_format
def test_faults_are_named(tmp_path, words, write):
    path = tmp_path / "u1"
    write(path, [*ARCS, (2, 1, 1, 0.0, 0.0)])
    assert "cycle" in refusal("best", path, *words)
    write(path, [*ARCS, (1, 2, 1, float("nan"), 0.0)])
    assert "nan" in refusal("best", path, *words).lower()
    write(path, ARCS)
    assert "came before" in refusal("best", path, path, *words)
    path.write_bytes(path.read_bytes()[:-32])
    assert str(path) in refusal("best", path, *words)


def test_best_weighs_the_graph_score_and_counts_words(tmp_path, words):
    (tmp_path / "lat").write_bytes(gzip.compress(writers.kaldi_binary([*ARCS, (0, 2, 4, -7.0, 0.0)])))
    for options, text in (
        (["--lm-scale", 1], "the sail"),
        (["--lm-scale", 0], "the sale"),
        (["--word-penalty", 2], "ship"),
    ):
        assert rescore("best", tmp_path / "lat", *words, *options).out == f"u1 {text} today\n"
    assert rescore("best", tmp_path / "lat", "--ids").out == "u1 1 2 6\n"
    assert "--words" in refusal("best", tmp_path / "lat")
    words[1].write_text("<eps> 0\nthe 1\n")
    assert "word id 2 is not in" in refusal("best", tmp_path / "lat", *words)


def test_archives_with_several_entries_and_an_empty_one(tmp_path, words):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a").write_text(writers.kaldi_text(name="11") + "12 \n\n" + writers.kaldi_text(name="13"))
    (tmp_path / "in" / "b").write_text(writers.slf(name="s1") + writers.slf(name="/audio/s2.wav"))
    (tmp_path / "in" / "log").write_text("decoding took 3 s\n")
    writers.k2_batch(tmp_path / "in" / "c", {"k1": ARCS, "k2": []})
    for name, expected in (("a", ["11", "12", "13"]), ("b", ["s1", "s2"]), ("c", ["k1", "k2"])):
        found = table(rescore("best", tmp_path / "in" / name, *words).out)
        assert found == {key: "" if key in ("12", "k2") else "the sail today" for key in expected}
    assert "scores differ in scale" in refusal("best", tmp_path / "in", *words)


def test_slf_with_words_on_nodes(tmp_path):
    body = "N=4 L=3\nI=0 t=0 W=<s>\nI=1 t=0.5 W=\\344\\275\\240\nI=2 time=0.9 WORD=read(2)\nI=3 t=1 W=!NULL\n"
    body += "J=0 S=0 E=1 a=-1\nJ=1 START=1 END=2 acoustic=-2\nJ=2 S=2 E=3 a=0\n"
    for header, start in (("base=10\n", 0), ("# Lattice generated by PocketSphinx\nVERSION=1.0\nbase=10\n", 0.5)):
        (tmp_path / "u.slf").write_text(header + body)
        (utterance,) = read_file(tmp_path / "u.slf", OPTIONS)
        graph = utterance.graph
        assert utterance.id == "u" and totals(utterance) == {"你 read": pytest.approx(-3 * np.log(10))}
        assert graph.times[graph.src[graph.label > 0][0]] == start


def test_a_pickle_that_names_another_callable_is_refused_unrun(tmp_path, words):
    body = b"cos\nmkdir\n" + pickle.dumps((str(tmp_path / "ran"),), 2)[2:-1] + b"R"
    assert "refused unrun, because it names 'os.mkdir'" in refusal(
        "best", writers.torch_archive(tmp_path / "a.pt", body), *words
    )
    (tmp_path / "b.pt").write_bytes(b"\x80\x02" + body + b".")
    assert "refused unrun" in refusal("best", tmp_path / "b.pt", *words)
    assert not (tmp_path / "ran").exists()


def test_espnet_shards_and_lists_of_pieces(tmp_path):
    for shard, rank, name, text, score in (
        (1, 1, "u1", "A B", -2),
        (1, 2, "u1", "A C", -1),
        (2, 1, "u2", "▁HE LLO ▁YOU", -3),
    ):
        folder = tmp_path / "logdir" / f"output.{shard}" / f"{rank}best_recog"
        folder.mkdir(parents=True)
        (folder / "text").write_text(f"{name} {text}\n")
        (folder / "score").write_text(f"{name} tensor({score}., device='cuda:0')\n")
    assert table(rescore("best", tmp_path).out) == {"u1": "A B", "u2": "HELLO YOU"}
    (folder / "score").write_text("")
    assert "score: no line for 'u2'" in refusal("best", tmp_path)


@given(
    st.dictionaries(st.text("ab语'\"\\<", min_size=1), st.floats(-50, 50), min_size=1),
    st.sampled_from(["{}", '"{}"', '"tensor({})"']),
)
def test_any_list_is_read(tmp_path, listed, form):
    hypotheses = ", ".join(
        f'{{"text": {json.dumps(text)}, "score": {form.format(score)}}}' for text, score in listed.items()
    )
    (tmp_path / "l").write_text(f'{{"id": 7, "hyps": [{hypotheses}]}}')
    assert totals(*read_file(tmp_path / "l", OPTIONS)) == listed


@given(st.dictionaries(st.text("AB语'", min_size=1), st.floats(-50, 0), min_size=1, max_size=12))
def test_any_espnet_list_is_read(tmp_path_factory, listed):
    folder = tmp_path_factory.mktemp("espnet")
    for rank, (text, score) in enumerate(listed.items(), 1):
        (folder / f"{rank}best_recog").mkdir()
        (folder / f"{rank}best_recog" / "text").write_text(f"u {text}\n", encoding="utf-8")
        (folder / f"{rank}best_recog" / "score").write_text(f"u tensor({score})\n")
    assert totals(*read_input(folder, OPTIONS)) == listed
