"""What meeting services put around the speech is left as it is, and no speech is lost with it."""

import pytest

from rescore.formats.transcripts.words import text_of
from tests.support.timed_text import corrected, words_of
from tests.support.tools import rescore

MEET_HEAD = (
    "Low Key sync - 2024/05/01 10:00 PDT - Transcript\nAttendees\nAnn Lee, Low Key\nTranscript\n"
    "This editable transcript was computer generated and might contain errors.\n"
)
MEET_FOOT = "Meeting ended after 00:16:10 👋\n"


@pytest.mark.parametrize(
    ("head", "turn", "foot"),
    [
        ("Audio file\nlow key.mp3\nTranscript\n", "00:00:0{k} {name}\n{text}\n", ""),
        ("Low Key - May 1\nVIEW RECORDING - 5 mins\n\n", "0:0{k} - {name} (acme.com)\n  {text}\n\n", ""),
        ("", "00;00;0{k};00 - 00;00;0{k};29\n{name}\n{text}\n\n", ""),
        ("", "00:00:0{k}:00 - 00:00:0{k}:24\n{name}\n{text}\n\n", ""),
        ("# Low Key\n\n", "**[00:0{k}] {name}:** {text}\n\n", ""),
        ("# Low Key\n\n", "**{name}** (00:0{k}): {text}\n\n", ""),
        ("", "**{name} (00:0{k}):** {text}\n\n", ""),
        ("", "**{name}:** [00:0{k}] {text}\n\n", ""),
        ("", "**[00:0{k}]** **{name}:** {text}\n\n", ""),
        ("", "**{name}** 0:0{k}\n{text}\n\n", ""),
        ("Low Key\n", "{name} 0:0{k}\n{text}\n", ""),
        ("", "{name}    00:00:0{k}    {text}\n", ""),
        ("", "{name}\xa0\xa000:00:0{k}\xa0\xa0{text}\n", ""),
        ("", "{name}\n00:0{k}\n{text}\n\n", ""),
        ("Low Key sync\n", "LK\n\n{name}\n1 minute 1{k} seconds1:1{k}\n{name} 1 minute 1{k} seconds\n{text}\n", ""),
        (MEET_HEAD, "{name}: {text}\n", MEET_FOOT),
        (MEET_HEAD, "{name}: {text}\n00:0{k}:00\n", MEET_FOOT),
    ],
)
def test_only_the_speech_of_an_export_changes(tmp_path, head, turn, foot):
    def written(term):
        turns = [("Low Key", f"We use {term}."), ("Ann Lee", "Right."), ("Low Key", "It is late.")]
        return head + "".join(turn.format(k=k, name=name, text=text) for k, (name, text) in enumerate(turns, 1)) + foot

    assert corrected(tmp_path, "a.txt", written("low key")) == written("Loki")
    assert text_of(words_of("a.txt", written("it"))) == "We use it. Right. It is late."


@pytest.mark.parametrize(
    ("text", "speech"),
    [
        ("Ann Lee: We left.\nBo: Yes\nAnn Lee (00:30): Then?\nBo (00:40): Home.\n", "We left. Yes Then? Home."),
        (
            "Weekly\nWe sailed to the hill\nat night.\n[00:00] So.\n[00:05] Yes.\n",
            "We sailed to the hill at night. So. Yes.",
        ),
        ("so we sailed there at night\nBo  0:00\nSo.\nBo  0:05\nYes.\n", "so we sailed there at night So. Yes."),
        ("我们走了。\n[00:00] 好。\n[00:05] 对。\n", "我们走了。好。对。"),
        ("[00:05] So.\n[00:09] And then Zoom stopped transcription\n", "So. And then Zoom stopped transcription"),
        ("Bo  0:05\nThen Zoom stopped transcription\nBo stopped transcription\n", "Then Zoom stopped transcription"),
        ("Ann Lee: So.\nAnn Lee: I started transcription\n", "So. I started transcription"),
        ("Bo  0:00\nRead\nJohn 3:16\nBo  0:05\nYes.\n", "Read John 3:16 Yes."),
        ("Big News\n0:02\nNew York\n0:04\nLos Angeles\n", "Big News New York Los Angeles"),
        ("Bo\n1 second0:01\nBo 1 second\nOK\nJo\n1 minute1:00\nJo 1 minute\nWait 5 minutes\n", "OK Wait 5 minutes"),
        ("0:01 Room 4B: So.\n0:03 Ann Lee: Yes.\n0:05 Room 4B: Good.\n", "So. Yes. Good."),
    ],
)
def test_speech_is_not_taken_for_a_title_or_a_notice(text, speech):
    assert text_of(words_of("a.txt", text)) == speech


def test_what_is_passed_over_is_named_once(tmp_path):
    (tmp_path / "a.txt").write_text("Weekly sync\nMay 1\nAnn Lee  0:00\nSo.\nAnn Lee  0:05\nYes.\n")
    (tmp_path / "terms").write_text("Loki\n")
    run = rescore("correct", tmp_path / "a.txt", "--hotwords", tmp_path / "terms", "--out", tmp_path / "out")
    assert run.err.count("a.txt: passed over 2 lines at the top, as a title or a log: 'Weekly sync / May 1'") == 1


def test_frames_are_parts_of_a_second():
    words = words_of("a.txt", "01;00;02;15 - 01;00;04;00\nWe left.\n")
    assert (words[0].start, words[-1].end) == pytest.approx((3602.5, 3604))


@pytest.mark.parametrize("meant", ["=1+1", "+two", "-5", "@home"])
@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("a.csv", "start,end,text\n0,2,{} is it\n2,4,- and {}\n4,6,=A1 stays\n"),
        ("a.csv", 'start,end,text\n0,2," {} is it"\n2,4,"so, {}"\n'),
        ("a.tsv", "start\tend\ttext\n0\t2000\t{}\n2000\t4000\tand {}\n"),
        ("a.tsv", "u1\t{} is it\nu2\tand {}\n"),
    ],
)
def test_a_changed_cell_is_no_formula(tmp_path, caplog, name, layout, meant):
    written = corrected(tmp_path, name, layout.format("low key", "low key"), [f'low key => "{meant}" (only)'])
    assert written == layout.format("'" + meant, meant)
    assert "1 changed cell would start like a spreadsheet's formula" in caplog.text


def test_nor_is_a_cell_that_loses_its_first_word(tmp_path):
    written = corrected(tmp_path, "a.csv", "start,end,text\n0,2,it is low\n2,4,key =A1 here\n")
    assert written == "start,end,text\n0,2,it is Loki\n2,4,'=A1 here\n"


def test_nor_is_a_formula_in_quotes(tmp_path):
    layout = "start\tend\ttext\n0\t2000\t{} is it\n"
    written = corrected(tmp_path, "a.tsv", layout.format("low key"), ['low key => `"=1+1"` (only)'])
    assert written == layout.format('\'"=1+1"')
