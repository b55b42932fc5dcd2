"""Kaldi's text lattices, compact or not, with word ids or words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from rescore.base.errors import bad_input, excerpt
from rescore.formats.decoders.kaldi import FINAL, kaldi_utterance
from rescore.formats.decoders.records import Record, attempt, split_entries
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.keyed import clean_id
from rescore.lattice.graph import Graph
from rescore.lattice.utterance import Utterance
from rescore.text.fields import Fields

ARC = re.compile(r"[0-9]+(\s+[0-9]+(\s+\S+){1,2})?\s+[^\s,]+,[^\s,]+(,[0-9_]*)?|[0-9]+\s+[0-9]+(\s+\S+){1,2}")
_KEY = re.compile(r"^[ \t]*(?![0-9]+\s)\S", re.MULTILINE)
_NUMERIC_KEY = re.compile(r"(?<=\n\n)[ \t]*\S+[ \t]*$", re.MULTILINE)


def _utterance(name: str, body: str, path: Path, line: int, options: ReadOptions) -> Utterance:
    fields = Fields(body, path, line)
    first = fields.first
    last = fields.first + fields.width - 1
    comma = fields.find(",", fields.start[last], fields.end[last])
    weighted = (comma < fields.end[last]) & (comma > fields.start[last])
    plain = fields.width - weighted
    fields.require(np.isin(plain, (1, 3, 4)), first, "the line that starts with {} is neither an arc nor a final state")
    arcs = plain > 1
    ends = np.column_stack([fields.integers(first), np.full(len(first), FINAL)])
    ends[arcs, 1] = fields.integers(first[arcs] + 1)
    if len(ends) and arcs.all():
        raise bad_input(path, f"the lattice {excerpt(name)} has no final state", "copy the file again", line)

    weight = last[weighted]
    comma = comma[weighted]
    second = fields.find(",", comma + 1, fields.end[weight])
    costs = np.zeros((len(first), 2))
    frames = np.zeros(len(first))
    costs[weighted] = np.column_stack([fields.numbers(weight, end=comma), fields.numbers(weight, comma + 1, second)])
    underscores = np.append(0, np.cumsum(fields.data == ord("_")))
    frames[weighted] = underscores[fields.end[weight]] - underscores[second] + (fields.end[weight] > second + 1)
    frames[plain == 4] = fields.integers(first[plain == 4] + 2) > 0

    word = (first + plain - 1)[arcs]
    ids, symbols = fields.strings(fields.start[word], fields.end[word])
    if all(symbol.isascii() and symbol.isdigit() for symbol in symbols) and symbols:
        ids, words = options.need_symbols(path).labels(fields.integers(word), f"{path}:{line}: {name}")
    else:
        words = ["" if symbol in ("<eps>", "<s>", "</s>") else " " + symbol for symbol in symbols]
    labels = np.zeros(len(first), np.int64)
    labels[arcs] = ids + 1
    start = int(ends[0, 0]) if len(ends) else 0
    return kaldi_utterance(name, ends, (labels, ["", *words]), costs, frames * options.frame_shift, start, str(path))


def read_kaldi_text(chunks: Iterable[tuple[int, str]], path: Path, options: ReadOptions) -> Iterator[Record]:
    before = "\n\n"
    numeric_keys = None

    def starts(chunk: str) -> list[int]:
        """A key that is a number looks like a final state, and is told by the blank line before it."""
        nonlocal before, numeric_keys
        if numeric_keys is None and chunk.strip():
            numeric_keys = chunk.split(None, 1)[0].isdigit()
        found = {match.start() for match in _KEY.finditer(chunk)}
        if numeric_keys:
            found.update(match.start() - 2 for match in _NUMERIC_KEY.finditer(before + chunk))
        before = (before + chunk)[-2:]
        return sorted(found)

    for line, text in split_entries(chunks, starts, path):
        key, _, body = text.partition("\n")
        yield attempt(clean_id(key), f"{path}:{line}", _utterance, clean_id(key), body, path, line + 1, options)


def lattice_text(name: str, graph: Graph, frame_shift: float, ids: Mapping[str, int]) -> str:
    """A CompactLattice entry, from a word graph with the features `acoustic` and `lm`. `ids` numbers the words.

    Transition ids are not kept: a known duration becomes that many 1s.
    """
    words = np.array([word.strip() or "<eps>" for word in graph.words], object)[graph.label]
    symbols = map(ids.__getitem__, words)
    costs = (0.0 - graph.total({"lm": 1})).tolist(), (0.0 - graph.total({"acoustic": 1})).tolist()
    ticks = np.zeros(graph.nodes, int) if graph.times is None else np.round(graph.times / frame_shift).astype(int)
    frames = map("_".join, map("1".__mul__, (ticks[graph.dst] - ticks[graph.src]).tolist()))
    arcs = map("{}\t{}\t{}\t{:.7g},{:.7g},{}\n".format, graph.src.tolist(), graph.dst.tolist(), symbols, *costs, frames)
    return "".join([f"{name} \n", *arcs, f"{graph.nodes - 1}\n" if len(graph) else "", "\n"])
