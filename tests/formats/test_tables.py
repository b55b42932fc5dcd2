import io
import json

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rescore.base.errors import RescoreError
from rescore.formats.decoders.symbols import read_symbols
from rescore.formats.tables.grouping import read_grouping
from rescore.formats.tables.hotwords import read_hotword_lists
from rescore.formats.tables.lexicon import read_lexicon
from rescore.formats.transcripts import icefall
from rescore.formats.transcripts.references import read_sentences, read_transcripts
from tests.support.world import write_jsonl

word = st.text("ab语'\"\\*,[", min_size=1, max_size=4)
transcripts = st.dictionaries(
    st.from_regex(r"u[0-9]{1,3}", fullmatch=True), st.lists(word, max_size=5).map(" ".join), min_size=1
)


def as_recogs(texts):
    icefall.write_recogs(file := io.StringIO(), [(name, text.split(), ["x"]) for name, text in texts.items()])
    return file.getvalue()


WRITERS = [
    as_recogs,
    lambda texts: "".join(f"{name}\t {text}\n" for name, text in texts.items()),
    lambda texts: "".join(f"{text} ({name})\n" for name, text in texts.items()),
    lambda texts: json.dumps(
        [
            {"id": k, "recording_id": k, "start": 0, "duration": 1, "channel": 0, "text": text}
            for k, text in texts.items()
        ],
        indent=1,
    ),
]


@given(transcripts, st.sampled_from(WRITERS))
def test_transcripts_in_every_form(tmp_path, texts, write):
    (tmp_path / "f").write_text(write(texts), encoding="utf-8")
    assert read_transcripts(tmp_path / "f") == texts


@given(st.lists(word, unique=True, min_size=1))
@example(['["'])
def test_symbol_tables(tmp_path, symbols):
    (tmp_path / "f").write_text("".join(f"{symbol}\t{k}\n" for k, symbol in enumerate(symbols)), encoding="utf-8")
    assert read_symbols(tmp_path / "f").table == dict(enumerate(symbols))


READERS = [
    read_transcripts,
    read_sentences,
    read_symbols,
    lambda path: read_grouping(cuts=path),
    read_lexicon,
    lambda path: read_grouping(segments=path),
]
fragments = [
    '{"id": ',
    '"supervisions": ',
    '"tracks": ',
    '"u1"',
    "[",
    "]",
    "{}",
    "}",
    ", ",
    "1",
    " ",
    "\n",
    "u1",
    "(u1)",
    ":\tref=",
    "null",
]


@given(st.lists(st.sampled_from(fragments)).map("".join), st.sampled_from(READERS))
def test_any_text_is_read_or_refused_by_name(tmp_path, text, read):
    (tmp_path / "f").write_text(text)
    try:
        assert read(tmp_path / "f") is not None
    except RescoreError as error:
        assert str(error).startswith(str(tmp_path / "f"))


def test_order_is_by_time_else_natural(tmp_path):
    (tmp_path / "segments").write_text("a rec 9.5 10\nb rec 10.0 11\nc rec 2 3\nd other 0 1\n")
    assert read_grouping(segments=tmp_path / "segments").arrange("abcd") == {"other": ["d"], "rec": ["c", "a", "b"]}
    assert read_grouping(group_by="(.*)-").arrange(["t-10", "s-1", "t-9"]) == {"s": ["s-1"], "t": ["t-9", "t-10"]}
    cuts = [
        {"id": n, "start": s, "recording": {"id": r}, "supervisions": [{"speaker": "ann"}]}
        for n, s, r in (("x", 5, "r"), ("y", 1, "r"))
    ]
    assert read_grouping(cuts=write_jsonl(tmp_path / "cuts", cuts)).arrange("xy") == {"r": ["y", "x"]}
    cuts[1]["recording"]["id"] = "q"  # now each utterance is its own recording
    assert read_grouping(cuts=write_jsonl(tmp_path / "cuts", cuts)).arrange("xy") == {"ann": ["y", "x"]}


def test_lexicons_hot_words_and_plain_sentences(tmp_path):
    (tmp_path / "f").write_text(";;; note\nREAD  R EH1 D\nREAD(2)  R IY1 D # verb\nred 0.9 R EH1 D\n")
    assert read_lexicon(tmp_path / "f") == {"read": ["R EH1 D", "R IY1 D"], "red": ["R EH1 D"]}
    (tmp_path / "f").write_text("New York :2.0\nthe end\n")
    assert read_hotword_lists(tmp_path / "f").for_all.terms == ("New York", "the end")
    assert read_sentences(tmp_path / "f")[1] == "the end"


def test_errs_and_summary():
    icefall.write_errs(file := io.StringIO(), [("u", ["a", "b", "c", "*"], ["a", "x", "y", "c"])])
    assert file.getvalue().startswith("%WER = 75.00\n") and "u:\ta (b" in file.getvalue()
    icefall.write_summary(file := io.StringIO(), "CER", {"b": 3.0, "a": 2.401})
    assert file.getvalue() == "settings\tCER\na\t2.4\nb\t3.0\n"


def test_a_repeated_id_names_both_lines(tmp_path):
    (tmp_path / "f").write_text("u1 a\n\nu1 b\n")
    with pytest.raises(RescoreError, match="f:3: the id 'u1' is already on line 1"):
        read_transcripts(tmp_path / "f")
