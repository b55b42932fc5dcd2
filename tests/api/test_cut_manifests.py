"""lhotse's manifests as input and output, without lhotse. tests/with_k2 has the tests against it."""

import gzip
import json

import numpy as np
import pytest

import rescore
from tests.support import tools
from tests.support.ctc import LETTERS, scores_of, spelt
from tests.support.world import write_jsonl, write_table


def entries(path):
    return list(map(json.loads, gzip.decompress(path.read_bytes()).splitlines()))


@pytest.fixture
def cut(tmp_path):
    """The second word of a recording's stored scores."""
    scores = scores_of(spelt("the ship"), LETTERS)
    np.save(tmp_path / "r.npy", scores)
    (tmp_path / "vocab.json").write_text(json.dumps(LETTERS))
    array = {"storage_type": "numpy_files", "storage_path": str(tmp_path), "storage_key": "r.npy", "shape": [18, 29]}
    labels = {"speaker": "s", "language": "English", "gender": "f", "custom": {"room": 3}}
    supervision = {"id": "u", "recording_id": "r", "start": 0, "duration": 0.4, "text": "sheep", **labels}
    custom = {"ctc": {"array": array, "temporal_dim": 0, "frame_shift": 0.04, "start": 5.0}}
    return {"id": "c", "start": 5.32, "duration": 0.4, "supervisions": [supervision], "custom": custom}


def command(en, tmp_path, cut):
    manifest = write_jsonl(tmp_path / "cuts.jsonl", [cut])
    options = "--words", tmp_path / "vocab.json", "--method", "static", "--out", tmp_path / "out"
    return "run", en / "model", manifest, *options


def test_a_manifest_with_scores_is_an_input_and_comes_back(en, tmp_path, cut):
    tools.rescore(*command(en, tmp_path, cut))
    (written,) = entries(tmp_path / "out" / "rescored_cuts.jsonl.gz")
    ((word, start, _, _),) = written["supervisions"][0].pop("alignment")["word"]
    assert (word, start) == ("ship", pytest.approx(5.32))
    assert written == {**cut, "supervisions": [{**cut["supervisions"][0], "text": "ship"}]}
    (flat,) = entries(tmp_path / "out" / "supervisions.jsonl.gz")
    assert [flat[key] for key in ("id", "start", "language", "gender", "custom")] == [
        "c",
        5.32,
        "English",
        "f",
        {"room": 3},
    ]
    assert tools.rescore("best", tmp_path / "cuts.jsonl", "--words", tmp_path / "vocab.json").out == "c ship\n"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"storage_type": "memory_raw"}, "is not read from a manifest file"),
        ({"storage_key": "gone.npy"}, "there is no file"),
        ({"storage_key": "objects.npy"}, "cannot be read"),
        ({"shape": [2, 29]}, "the scores span 5 to 5.08 s"),
        ({"shape": [18]}, "hold no CTC scores"),
    ],
)
def test_scores_that_cannot_be_read(en, tmp_path, cut, change, message):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    cut["custom"]["ctc"]["array"].update(change)
    assert message in tools.refusal(*command(en, tmp_path, cut))


def test_a_field_is_named_only_where_several_fit(en, tmp_path, cut):
    cut["custom"]["embedding"] = {**cut["custom"]["ctc"]["array"], "shape": [18, 256]}
    tools.rescore(*command(en, tmp_path, cut))
    cut["custom"]["other"] = cut["custom"]["ctc"]
    assert "ctc (18, 29), other (18, 29); name one" in tools.refusal(*command(en, tmp_path, cut))
    assert "in the field 'x'" in tools.refusal(*command(en, tmp_path, cut), "--scores-field", "x")
    tools.rescore(*command(en, tmp_path, cut), "--scores-field", "other")


@pytest.mark.parametrize("cuts", [3, [3], ["a"], [], {"a": "b"}, b"cuts.jsonl", np.zeros(3), object()])
def test_anything_else_as_cuts_is_refused(cuts):
    with pytest.raises(rescore.RescoreError, match=r"^cuts: .*give a lhotse CutSet"):
        rescore.score({"a": "b"}, {"a": "b"}, cuts=cuts)


def test_a_long_recording_is_cut_at_its_pauses_unless_the_user_has_named_its_span(en, tmp_path):
    sentence = scores_of(spelt("the ship saw the sail"), LETTERS)
    pause = np.repeat(sentence[1:2], 16, axis=0)
    inputs = {"talk": np.concatenate([sentence, pause] * 12)}  # a sentence every 6 s
    options = {"words": LETTERS, "frame_shift": 0.1, "method": "static", "jobs": 1}
    result = rescore.run(en / "model", inputs, tmp_path / "out", **options)
    parts = entries(written := tmp_path / "out" / "supervisions.jsonl.gz")
    assert [part["id"] for part in parts] == [f"talk-{k:04}" for k in range(len(parts))] and len(parts) > 2
    assert " ".join(part["text"] for part in parts) == result["talk"].text
    for part in parts:
        assert part["recording_id"] == "talk" and part["duration"] <= 30.4
        assert part["alignment"]["word"][0][1] % 6 == pytest.approx(0) and part["text"].endswith("sail")
    assert rescore.score(result.texts, written).errors == rescore.score(written, result).errors == 0

    segments = write_table(tmp_path / "segments", [("talk", "r 0 72")])
    rescore.run(en / "model", inputs, tmp_path / "out", segments=segments, **options)
    assert [part["id"] for part in entries(written)] == ["talk"]
