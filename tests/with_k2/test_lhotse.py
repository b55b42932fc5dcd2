"""Manifests that lhotse itself writes, as references and as the places of what we write."""

import pytest

import rescore as api
from tests.support import writers
from tests.support.tools import package, rescore, summary
from tests.support.world import write_lists, write_table


@pytest.fixture
def lhotse():
    return package("lhotse")


@pytest.fixture
def made(lhotse):
    """Two stereo recordings. The first has two speakers, each on a channel, who overlap."""
    recordings = lhotse.RecordingSet.from_recordings(
        lhotse.Recording(name, [lhotse.AudioSource("file", [0, 1], "x.wav")], 16000, 320000, 20) for name in "ab"
    )
    rows = [
        ("a-1", "a", 1.0, 3.0, 0, "the ship saw"),
        ("a-2", "a", 3.5, 2.0, 1, "the sail"),
        ("a-3", "a", 12.0, 1.5, 1, "today"),
        ("b-1", "b", 2.0, 4.0, 1, "a tide"),
    ]
    supervisions = lhotse.SupervisionSet.from_segments(
        lhotse.SupervisionSegment(*row[:5], text=row[5], speaker=f"s{row[4]}") for row in rows
    )
    return recordings, supervisions, lhotse.CutSet.from_manifests(recordings, supervisions)


def spoken(cut):
    return " ".join(supervision.text for supervision in sorted(cut.supervisions, key=lambda s: s.start))


def kinds(lhotse, whole):
    trimmed = whole.trim_to_supervisions(keep_overlapping=False).to_eager()
    first, second, third, fourth = trimmed
    return {
        "whole": whole,
        "trimmed": trimmed,
        "padded": trimmed.pad(duration=8, direction="both").to_eager(),
        "perturbed": trimmed.perturb_speed(0.9).to_eager(),
        "mixed": lhotse.CutSet.from_cuts([first.append(fourth), third.mix(second, offset_other_by=0.5)]),
    }


@pytest.mark.parametrize("kind", ["whole", "trimmed", "padded", "perturbed", "mixed"])
def test_each_word_is_counted_once_by_cut_or_by_supervision(lhotse, made, tmp_path, kind):
    cuts = kinds(lhotse, made[2])[kind]
    cuts.to_file(ref := tmp_path / "cuts.jsonl.gz")
    by_cut = [(cut.id, spoken(cut)) for cut in cuts]
    by_supervision = [(s.id, s.text) for cut in cuts for s in cut.supervisions]
    for rows in (by_cut, by_supervision):
        hyp = write_table(tmp_path / "hyp", rows)
        assert "[0 / 8," in rescore("score", ref, hyp).out and "[0 / 8," in rescore("score", hyp, ref).out
        assert "/ 8," in rescore("score", ref, write_table(hyp, rows[1:]), "--missing", "delete").out


def test_overlapping_supervisions_that_a_trimmed_cut_keeps_count_once(made, tmp_path):
    made[2].trim_to_supervisions(keep_all_channels=True).to_file(ref := tmp_path / "cuts.jsonl")
    assert "[0 / 8," in rescore("score", ref, write_table(tmp_path / "hyp", [(s.id, s.text) for s in made[1]])).out


@pytest.mark.parametrize("kind", ["by supervision", "trimmed", "padded", "with context"])
def test_our_supervisions_have_the_span_and_channel_of_the_speech(lhotse, made, en, tmp_path, kind):
    recordings, supervisions, whole = made
    wider = whole.trim_to_supervisions(keep_overlapping=False, min_duration=4.5, keep_all_channels=True).to_eager()
    cuts = {**kinds(lhotse, whole), "by supervision": whole, "with context": wider}[kind]
    cuts.to_file(manifest := tmp_path / "cuts.jsonl")
    rows = [(s.id, s.text) for s in supervisions] if kind == "by supervision" else [(c.id, spoken(c)) for c in cuts]
    lists = write_lists(tmp_path / "l", [(name, [(text, 0)]) for name, text in rows])
    rescore("run", en / "model", lists, "--cuts", manifest, "--ref", manifest, "--out", tmp_path / "out")
    written = lhotse.load_manifest(tmp_path / "out" / "supervisions.jsonl.gz")
    lhotse.validate_recordings_and_supervisions(recordings, written)
    places = [
        sorted((s.text, s.recording_id, s.start, s.duration, s.channel) for s in x) for x in (written, supervisions)
    ]
    assert places[0] == places[1] and summary(tmp_path / "out")["scores"]["rates"]["adapted"]["length"] == 8


def test_a_mix_is_a_recording_of_its_own_and_padding_shifts_no_word(lhotse, made, en, tmp_path):
    found = kinds(lhotse, made[2])
    mix, padded = found["mixed"][0], found["padded"][1]
    lhotse.CutSet.from_cuts([mix, padded]).to_file(manifest := tmp_path / "cuts.jsonl")
    arcs = [(k, k + 1, 4 * (k == 6), -1, -1) for k in range(16)]  # a word from 3.0 to 3.5 s
    (tmp_path / "l").write_text(writers.slf(arcs, mix.id) + writers.slf(arcs, padded.id))
    rescore("run", en / "model", tmp_path / "l", "--cuts", manifest, "--out", tmp_path / "out")
    written = lhotse.load_manifest(tmp_path / "out" / "supervisions.jsonl.gz")[mix.id]
    assert (written.recording_id, written.start, written.duration, written.speaker) == (mix.id, 0, 7, None)
    ctm = {" ".join(line.split()[:5]) for line in (tmp_path / "out" / "ctm").read_text().splitlines()}
    assert ctm == {f"{mix.id} 1 3.00 0.50 ship", "a 2 3.50 0.50 ship"}


def test_a_cut_that_stands_in_a_batch_once_for_each_supervision(made, en):
    cuts = [cut for cut in made[2] for _ in cut.supervisions]
    rescorer = api.load(en / "model", method="static")
    rescorer.collect([[(s.text, 0)] for cut in made[2] for s in cut.supervisions], cuts)
    texts = {name: result.text for name, result in rescorer.finish().items()}
    assert texts == {"a-1": "the ship saw", "a-2": "the sail", "a-3": "today", cuts[-1].id: "a tide"}
