"""A speaker's label is not speech, and marks a turn. A sentence with a colon is speech."""

import pytest

from rescore.formats.transcripts.files import read_transcript
from rescore.formats.transcripts.words import text_of
from tests.support.timed_text import WRITERS, corrected, srt, vtt


def in_cues(lines):
    return vtt((k, k + 1, line) for k, line in enumerate(lines))


def in_lines(lines):
    return "".join(f"{line}\n" for line in lines)


def stamped(lines):
    return WRITERS["brackets.txt"]((k, k + 1, line) for k, line in enumerate(lines))


def speech(tmp_path, text):
    (tmp_path / "talk").write_text(text)
    return text_of(read_transcript(tmp_path / "talk").content.recordings["talk"])


@pytest.mark.parametrize("write", [in_cues, in_lines, stamped])
@pytest.mark.parametrize(
    "labels",
    [
        ["Ann Lee:"],
        ["Ann Lee:", "Bo:"],
        ["Ann:", "Sean:"],
        ["Mark:", "Bill:", "Mark:"],
        ["Q:", "A:", "Q:"],
        ["Ann Lee:", "", "", "Mark:", "Ann Lee:"],
        ["Lee, Ann (she/her):", "Dr. Jan van der Berg:", "Ann’s iPhone:", "Zoë O'Neil | Acme:"],
        ["ann.lee:", "bo_c:", "R&D Room:", "Bo Chen:", "Bo Chen:"],
        ["**Ann Lee:**", "**Sean**:"],
        ["", "Speaker 2:"],
        ["Ann Lee:", "15550100123:", "Zoe\u0308:", "राहुल:"],
        ["", "MAN 2:"],
        ["[SPEAKER_00]:", "SPEAKER_01:", "(speaker 0)", "[Speaker 1]"],
        ["[Ann Lee]", "[Bo]"],
        ["张三：", "李四：", "张三："],
    ],
)
def test_labels_are_not_speech(tmp_path, write, labels):
    text = write([f"{label} so we left".strip() for label in labels])
    assert speech(tmp_path, text) == " ".join(["so we left"] * len(labels))


@pytest.mark.parametrize("write", [in_cues, in_lines, stamped])
@pytest.mark.parametrize(
    "lines",
    [
        ["Note: it is late."],
        ["Note: it is late.", "Note: it is dark.", "Warning: it is cold."],
        ["Step one: open it.", "Step two: close it."],
        ["Step 1: Open it.", "Step 2: Close it.", "Step 1: Again."],
        ["Pros: it is fast.", "Cons: it is dear."],
        ["Kubernetes: a tool that we use.", "It is good."],
        ["We use two tools.", "Kubernetes: for the servers.", "And then", "Grafana: for the charts."],
        ["Here is the thing: it works.", "Here is the thing: it is slow."],
        ["He said: go.", "He said: stay."],
        ["Machine Learning: an overview.", "We begin."],
        ["At 10:30 we left.", "At 11:30 we came back."],
        ["We use it.", "CUDA: it is fast."],
        ["问题是：太慢了。", "他就说：走。", "他就说：好。", *["我们走了。"] * 12],
        ["Ergebnis: es geht.", "Grafana: es geht.", *["Wir gehen."] * 8],
        ["他说：你好。", "注意：很晚了。"],
        ["据公司介绍：明年继续。", "答案是：不行。", "好的。"],
        ["我们今天讲三点：云。", "公司表示：很好。", "公司表示：继续。"],
        ["道理很简单：没有钱。", "办法：借。"],
        ["老师告诉我们：走。", "好。", "老师告诉我们：停。", "好。"],
        ["Google表示：很好。", "Apple的回应：不行。"],
        ["उसने कहा: चलो"],
        ["Cooper Netties: a short history.", "It began.", "We like it."],
        ["Cooper Netties: a short history.", *["It is a long story."] * 50],
        ["Cooper Netties: a short history." + " It is a long story." * 50],
        ["Cooper Netties: it runs.", *["We go on."] * 48, "Graph Ana: it draws.", "Cooper Netties: again."],
    ],
)
def test_a_sentence_with_a_colon_is_speech(tmp_path, write, lines):
    assert speech(tmp_path, write(lines)).replace(" ", "") == "".join(lines).replace(" ", "")


def test_a_heading_among_labels_is_speech(tmp_path):
    lines = ["Ann Lee: Note: one", "Note: two", "Big news: three", *["Ann Lee: more"] * 7]
    assert speech(tmp_path, in_cues(lines)) == "Note: one Note: two Big news: three" + " more" * 7


@pytest.mark.parametrize(
    "form",
    [
        "{name}: {text}\n",
        "{name}  0:0{k}\n{text}\n\n",
        "[{name}] 10:02:0{k}\n{text}\n\n",
        "10:02:0{k}\t{name}:\t{text}\n",
        "{name} [00:00:0{k}]: {text}\n",
        "00:00:0{k}.000 --> 00:00:0{k}.900\n{name}\n{text}\n",
        "[Events]\nDialogue: 0,0:00:0{k}.00,0:00:0{k}.90,Default,{name},0,0,0,,{text}\n",
        "start,end,speaker,text\n{k},{k}.9,{name},{text}\n",
    ],
)
def test_a_label_stays_and_parts_the_speakers(tmp_path, form):
    def written(*turns):
        return "".join(form.format(k=k, name=name, text=text) for k, (name, text) in enumerate(turns))

    before = written(("Ann Lee", "so low"), ("Low Key", "key and low"), ("Low Key", "key won"))
    after = written(("Ann Lee", "so low"), ("Low Key", "key and Loki"), ("Low Key", "won"))
    assert corrected(tmp_path, "a.txt", before) == after


def test_a_turn_that_names_nobody(tmp_path):
    text = stamped(["so low [SPEAKER_TURN]", "key and low [SPEAKER_TURN]", "key"])
    assert corrected(tmp_path, "a.txt", text) == text
    assert speech(tmp_path, text) == "so low key and low key"


@pytest.mark.parametrize("name", ["rolling.srt", "rolling.vtt"])
def test_a_label_stays_in_the_copies_of_its_line(tmp_path, name):
    def written(term):
        return WRITERS[name]([(0, 2, f"Sean: {term}"), (2, 4, "Ann: who"), (4, 6, f"Sean: {term}")])

    assert corrected(tmp_path, name, written("lowkey"), ["lowkey => Loki", "Sean => Shaun"]) == written("Loki")


def test_the_agents_of_ttml_take_turns(tmp_path):
    text = '<tt><p begin="0s" end="1s" ttm:agent="a">low</p><p begin="1s" end="2s" ttm:agent="b">key</p></tt>'
    assert corrected(tmp_path, "a.ttml", text) == text


def test_what_otter_and_teams_put_around_the_speech(tmp_path):
    otter = "Weekly\nSUMMARY KEYWORDS\nlate, dark\nSPEAKERS\nAnn Lee\n\nAnn Lee  0:09\nIt is late.\n\n0:12\nYes.\n"
    assert speech(tmp_path, otter + "\nTranscribed by https://otter.ai\n") == "It is late. Yes."
    assert speech(tmp_path, "It is late.\n\nTranscribed by https://otter.ai\n") == "It is late."
    assert speech(tmp_path, "Ann Lee: so\n" * 30 + "00:05:00\nBo: yes\n") == "so " * 30 + "yes"
    teams = "Weekly\n3m 2s\nAnn Lee started transcription\nLee, Ann   0:03\nIt is late.\nBo   0:05\nYes.\n"
    assert speech(tmp_path, teams + "Ann Lee stopped transcription\n") == "It is late. Yes."


def test_captions_in_capitals_have_no_names_above_them(tmp_path):
    lines = ["WE LEFT\nAT NIGHT", "WE LEFT\nBY SEA AND IT WAS VERY LATE"]
    assert speech(tmp_path, srt((k, k + 1, line) for k, line in enumerate(lines))) == " ".join(lines).replace("\n", " ")


@pytest.mark.parametrize("write", [in_cues, in_lines, stamped])
@pytest.mark.parametrize(
    ("labels", "lines_each"),
    [
        (["Ann Lee:", "Bo:"] * 2, 10),
        (["Ann Lee:"] * 4, 10),
        (["问：", "答："] * 2, 1),
        (["佐々木健太：", "田中："] * 2, 1),
    ],
)
def test_labels_that_come_back(tmp_path, write, labels, lines_each):
    lines = [line for label in labels for line in [f"{label} so", *["so"] * (lines_each - 1)]]
    assert speech(tmp_path, write(lines)).split() == ["so"] * len(lines)


def test_a_name_stays_a_label_above_a_short_reply(tmp_path):
    lines = ["Ann Lee\nIt is late.", "Bo Chen\nRight.", "Ann Lee\nOK", "Bo Chen\nWe go."]
    assert speech(tmp_path, in_cues(lines)) == "It is late. Right. OK We go."


def test_a_term_that_fills_the_top_line_is_speech(tmp_path):
    lines = ["Cooper Netties\nis what we use.", "Graph Ana\nshows it all."]
    assert speech(tmp_path, in_cues(lines)) == " ".join(lines).replace("\n", " ")
