"""Nothing is joined across speakers or a long pause, and no cue is left empty. A rule shows what can be joined."""

import json

import pytest

import rescore


def srt(*texts, step=2):
    cues = (
        f"{k + 1}\n00:00:{step * k:02},000 --> 00:00:{step * k + 1:02},500\n{text}\n" for k, text in enumerate(texts)
    )
    return "\n".join(cues)


def vtt(*texts):
    return "WEBVTT\n\n" + srt(*texts).replace(",", ".")


def segments(first, second, start=1):
    both = [
        {"start": 0, "end": 1, "text": " so low", **first},
        {"start": start, "end": 9, "text": " key one", **second},
    ]
    return json.dumps({"segments": both})


def spoken_by(*speakers):
    words = [{"word": word, "speaker": speaker} for word, speaker in zip(("low", "key"), speakers)]
    return json.dumps({"segments": [{"start": 0, "end": 1, "text": "low key", "speaker": "A", "words": words}]})


def corrected(tmp_path, name, text, rule="low key | low - key | low >> key => Loki"):
    (tmp_path / name).write_bytes(text.encode())
    rescore.correct(tmp_path / name, tmp_path / "out", hotwords=[rule], threshold=1)
    return (tmp_path / "out" / name).read_bytes().decode()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.srt", srt("so low", "key one", step=4)),
        ("a.srt", srt("- so low\n- key one")),
        ("a.srt", srt("so low", "<i>- key one</i>")),
        ("a.srt", srt("so low >> key one")),
        ("a.srt", srt("[SPEAKER_00]: so low", "[SPEAKER_01]: key one")),
        ("a.srt", srt("so low", "KEY: one")),
        ("a.srt", srt("so low", "[Bo] key one")),
        ("a.vtt", vtt("<v Al>so low", "<v.loud Bo>key one")),
        ("a.vtt", vtt("<v Al>so low</v> <v Bo>key one</v>")),
        ("a.vtt", vtt("so low", "&gt;&gt; key one")),
        ("a.txt", "Al: so low\nKey: one\n"),
        ("a.json", segments({"speaker": "A"}, {"speaker": "B"})),
        ("a.json", segments({}, {}, start=4)),
        ("a.json", spoken_by("A", "B")),
        ("a.ctm", "a A 0.0 0.5 low\na B 0.5 0.5 key\n"),
        ("a.ctm", "a A 0.0 0.5 low\na A 3.0 0.5 key\n"),
        ("a.ctm", "a A 0.0 0.5 low 1.0 lex al\na A 0.5 0.5 key 1.0 lex bo\n"),
    ],
)
def test_apart(tmp_path, name, text):
    assert corrected(tmp_path, name, text) == text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.srt", srt("- so low", "key one", step=3)),
        ("a.srt", srt("[SPEAKER_00]: so low", "[SPEAKER_00]: key one")),
        ("a.vtt", vtt("<v Al>so low</v>", "<v Al>key one</v>")),
        ("a.txt", "Al: so low\nkey one\n"),
        ("a.json", segments({"speaker": "A"}, {"speaker": "A"})),
        ("a.json", spoken_by("A", None)),
        ("a.ctm", "a A 0.0 0.5 low 1.0 lex al\na A 2.0 0.5 key 1.0 lex al\n"),
    ],
)
def test_together(tmp_path, name, text):
    assert "Loki" in corrected(tmp_path, name, text)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_emptied_cue_leaves_its_time_to_the_one_that_got_its_word(tmp_path, newline):
    text = srt("low", "<i>key,</i>", "and", "a low", "key").replace("\n", newline)
    expected = (
        "1\n00:00:00,000 --> 00:00:03,500\nLoki,\n\n"
        "2\n00:00:04,000 --> 00:00:05,500\nand\n\n"
        "3\n00:00:06,000 --> 00:00:09,500\na Loki\n"
    )
    assert corrected(tmp_path, "a.srt", text) == expected.replace("\n", newline)


def test_webvtt_keeps_its_notes_names_and_settings(tmp_path):
    kept = "WEBVTT\n\none\n00:01.000 --> 00:0{}.000 align:start\n<v Al>{}\n\nNOTE hm\n\n"
    last = "three\n00:03.000 --> 00:04.000\nend\n"
    text = kept.format(2, "low") + "two\n00:02.000 --> 00:03.000\n<v Al>key\n\n" + last
    assert corrected(tmp_path, "a.vtt", text) == kept.format(3, "Loki") + last


def test_a_first_cue_leaves_its_time_to_the_next(tmp_path):
    assert corrected(tmp_path, "a.srt", srt("uh", "Loki"), "uh Loki => Loki") == srt("Loki").replace("01,5", "03,5")
