"""The lists of WeNet's `decoder_main --output_nbest`: a line `wav ID`, and then lines of `candidate SCORE TEXT`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from rescore.base.errors import PathLike, bad_input
from rescore.formats.decoders.nbest import list_utterance
from rescore.formats.decoders.records import Record, Unreadable, attempt
from rescore.formats.tables.keyed import clean_id, parse_number
from rescore.lattice.utterance import Utterance

_HEADING = re.compile(r"wav\s+(\S+)")
_CANDIDATE = re.compile(r"candidate\s+(\S+)\s*(.*)")


def is_wenet(lines: Sequence[str]) -> bool:
    return bool(_HEADING.fullmatch(lines[0])) and any(map(_CANDIDATE.fullmatch, lines))


def _utterance(name: str, lines: list[tuple[int, str]], path: PathLike) -> Utterance:
    """A silent utterance has only its heading."""
    texts = []
    scores = []
    for number, line in lines[1:]:
        candidate = _CANDIDATE.fullmatch(line)
        if not candidate:
            raise bad_input(path, "neither `wav ID` nor `candidate SCORE TEXT`", "delete the line", number)
        scores.append(parse_number(candidate[1], "score", path, number))
        texts.append(candidate[2])
    return list_utterance(name, texts, scores, f"{path}:{lines[0][0]}")


def _record(lines: list[tuple[int, str]], path: PathLike) -> Record:
    number, line = lines[0]
    heading = _HEADING.fullmatch(line)
    if not heading:
        return Unreadable("", bad_input(path, "text before the first `wav ID`", "delete the line", number))
    name = clean_id(heading[1])
    return attempt(name, f"{path}:{number}", _utterance, name, lines, path)


def read_wenet(lines: Iterable[tuple[int, str]], path: PathLike) -> Iterator[Record]:
    held: list[tuple[int, str]] = []
    for number, line in lines:
        if held and _HEADING.fullmatch(line):
            yield _record(held, path)
            held = []
        held.append((number, line))
    yield _record(held, path)
