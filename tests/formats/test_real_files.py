"""Files that the real tools wrote, against those tools' own answers."""

import io
import re

import pytest

from rescore.formats.decoders.symbols import ReadOptions, Symbols
from rescore.formats.detect import read_input
from rescore.formats.tables.grouping import read_grouping
from rescore.formats.transcripts import icefall
from rescore.formats.transcripts.references import open_transcripts, read_transcripts
from tests.support.brute import best_by_text
from tests.support.tools import rescore, shared, table


def test_k2_best_paths():
    folder = shared("formats/k2")
    output = rescore("best", folder / "lattices.pt", "--words", folder / "words.txt")
    assert table(output.out) == table(folder / "best.text") and "empty lattices" in output.err


@pytest.mark.parametrize(
    ("name", "tra", "wer"), [("digits", "10.tra", "wer_10"), ("talks", "10.0.0.tra", "wer_10_0.0")]
)
def test_kaldi_best_paths_and_error_rates(tmp_path, name, tra, wer):
    folder = shared(f"formats/kaldi/{name}")
    ours, theirs = table(rescore("best", folder / "lat.1.gz", "--lm-scale", 10, "--ids").out), table(folder / tra)
    assert ours.keys() == theirs.keys()
    for utterance in read_input(folder / "lat.1.gz", ReadOptions(Symbols(None, ""))):
        if ours[utterance.id] != theirs[utterance.id]:
            scores = best_by_text(utterance.graph, utterance.graph.total({"acoustic": 1, "lm": 10}))
            assert scores[ours[utterance.id]] == pytest.approx(scores[theirs[utterance.id]], abs=1e-2)  # a tie
    (tmp_path / "hyp").write_text(
        rescore("best", folder / "lat.1.gz", "--lm-scale", 10, "--words", *folder.glob("words.txt*")).out
    )
    printed = rescore("score", folder / "test_filt.txt", tmp_path / "hyp").out
    assert re.findall(r"[0-9.]+", printed) == re.findall(r"[0-9.]+", (folder / wer).read_text().splitlines()[1])


def test_the_same_lattice_as_slf_and_as_kaldi_text():
    kaldi = shared("formats/kaldi/text-form")
    for scale in (0, 1, 30):
        ours = rescore("best", kaldi / "lattice.lat", "--words", kaldi / "words.txt", "--lm-scale", scale).out
        assert ours == rescore("best", shared("formats/slf/lattice.slf"), "--lm-scale", scale).out
    assert len(table(rescore("best", shared("formats/slf")).out)) == 5


def test_icefall_files_are_written_byte_for_byte():
    folder = shared("formats/icefall")
    references, hypotheses = (read_transcripts(folder / "recogs-test-other.txt", side) for side in ("ref", "hyp"))
    for write, name in ((icefall.write_recogs, "recogs"), (icefall.write_errs, "errs")):
        write(file := io.StringIO(), [(key, references[key].split(), hypotheses[key].split()) for key in references])
        assert file.getvalue() == (folder / f"{name}-test-other.txt").read_text()


def test_lhotse_manifests():
    folder = shared("formats/lhotse")
    meeting = read_grouping(cuts=folder / "ES2011a_sups.jsonl.gz")
    starts = [meeting(name).start for name in meeting.arrange(meeting.table)["ES2011a"]]
    assert starts == sorted(starts) and len(starts) > 100
    assert read_grouping(cuts=folder / "supervisions.jsonl.gz")("lbi-1272-135031-0000").group == "lbi-1272-135031"
    assert open_transcripts(folder / "cuts.000000.jsonl.gz").texts["7169-89735-0051_sp0.9-5"] == "BY THIS MANOEUVRE"
    assert "EXAMPLE OF TEXT" in read_transcripts(folder / "cuts.json")["e3e70682-c209-4cac-629f-6fbed82c07cd"]
