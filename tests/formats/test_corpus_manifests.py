"""The texts of lhotse manifests as the documents of a build."""

import gzip
import json
import random

import pytest

from rescore import RescoreError
from rescore.formats.documents.collection import read_collection
from rescore.text.documents import Document

RECORDING = {"id": "talk", "sources": [{"type": "file", "source": "a.wav"}], "sampling_rate": 16000, "duration": 60}
FEATURES = {"type": "fbank", "num_frames": 9, "storage_type": "lilcom_chunky", "storage_path": "feats-0.lca"}


def supervision(name, text, start=0, recording="talk", **fields):
    entry = {"id": name, "recording_id": recording, "start": start, "duration": 2, "channel": 0, **fields}
    return entry if text is None else {**entry, "text": text}


def cut(supervisions, start=0, duration=60, kind="MonoCut"):
    place = {"id": f"cut-{start}", "start": start, "duration": duration}
    return {**place, "supervisions": supervisions, "recording": RECORDING, "type": kind}


def at_speed(entry, factor):
    ids = {key: f"{entry[key]}_sp{factor}" for key in ("id", "recording_id")}
    return {**entry, **ids, "start": entry["start"] / factor}


def saved(path, entries):
    text = (
        "".join(json.dumps(entry) + "\n" for entry in entries)
        if ".jsonl" in path.name
        else json.dumps(entries, indent=2)
    )
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


def documents_of(folder, entries, **options):
    return list(read_collection([saved(folder / "manifest.jsonl", entries)], **options))


TALK = [
    supervision("c", "third", 50),
    supervision("a", "second", 46),
    supervision("d", None),
    supervision("b", "first"),
]
WHOLE_TALK = Document("talk", "first\nsecond\nthird", has_own_id=True)


@pytest.mark.parametrize("ending", [".jsonl", ".jsonl.gz", ".json", ".json.gz"])
@pytest.mark.parametrize("entries", [TALK, [cut(TALK)], [cut(TALK, kind="MultiCut")]])
def test_a_recording_is_a_document_in_order_of_time(tmp_path, ending, entries):
    assert list(read_collection([saved(tmp_path / f"manifest{ending}", entries)])) == [WHOLE_TALK]


def test_parts_of_a_recording_are_gathered_but_do_not_claim_its_id(tmp_path):
    saved(tmp_path / "cuts.0.jsonl", [cut([supervision("b", "across", -1), supervision("c", "late", 3)], 30, 30)])
    saved(tmp_path / "cuts.1.jsonl", [cut([supervision("a", "early", 9), supervision("b", "across", 29)], 0, 30)])
    assert list(read_collection([tmp_path])) == [Document("talk", "early\nacross\nlate")]


def test_a_mix_gives_each_track_to_its_recording(tmp_path):
    others = [supervision("x", "one", 0, "call"), supervision("y", "two", 5, "call")]
    padding = {"id": "pad", "duration": 1, "feat_value": -23}
    tracks = [{"cut": cut(TALK), "offset": 0}, {"cut": cut(others), "offset": 3}, {"cut": padding, "offset": 63}]
    documents = documents_of(tmp_path, [{"id": "mix", "tracks": tracks, "type": "MixedCut"}])
    assert documents == [Document("call", "one\ntwo", has_own_id=True), WHOLE_TALK]


@pytest.mark.parametrize("originals", [TALK, []])
def test_perturbed_copies_count_once_with_or_without_their_originals(tmp_path, originals):
    copies = [at_speed(entry, 0.9) for entry in TALK[1:]] + [at_speed(TALK[0], 1.1), at_speed(TALK[3], 1.1)]
    assert documents_of(tmp_path, copies + originals) == [WHOLE_TALK]


def test_what_is_said_twice_counts_twice(tmp_path):
    entries = [supervision("a_sp1", "yes"), supervision("a_sp2", "yes", 1), supervision("a_sp2", "no", 2)]
    assert documents_of(tmp_path, entries)[0].text == "yes\nyes\nno"


@pytest.mark.parametrize("pattern", ["103-{}-{:04}", "BAC009S{:04}W{:04}"])
def test_shuffled_utterances_are_joined_by_chapter_or_speaker(tmp_path, pattern):
    ids = [pattern.format(series, number) for series in (9, 10) for number in range(30)]
    entries = [supervision(name, f"this is utterance {name}", 0, name) for name in ids]
    random.Random(0).shuffle(entries)
    assert documents_of(tmp_path, entries) == [
        Document(f"{names[0]}..{names[-1]}", "\n".join(f"this is utterance {name}" for name in names))
        for names in (ids[:30], ids[30:])
    ]


def test_a_long_series_is_cut_and_a_long_supervision_stands_alone(tmp_path):
    entries = [supervision(f"u{number}", "x" * 100, 0, f"u{number}") for number in range(100)]
    documents = documents_of(tmp_path, [*entries, supervision("all", "y" * 2000)])
    assert [(document.id, document.has_own_id) for document in documents] == [
        ("talk", True),
        ("u0..u59", False),
        ("u60..u99", False),
    ]


@pytest.mark.parametrize(
    "written, read",
    [
        ("I SAW [noise] IT <unk> <COMMA> THEN LEFT <PERIOD>", "i saw it , then left ."),
        ("I saw IBM", "I saw IBM"),
        ("去 ATM 取钱", "去 ATM 取钱"),
    ],
)
def test_capitals_and_symbols(tmp_path, written, read):
    assert documents_of(tmp_path, [supervision("a", written)])[0].text == read


@pytest.mark.parametrize(
    "written, read",
    [(["WE MET", "Zoë", "AT IBM"], "we met\nZoë\nat ibm"), (["Where?", "IBM", "I see"], "Where?\nIBM\nI see")],
)
def test_most_lines_decide_whether_capitals_mean_anything(tmp_path, written, read):
    entries = [supervision(str(start), text, start) for start, text in enumerate(written)]
    assert documents_of(tmp_path, entries)[0].text == read


def test_capitals_can_be_kept(tmp_path):
    assert documents_of(tmp_path, [supervision("a", "I SAW IT")], keep_case=True)[0].text == "I SAW IT"


def test_the_text_may_be_a_custom_field(tmp_path):
    entries = [supervision("a", "eins", custom={"english": "one"})]
    assert documents_of(tmp_path, entries, field="english")[0].text == "one"


def test_a_folder_of_manifests_gives_each_supervision_once(tmp_path):
    saved(tmp_path / "recordings.jsonl.gz", [RECORDING])
    saved(tmp_path / "features.json", [FEATURES])
    saved(tmp_path / "supervisions.jsonl.gz", TALK)
    saved(tmp_path / "cuts.jsonl.gz", [cut(TALK)])
    saved(tmp_path / "musan_cuts.jsonl.gz", [cut([])])
    assert list(read_collection(sorted(tmp_path.iterdir()))) == [WHOLE_TALK]
    (tmp_path / "feats-0.lca").write_bytes(bytes(99))
    assert list(read_collection([tmp_path])) == [WHOLE_TALK]


@pytest.mark.parametrize("entry", [RECORDING, FEATURES, cut([]), supervision("a", None)])
def test_a_manifest_without_text_is_an_error_on_its_own(tmp_path, entry):
    with pytest.raises(RescoreError, match=r"manifest\.jsonl: this lhotse manifest has no supervision with a 'text'"):
        documents_of(tmp_path, [entry])


@pytest.mark.parametrize("entry", [RECORDING, cut([3]), supervision("a", ["x"]), supervision("a", "x", "soon")])
def test_a_bad_entry_is_an_error_at_its_line(tmp_path, entry):
    with pytest.raises(RescoreError, match=r"manifest\.jsonl:2: "):
        documents_of(tmp_path, [TALK[0], entry])


@pytest.mark.parametrize(
    "entry", [supervision("a", "AS IT IS", title=""), {"id": "a", "type": "Cut", "text": "AS IT IS"}]
)
def test_a_users_own_json_lines_are_no_manifest(tmp_path, entry):
    assert documents_of(tmp_path, [entry]) == [Document("a", "AS IT IS", has_own_id=True)]
