"""Parquet and Arrow files as the documents of a build."""

import gzip
import json
import sys

import pytest

from rescore import RescoreError
from rescore.formats.documents.collection import read_collection
from rescore.formats.documents.context import read_context
from rescore.text.documents import Document

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

TEXTS = ["Zürich won.", "Shares fell."]
SHARD = "data/train-00000-of-00001.parquet"
POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"


def saved(path, columns, metadata=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns, metadata=metadata), path, **options)
    return path


def saved_as_arrow(path, columns, new_writer):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pa.table(columns)
    with new_writer(str(path), table.schema) as writer:
        writer.write_table(table)
    return path


def texts(source, **options):
    return [document.text for document in read_collection([source], **options)]


def test_a_row_is_a_document_with_its_id_title_and_label(tmp_path):
    columns = {"id": [0, None], "title": ["Cup", None], "label": [3, None], "text": TEXTS}
    assert list(read_collection([saved(tmp_path / "a.parquet", columns)])) == [
        Document("0", TEXTS[0], "Cup", "3", has_own_id=True),
        Document("a.parquet:2", TEXTS[1]),
    ]


@pytest.mark.parametrize(
    "column",
    [
        pa.array(TEXTS, pa.large_string()),
        pa.array(TEXTS).dictionary_encode(),
        pa.array([None, TEXTS[0], "", " \n", TEXTS[1]]),
        pa.array([[TEXTS[0], None], [], None, [TEXTS[1]]]),
    ],
)
def test_each_type_of_text_is_read_and_empty_rows_are_left_out(tmp_path, column):
    assert texts(saved(tmp_path / "download", {"text": column})) == TEXTS


def test_a_list_holds_sentences_unless_it_is_named_for_words(tmp_path):
    path = saved(tmp_path / "a.parquet", {"text": [TEXTS], "tokens": [["a", "b"]], "words": [[["a", "b"], ["c"]]]})
    assert texts(path) == ["\n".join(TEXTS)]
    assert texts(path, field="tokens") == ["a b"]
    assert texts(path, field="words") == ["a b\nc"]


def test_empty_rows_can_be_kept_for_parallel_columns(tmp_path):
    path = saved(tmp_path / "a.parquet", {"en": [None, "two"], "de": ["eins", "zwei"]})
    assert texts(path, field="en", keep_empty_rows=True) == ["", "two"]


def test_numbered_classes_get_their_names_and_ids_from_pandas_lose_their_point(tmp_path):
    features = {"label": {"names": ["sport", "money"], "_type": "ClassLabel"}}
    metadata = {"huggingface": json.dumps({"info": {"features": features}})}
    path = saved(tmp_path / "a.parquet", {"text": TEXTS, "label": [1, -1], "id": [7.0, float("nan")]}, metadata)
    assert [(row.id, row.label) for row in read_collection([path])] == [("7", "money"), ("a.parquet:2", "")]


def test_a_list_of_labels_is_no_label_and_the_text_is_not_also_the_title(tmp_path):
    path = saved(tmp_path / "a.parquet", {"title": ["Cup"], "label": [[1, 2]]})
    assert list(read_collection([path], "title")) == [Document("a.parquet:1", "Cup")]


def test_rows_are_numbered_across_batches_and_row_groups(tmp_path):
    path = saved(tmp_path / "a.parquet", {"text": [str(row) for row in range(1, 401)]}, row_group_size=150)
    assert [(row.id, row.text) for row in read_collection([path])] == [
        (f"a.parquet:{n}", str(n)) for n in range(1, 401)
    ]


def test_an_audio_column_is_never_read(tmp_path):
    path = saved(tmp_path / "a.parquet", {"audio": [{"bytes": b"RIFF" * 99}] * 2, "text": TEXTS})
    audio = pq.read_metadata(path).row_group(0).column(0)
    with open(path, "r+b") as file:
        file.seek(audio.dictionary_page_offset)
        file.write(b"\xff" * audio.total_compressed_size)
    assert texts(path) == TEXTS


def test_the_other_files_of_a_data_set_are_no_documents(tmp_path):
    saved(tmp_path / SHARD, {"text": TEXTS})
    for name in ("README.md", "LICENSE", "loader.py", "dataset_infos.json", "statistics.json"):
        (tmp_path / name).write_text('{\n  "rows": 2\n}\n')
    (tmp_path / "notes.txt").write_text("My own notes.")
    documents = list(read_collection([tmp_path]))
    assert [document.text for document in documents] == [*TEXTS, "My own notes."]
    assert documents[0] == Document(f"{SHARD}:1", TEXTS[0])


def test_the_hubs_cache_is_read_once_and_a_lost_blob_is_an_error(tmp_path):
    blob = saved(tmp_path / "blobs" / "4d7a", {"text": TEXTS})
    link = tmp_path / "snapshots" / "c0ffee" / SHARD
    link.parent.mkdir(parents=True)
    link.symlink_to("../../../blobs/4d7a")
    (tmp_path / "refs").mkdir()
    (tmp_path / "refs" / "main").write_text("c0ffee")
    assert texts(tmp_path) == texts(link.parents[1]) == texts(link) == TEXTS
    blob.unlink()
    with pytest.raises(RescoreError, match=r"00001\.parquet: this links to a file that is missing"):
        texts(tmp_path)


@pytest.mark.parametrize("new_writer", [pa.ipc.new_stream, pa.ipc.new_file])
def test_a_saved_data_set_is_read_without_its_caches(tmp_path, new_writer):
    path = saved_as_arrow(tmp_path / "train" / "data-00000-of-00001.arrow", {"text": TEXTS * 100}, new_writer)
    saved_as_arrow(tmp_path / "train" / "cache-9dbd.arrow", {"indices": [1, 0]}, new_writer)
    (tmp_path / "train" / "state.json").write_text('{"_split": "train"}')
    assert texts(tmp_path) == TEXTS * 100
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(RescoreError, match="cut short or damaged"):
        texts(tmp_path)


@pytest.mark.parametrize("field, problem", [("text", "no column 'text' among"), ("audio", "'binary', not text")])
def test_a_wrong_column_gets_the_list_of_columns(tmp_path, field, problem):
    saved(tmp_path / SHARD, {"audio": [b"RIFF"], "sentence": ["Hello"]})
    with pytest.raises(RescoreError, match=rf"{problem}.*\['audio', 'sentence'\].*--text-field"):
        texts(tmp_path, field=field)


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda data: data[:-20], "cut short or damaged.*download"),
        (lambda data: b"", "cut short or damaged.*download"),
        (lambda data: POINTER.encode(), "Git LFS pointer.*git lfs pull"),
        (gzip.compress, "unpack it"),
    ],
)
def test_a_lost_shard_stops_the_build(tmp_path, spoil, message):
    path = saved(tmp_path / SHARD, {"text": TEXTS})
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(RescoreError, match=rf"00001\.parquet: .*{message}"):
        texts(tmp_path)


def test_without_pyarrow_the_extra_is_named(tmp_path, monkeypatch):
    saved(tmp_path / SHARD, {"text": TEXTS})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(RescoreError, match=r"extra \[parquet\]"):
        texts(tmp_path)


def test_context_refuses_a_table_with_a_remedy(tmp_path):
    with pytest.raises(RescoreError, match=r"Parquet or Arrow table.*rescore build"):
        read_context([saved(tmp_path / "a.parquet", {"text": TEXTS})])


def test_a_text_may_start_as_parquet_does(tmp_path):
    (tmp_path / "a.txt").write_text("PAR1 is a receptor.")
    assert texts(tmp_path) == ["PAR1 is a receptor."]
