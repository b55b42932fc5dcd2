"""Timed text among other files."""

from tests.support.timed_text import CUES, WRITERS, srt
from tests.support.tools import rescore, table


def test_only_a_table_with_times_is_a_transcript(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    for name in ("whisper.tsv", "whispercpp.csv", "lyrics.lrc"):
        (folder / name).write_text(WRITERS[name](CUES))
    (folder / "captions.xml").write_text(WRITERS["captions.ttml"](CUES))
    (folder / "feed.xml").write_text("<rss><title>The crew</title></rss>\n")
    (folder / "names.csv").write_text("term,heard\nLoki,low key\n")
    (folder / "terms.tsv").write_text("term\theard\nLoki\tlow key\nSunnyhill\tsun a hill\n")
    options = ("--hotwords", folder / "terms.tsv", "--ref", folder)
    rescore("correct", folder, *options, "--out", tmp_path / "out")
    assert list(table(tmp_path / "out" / "text")) == ["captions", "lyrics", "whisper", "whispercpp"]
    (folder / "changes.tsv").write_bytes((tmp_path / "out" / "changes.tsv").read_bytes())
    assert "[0 / 68," in rescore("score", folder, folder).out


def test_a_script_with_labels_is_still_a_document(tmp_path):
    said = "We sailed all night to {} and went ashore there in the morning with the whole crew."
    (tmp_path / "talk.srt").write_text(srt([(0, 9, said.format("Sunny hill"))]))
    (tmp_path / "script.txt").write_text(f"Ann Lee: {said.format('Sunnyhill')}\n")
    rescore("correct", tmp_path / "talk.srt", "--context", tmp_path / "script.txt", "--out", tmp_path / "out")
    assert "Sunnyhill" in (tmp_path / "out" / "talk.srt").read_text()
