"""k2's text form (`k2.to_str`): a lattice in a file named for it, or several, each after a line with its id."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rescore.base.errors import bad_input
from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.formats.decoders.k2_batch import Fsa, k2_utterance
from rescore.formats.decoders.records import Record, attempt, split_entries
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.keyed import clean_id
from rescore.lattice.utterance import Utterance
from rescore.text.fields import Fields
from rescore.text.files import bare_name

ARC = re.compile(r"[0-9]+\s+[0-9]+\s+-?[0-9]+(\s+[-+0-9.einf\[\]]+)*")
_ID = re.compile(r"^[ \t]*(?![0-9]+\s)\S", re.MULTILINE)


def _words(fields: Fields, first: np.ndarray, width: int) -> Ragged:
    """Columns are in alphabetical order, so aux_labels is the first ragged one, or else the first dense one."""
    opens, closes = (np.flatnonzero(fields.data[fields.start] == ord(mark)) for mark in "[]")
    if not len(opens) or not len(closes):
        return Ragged(fields.integers(first + (3 if width > 4 else 2), lowest=-1), np.arange(len(first) + 1))
    start, end = (marks[np.minimum(np.searchsorted(marks, first), len(marks) - 1)] for marks in (opens, closes))
    on_line = (fields.line[start] == fields.line[first]) & (fields.line[end] == fields.line[first]) & (start < end)
    fields.require(on_line, first, "the arc that starts with {} has no [ ... ] of words")
    return Ragged(fields.integers(ranges(start + 1, end - start - 1), lowest=-1), offsets_of(end - start - 1))


def _utterance(name: str, body: str, path: Path, line: int, options: ReadOptions) -> Utterance:
    fields = Fields(body.replace("[", " [ ").replace("]", " ] "), path, line)
    if len(fields.first) and fields.width[-1] != 1:
        raise bad_input(path, "the last line is not the final state", "write it with k2.to_str(fsa), whole", line)
    first = fields.first[:-1]
    width = fields.width[:-1]
    complete = width >= 4 if "[" in body else (width >= 3) & (width == width[:1])
    fields.require(complete, first, "the line that starts with {} is not an arc like the others")
    widest = int(width.max(initial=0))
    scores = fields.numbers(first + width - 1) if widest > 3 else np.zeros(len(first))
    states = int(fields.integers(fields.first[-1:]).sum()) + 1
    fsa = Fsa(fields.integers(first), fields.integers(first + 1), _words(fields, first, widest), scores, None, states)
    return k2_utterance(name, fsa, options.need_symbols(path), 1.0, str(path))


def read_k2_text(chunks: Iterable[tuple[int, str]], path: Path, options: ReadOptions) -> Iterator[Record]:
    for line, text in split_entries(chunks, lambda chunk: [match.start() for match in _ID.finditer(chunk)], path):
        name = bare_name(path, ".fsa.txt", ".txt", ".fsa")
        if _ID.match(text):
            name, _, text = text.partition("\n")
            line += 1
        yield attempt(clean_id(name), f"{path}:{line}", _utterance, clean_id(name), text, path, line, options)
