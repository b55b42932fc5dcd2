"""Kaldi text, with an id at the start of each line, and plain text, which is one recording."""

from __future__ import annotations

import re
from functools import partial

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.tables.keyed import clean_id
from rescore.formats.transcripts.formulas import rewrite_without_formulas
from rescore.formats.transcripts.turns import Turns
from rescore.formats.transcripts.words import Content, line_gap, runs, spliced
from rescore.language.script import has_han
from rescore.text.files import bare_name
from rescore.text.supervision import Word

_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r|$)")
_WORD = re.compile(r"[^\W\d_]")


def is_prose(text: str) -> bool:
    """Whether text has words in it, unlike a table or a damaged lattice."""
    lines = [fields for fields in map(str.split, text[:20_000].splitlines()) if fields]
    if 3 * sum(len(line) > 2 and (line[0] + line[1]).isdigit() for line in lines) > len(lines):  # arcs
        return False
    fields = [field for line in lines for field in line[len(line) > 1 :]]
    return 2 * sum(bool(_WORD.search(field)) and "=" not in field for field in fields) > len(fields)


def has_ids(text: str, path: PathLike) -> bool:
    name = bare_name(path).lower()
    firsts = [line.split(None, 1)[0] for line in text.splitlines()[:200] if line.strip()]
    if name == "text" or name.endswith(".text"):
        return True
    if len(firsts) == 1 and re.fullmatch(r"[0-9]{1,4}", firsts[0]):  # a sentence may start with a number
        return False
    looks_like_id = re.compile(r"(?=.*[0-9_])[\w.+-]*\w").fullmatch
    return all(looks_like_id(first) and not has_han(first) for first in firsts) and 2 * len(set(firsts)) > len(firsts)


def _pieces(text: str, start: int, end: int, before: list[Word], turn: int = 0) -> list[Word]:
    pieces: list[Word] = []
    for run in runs(text, start, end):
        gap = text[pieces[-1].end_at : run.start()] if pieces else line_gap(before, run[0])
        pieces.append(Word(run[0], gap, run.start(), run.end(), turn=turn))
    return pieces


def read_kaldi_lines(text: str, path: PathLike) -> Content:
    recordings: dict[str, list[Word]] = {}
    for number, line in enumerate(_LINE.finditer(text), 1):
        first = re.search(r"\S+", line[0])
        if not first:
            continue
        name = clean_id(first[0])
        if name in recordings:
            raise bad_input(path, f"the id {excerpt(name, 80)} came before", "give each utterance once", number)
        recordings[name] = _pieces(text, line.start() + first.end(), line.end(), [])
    pieces = [piece for own in recordings.values() for piece in own]
    rewrite = partial(spliced, text, pieces)
    if bare_name(path).lower().endswith((".tsv", ".csv")):
        rewrite = partial(rewrite_without_formulas, rewrite, list(recordings.values()), path)
    return Content(recordings, rewrite, has_whole_recordings=False)


def read_plain(text: str, name: str) -> Content:
    pieces: list[Word] = []
    turns = Turns()
    for line in _LINE.finditer(text):
        turns.note_line(line[0])
        pieces += _pieces(text, line.start(), line.end(), pieces, turns.number)
    return Content({name: pieces}, partial(spliced, text, pieces))
