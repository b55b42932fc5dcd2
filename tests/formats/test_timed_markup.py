"""What is peculiar to one format of timed text: its markup, quoting and times, and lines that are shown again."""

import re

import pytest

from rescore.formats.transcripts.words import text_of
from tests.support.timed_text import ASS_HEAD, TTML_FOOT, TTML_HEAD, WRITERS, corrected, srt, vtt, words_of


def ass(*texts):
    return WRITERS["aegisub.ass"]([(k, k + 1, text) for k, text in enumerate(texts)])


def ttml(content):
    return f'{TTML_HEAD}<p begin="0s" end="2s">{content}</p>\n{TTML_FOOT}'


@pytest.mark.parametrize(
    ("name", "before", "after", "speech"),
    [
        ("a.ass", ass(r"{\an8}{\i1}low{\i0}\Nkey"), ass(r"{\an8}{\i1}Loki{\i0}"), "Loki"),
        ("a.ass", ass("so low", r"key\Nwon{low key}"), ass("so Loki", "won{low key}"), "so Loki won"),
        ("a.ass", ass(r"{\p1}m 0 0 l 9 9{\p0}low key\hwon"), ass(r"{\p1}m 0 0 l 9 9{\p0}Loki\hwon"), "Loki won"),
        ("a.ass", ass(r"{\k9}l{\k9}ow {\k9}key"), ass(r"{\k9}Loki{\k9}{\k9}"), "Loki"),
        ("a.ttml", ttml('so low<br/><span a=">">key</span>'), None, "so Loki"),
        ("a.ttml", ttml("R&amp;D&#160;low<br />key won"), ttml("R&amp;D&#160;Loki<br />won"), "R&D Loki won"),
        ("a.ttml", ttml("<span>low</span> <span>key</span> won"), ttml("<span>Loki</span> won"), "Loki won"),
        ("a.ttml", ttml("\n  low\n  key\n"), ttml("\n  Loki\n"), "Loki"),
        ("a.ttml", ttml("<metadata>low key</metadata><!-- <p>low key -->low key&apos;s"), None, "Loki's"),
        ("a.xml", '<tt:tt xmlns:tt="a"><tt:p begin="1s">low<tt:br/>key</tt:p></tt:tt>', None, "Loki"),
        ("a.xml", '<transcript><text start="1">it&amp;#39;s low key</text></transcript>', None, "it's Loki"),
        ("a.sbv", "0:00:00.000,0:00:01.000\nso low[br]key\n", "0:00:00.000,0:00:01.000\nso[br]Loki\n", "so Loki"),
        (
            "a.lrc",
            "[ti:low key]\n[00:01.00]<00:01.00>low <00:01.20>key <00:01.50>won\n",
            "[ti:low key]\n[00:01.00]<00:01.00>Loki <00:01.50>won\n",
            "Loki won",
        ),
        ("a.lrc", "[00:01.00][00:09.00]low key so low\n[00:02.00]key\n", None, "Loki so low key"),
        ("a.tsv", 'start\tend\ttext\n0\t900\t"so low\n900\t1800\tkey won"\n', None, '"so Loki won"'),
        ("a.csv", 'start,end,text\n0,900," a ""low key"", too"\n', None, 'a "Loki", too'),
        ("a.csv", 'start,end,text\n0, 900, " a \\"low key\\", too"\n', None, 'a "Loki", too'),
        ("a.csv", 'start,text,end\n0,"so\nlow key",2\n', 'start,text,end\n0,"so\nLoki",2\n', "so Loki"),
        ("a.csv", "start,end,text\n0,2,so, low key\n", "start,end,text\n0,2,so, Loki\n", "so, Loki"),
        ("a.csv", "start,end,text\n0,2,low key,,\n", "start,end,text\n0,2,Loki,,\n", "Loki"),
        ("a.txt", "0\t900\tso it was low\n900\t1800\tkey who won\n", None, "so it was Loki who won"),
        ("a.txt", "0.0\t1.0\tlow key\n\\\t90.0\t200.0\n1.0\t1.0\t\n", None, "Loki"),
        ("a.txt", "0:01 low key had\n0:03 1.5 million\n0:05 80s songs\n", None, "Loki had 1.5 million 80s songs"),
        ("a.txt", "0:01\nlow key read\n0:03\nJohn 3:16\n", None, "Loki read John 3:16"),
        ("a.txt", "Track 1\n0.0\t1.0\tlow key\n1.0\t2.0\twon\n", None, "Loki won"),
        ("a.txt", "[00:01] low key\n", "[00:01] Loki\n", "Loki"),
        ("a.txt", "[00:00:00] so low [00:00:01] key won\n", "[00:00:00] so Loki [00:00:01] won\n", "so Loki won"),
        ("a.txt", "0:01\n1 second\nso low\n0:02\n2 seconds\nkey won\n", None, "so Loki won"),
        ("a.txt", "0:011 secondso low\n0:022 secondskey won\n", None, "so Loki won"),
        ("a.txt", "We began early.\n[00:30] low key\n[00:40] won\n", None, "We began early. Loki won"),
        ("a.txt", "0:00\nlow key at\n10:30 sharp\n0:02\nwon\n", None, "Loki at 10:30 sharp won"),
    ],
)
def test_markup_is_kept_and_is_not_speech(tmp_path, name, before, after, speech):
    written = corrected(tmp_path, name, before)
    assert text_of(words_of(name, written)) == speech
    assert after is None or written == after


def test_a_cell_gets_quotes_when_it_needs_them(tmp_path):
    written = corrected(tmp_path, "a.csv", "start,text,end\n0,low key won,2\n", ['low key => "Loki, Inc."'])
    assert written == 'start,text,end\n0,"Loki, Inc. won",2\n'


def test_ssa_comments_layers_and_order(tmp_path):
    head = "[Script Info]\n[Events]\nFormat: Marked, Start, End, Style, Name, Text\n"
    late = "Dialogue: Marked=0,0:00:01.00,0:00:02.00,Default,Ann,{}\n"
    rest = "Comment: Marked=0,0:00:00.00,0:00:01.00,Default,,low key\n" + late.replace(":01", ":00").replace(
        ":02", ":01"
    )
    written = corrected(tmp_path, "a.ssa", head + 2 * late.format("key won") + rest.format("so low"))
    assert written == head + 2 * late.format("won") + rest.format("so Loki")


@pytest.mark.parametrize(
    ("root", "body", "start", "end"),
    [
        ("", '<p begin="1.5m" end="91000ms">a</p>', 90, 91),
        ("", '<p begin="1h" dur="2s">a</p>', 3600, 3602),
        ('ttp:tickRate="10000000"', '<p begin="15000000t" end="20000000t">a</p>', 1.5, 2),
        ('ttp:frameRate="25"', '<p begin="00:00:01:05" end="50f">a</p>', 1.2, 2),
        ('ttp:frameRate="30" ttp:frameRateMultiplier="1000 1001"', '<p begin="30f" end="2s">a</p>', 1.001, 2),
        ("", '<div begin="10s"><p begin="1s" end="2s">a</p></div>', 11, 12),
        ("", '<div timeContainer="seq"><p dur="3s"/><p dur="2s">a</p></div>', 3, 5),
        ("", '<p><span begin="4s" end="5s">a</span></p>', 4, 5),
    ],
)
def test_the_times_of_ttml(root, body, start, end):
    (word,) = words_of("a.ttml", f"<tt {root}><body>{body}</body></tt>")
    assert (word.start, word.end) == pytest.approx((start, end))


@pytest.mark.parametrize(
    "text",
    [
        "start,end,text\n61500,62000,hello\n",
        "start,end,text\n6.15E+04,6.2E+04,hello\n",
        ",start,end,text\n0,61.5,62.0,hello\n",
        "start_time\tduration\ttranscript\n61.5\t0.5\thello\n",
        '"Speaker Name","Start Time","End Time","Text"\n"Ann","00;01;01;15","00;01;02;00","hello"\n',
        'Begin,End,Content\n"00:01:01,500","00:01:02,000",hello\n',
    ],
)
def test_the_times_of_tables(text):
    (word,) = words_of("a.csv", text)
    assert (word.text, word.start, word.end) == ("hello", pytest.approx(61.5), pytest.approx(62))


@pytest.mark.parametrize("name", ["rolling.vtt", "rolling.srt", "highlighted.srt", "subtitles.srt"])
@pytest.mark.parametrize("lines", [["no way", "no way", "no way", "he said"], ["so then", "go", "go"], ["go on"] * 4])
def test_a_line_that_was_said_twice_counts_twice(name, lines):
    text = WRITERS[name]([(2 * k, 2 * k + 2, line) for k, line in enumerate(lines)])
    assert text_of(words_of(name, text)) == " ".join(lines)


def test_subtitles_that_do_not_roll_keep_a_line_that_comes_again():
    lines = ["Who?\nRun!", "Run!\nWhere?", "Home.", "Hey\nHey", "Hey\nHey"]
    text = srt((k, k + 1, line) for k, line in enumerate(lines))
    assert text_of(words_of("a.srt", text)) == " ".join(lines).replace("\n", " ")


def test_captions_may_roll_without_short_cues_between():
    text = srt((k, k + 1, line) for k, line in enumerate(["a", "a\nb", "a\nb\nc", "b\nc\nd"]))
    assert text_of(words_of("a.srt", text)) == "a b c d"


def test_rolling_captions_whose_blank_rows_were_stripped():
    text = WRITERS["rolling.vtt"]([(0, 2, "so then"), (2, 4, "we left")]).replace("\n \n", "\n\n")
    assert text_of(words_of("a.vtt", text)) == "so then we left"


@pytest.mark.parametrize("name", ["rolling.vtt", "rolling.srt"])
def test_the_copies_of_a_line_change_alike(tmp_path, name):
    written = corrected(tmp_path, name, WRITERS[name]([(0, 2, "so low"), (2, 4, "key won and"), (4, 6, "low key")]))
    expected = WRITERS[name]([(0, 2, "so Loki"), (2, 4, "won and"), (4, 6, "Loki")])
    assert re.sub("<[^>]*>", "", written) == re.sub("<[^>]*>", "", expected)


@pytest.mark.parametrize("name", ["rolling.vtt", "rolling.srt"])
def test_a_rolling_line_may_go_altogether(tmp_path, name):
    written = corrected(tmp_path, name, WRITERS[name]([(0, 2, "so low"), (2, 4, "key"), (4, 6, "won it")]))
    assert "key" not in written
    assert text_of(words_of(name, written)) == "so Loki won it"


def test_a_copy_without_the_markup_that_cuts_the_original(tmp_path):
    def rolling(first, second):
        return vtt([(0, 1.99, f" \n我们{first}<00:00:01.000><c>{second}</c>"), (1.99, 2, f"我们{first}{second}\n ")])

    assert corrected(tmp_path, "a.vtt", rolling("去背景", "玩"), ["背景 => 北京"]) == rolling("去北京", "玩")


def test_long_text_above_the_first_time_is_no_title():
    above = "We began early and went on for long. " * 40
    assert text_of(words_of("a.txt", f"{above}\n[00:00] and so\n[00:02] on\n")) == f"{above}and so on"


def test_an_ass_file_without_events_has_no_words():
    assert words_of("a.ass", ASS_HEAD) == []
