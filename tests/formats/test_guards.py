"""Each check of the lattice readers, met by the least input that fails it."""

import io
import tarfile

import numpy as np
import pytest

from rescore import RescoreError
from rescore.formats.decoders.k2_batch import read_k2_batch
from rescore.formats.decoders.records import Unreadable
from rescore.formats.decoders.symbols import ReadOptions, Symbols
from rescore.formats.detect import read_input
from rescore.formats.tables.grouping import read_grouping
from tests.support import writers

OPTIONS = ReadOptions(Symbols(None, "ids"))
ARCS = np.array([[0, 1, 1, 0], [1, 2, -1, 0]], np.int32)


def complaint(records):
    with pytest.raises(RescoreError) as caught:
        for record in records:
            if isinstance(record, Unreadable):
                raise record.error
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arcs": ARCS * 1.0}, '"arcs" does not'),
        ({"arcs": np.array([5, 0], np.int32)}, '"arcs" does not'),
        ({"arcs": np.array([1, 0, 0, 3, 0, 9, *ARCS.ravel()], np.int32)}, '"arcs" does not'),
        ({"arcs": np.array([1, 0, 0, 2, 0, 2, *ARCS.ravel()], np.int32)}, "a state that does not exist"),
        ({"aux_labels": np.zeros(5, np.int32)}, '"aux_labels" does not'),
        ({"lm_scores": np.zeros(5, np.float32)}, '"lm_scores" does not'),
        ({"ids": ["a", "b"]}, "the ids of its 1 lattices"),
        ({"ids": [None]}, "must hold strings"),
    ],
)
def test_k2_batches(change, message):
    assert message in complaint(read_k2_batch({"arcs": ARCS, "ids": ["a"], **change}, "batch", OPTIONS))
    assert "no k2 lattice" in complaint(read_k2_batch({}, "batch", OPTIONS))


def tar_archive():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a"))
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (tar_archive(), "a tar archive"),
        (b"0 1 1 [ 1 ] -1.0\n1 2 2 5 -1.0\n2 3 -1 [ ] 0\n3\n", "has no [ ... ] of words"),
        (b"0 1 1 1 -1.0\n1 2 -1\n2\n", "not an arc like the others"),
    ],
    ids=["empty", "tar", "k2 ragged", "k2 dense"],
)
def test_files(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    assert message in complaint(read_input(tmp_path / "a", OPTIONS))


def test_each_reader_heeds_the_limit_on_arcs(tmp_path, monkeypatch):
    arcs = [(0, 1, word, -1.0, -1.0) for word in range(1, 9)]
    (tmp_path / "text").write_text(writers.kaldi_text(arcs))
    (tmp_path / "binary").write_bytes(writers.kaldi_binary(arcs))
    writers.k2_batch(tmp_path / "batch", {"a": arcs})
    monkeypatch.setenv("RESCORE_MAX_ARCS", "5")
    for path in tmp_path.iterdir():
        assert "RESCORE_MAX_ARCS" in complaint(read_input(path, OPTIONS))


def test_folders_and_tables(tmp_path, caplog):
    (tmp_path / "notes.log").write_text("decoding went well\n")
    assert "holds no transcript and no decoder output" in complaint(read_input(tmp_path, OPTIONS))
    (tmp_path / "a.slf").write_text(writers.slf())
    (tmp_path / "ref.text").write_text("u1 the ship\n")
    assert [record.traits.kind for record in read_input(tmp_path, OPTIONS)] == ["slf"]
    assert "passed over 2 files" in caplog.text
    (tmp_path / "1best_recog").mkdir()
    (tmp_path / "1best_recog" / "text").write_text("u1\n")
    assert "no file 'score'" in complaint(read_input(tmp_path, OPTIONS))
    with pytest.raises(RescoreError, match="a space and its group"):
        read_grouping(groups=tmp_path / "1best_recog" / "text")
