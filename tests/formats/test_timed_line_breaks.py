"""A change across a line break leaves a subtitle its lines."""

import pytest

from tests.support.timed_text import TTML_FOOT, TTML_HEAD, WRITERS, corrected, srt, vtt

FILES = {
    "a.srt": lambda text: srt([(0, 2, text), (2, 4, "We left.")]),
    "crlf.srt": lambda text: srt([(0, 2, text)]).replace("\n", "\r\n"),
    "a.vtt": lambda text: vtt([(0, 2, text)]),
    "a.ass": lambda text: WRITERS["aegisub.ass"]([(0, 2, text.replace("\n", r"\N"))]),
    "a.ttml": lambda text: TTML_HEAD + '<p begin="0s" end="2s">' + text.replace("\n", "<br/>") + f"</p>\n{TTML_FOOT}",
}
RULES = ["low key => Loki", "sun a hill => Sunny Hill"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("So we saw low\nkey.", "So we saw\nLoki."),
        ("So we saw low\nkey win.", "So we saw Loki\nwin."),
        ("sun a\nhill", "Sunny\nHill"),
        ("low key saw low\nkey\nand left.", "Loki saw\nLoki\nand left."),
        ("low\nkey", "Loki"),
    ],
)
def test_no_line_is_left_empty_while_another_has_words_to_spare(tmp_path, name, before, after):
    assert corrected(tmp_path, name, FILES[name](before), RULES) == FILES[name](after)


def test_each_line_keeps_its_style(tmp_path):
    written = corrected(tmp_path, "a.srt", srt([(0, 2, "<i>We saw low</i>\n<i>key.</i>")]))
    assert written == srt([(0, 2, "<i>We saw</i>\n<i>Loki.</i>")])
