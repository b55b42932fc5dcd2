"""References and hypotheses: Kaldi text, sclite's trn, icefall's recogs, or a lhotse manifest."""

from __future__ import annotations

import re
from collections.abc import Iterable

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.icefall import RECOGS_LINE, read_recogs
from rescore.formats.lhotse import segments_of
from rescore.formats.tables import keyed, parse_table
from rescore.text.files import json_records, looks_like_json, read_lines
from rescore.text.script import has_han

_TRN = re.compile(r"(.*)\(([^()\s]+)\)")


def read_transcripts(path: PathLike, side: str = "ref") -> dict[str, str]:
    """`side` chooses between the two lines, ref and hyp, of a recogs file."""
    lines = list(read_lines(path))
    if not lines:
        raise bad_input(path, "the file is empty", "give one line for each utterance: its id, a space, its words")
    if looks_like_json(lines[0][1]):
        segments = segments_of(json_records(lines, path), path)
        return {name: segment.text for name, segment in segments.items() if segment.text is not None}
    if RECOGS_LINE.fullmatch(lines[0][1]):
        table = read_recogs(lines, path, side)
    elif all(line.endswith(")") and _TRN.fullmatch(line) for _, line in lines):
        table = keyed(((n, match[2], match[1].strip()) for n, line in lines if (match := _TRN.fullmatch(line))), path)
    else:
        table = parse_table(lines, path)
    return {name: row.value for name, row in table.items()}


def require_ids(names: Iterable[str], table: dict[str, str], path: PathLike, remedy: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        raise bad_input(path, f"no line for {excerpt(missing[0], 80)} ({len(missing)} missing in all)", remedy)


def read_sentences(path: PathLike) -> list[str]:
    """Training transcripts: any of the above, or plain sentences, told apart by whether first fields look like ids."""
    lines = [line for _, line in read_lines(path)]
    firsts = [line.split(None, 1)[0] for line in lines]
    has_ids = 2 * sum(bool(re.search(r"[0-9_]", first)) and not has_han(first) for first in firsts) > len(lines)
    if lines and not (has_ids or looks_like_json(lines[0]) or _TRN.fullmatch(lines[0])):
        return lines
    return list(read_transcripts(path).values())
