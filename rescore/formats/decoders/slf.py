"""HTK standard lattice format, with words on nodes or on arcs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rescore.base import limits
from rescore.base.errors import bad_input
from rescore.formats.decoders.records import Record, attempt, split_entries
from rescore.formats.tables.keyed import clean_id, parse_number
from rescore.language.tokens import is_non_speech
from rescore.lattice.graph import Graph, make_graph
from rescore.lattice.sources import Lattice
from rescore.lattice.tokenise import split_phrases
from rescore.lattice.utterance import Traits, Utterance
from rescore.text.fields import Fields
from rescore.text.files import bare_name

SIGNATURE = re.compile(r"(VERSION|V|UTTERANCE|U|N|NODES|lmscale|lmname|base|start)\s*=")
_VERSION = re.compile(r"^(?:#.*\n\s*)*VERSION=", re.MULTILINE)
_BODY = re.compile(r"^[ \t]*[IJ]=", re.MULTILINE)
_HEADER_FIELD = re.compile(r"""(\w+)[ \t]*=[ \t]*("[^"\n]*"|\S+)""")
_LONG_NAMES = {"START": "S", "END": "E", "WORD": "W", "acoustic": "a", "language": "l", "ngram": "n", "time": "t"}
_QUOTED_PHRASE = re.compile(r"""(?<![^\s])(?:W|WORD)=(?:"[^"\n]*"|'[^'\n=]* [^'\n=]*'(?!\S)|\S*(?:\\ \S*)+)""")
_HIDDEN_SPACE = "\x1f"  # in a quoted word, while the line is cut into fields
_SILENCES = ("sil", "sp", "SIL")  # HTK's dictionaries have these as words
_OCTAL = re.compile(rb"\\([0-3][0-7]{2}|.)")
_LEAST_POSTERIOR = 1e-30  # keeps the logarithm of a posterior that was printed as 0 finite
_SPHINX4_BASE = 1.0001  # the only sign of its origin in such a file


def _word(symbol: str) -> str:
    quotes = "\"'" if _HIDDEN_SPACE in symbol else '"'  # 'n' is a word
    if len(symbol) > 2 and symbol[0] == symbol[-1] and symbol[0] in quotes:
        symbol = symbol[1:-1]
    if "\\" in symbol:  # HTK writes non-ASCII bytes in octal
        data = _OCTAL.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], symbol.encode())
        symbol = (
            data.decode(errors="ignore")
            if data.decode(errors="ignore").encode() == data
            else data.decode("gb18030", "replace")
        )
    symbol = re.sub(r"(?<=.)\([0-9]+\)$", "", " ".join(symbol.split()))
    return "" if is_non_speech(symbol) or not symbol or symbol in _SILENCES else " " + symbol


class _Body:
    """The name=value fields of the node lines and of the arc lines."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        self.value = fields.find("=", fields.start, fields.end) + 1
        ids, names = fields.strings(fields.start, self.value - 1)
        self.key = np.array([ord(k) if len(k := _LONG_NAMES.get(n, n)) == 1 else 0 for n in names], np.int64)[ids]
        row_key = np.where(fields.data[fields.start[fields.first]] == ord("#"), ord("#"), self.key[fields.first])
        fields.require(np.isin(row_key, list(b"IJ#")), fields.first, "expected I= or J=, not {}")
        self.row_key = row_key
        self.row = np.repeat(np.arange(len(row_key)), fields.width)

    def column(self, line_key: str, key: str, required: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The fields with this key on such lines, and the index of each one's line among those lines."""
        is_line = self.row_key == ord(line_key)
        chosen = np.flatnonzero((self.key == ord(key)) & is_line[self.row])
        if required:
            count = np.bincount(self.row[chosen], minlength=len(is_line))
            self.fields.require(~is_line | (count == 1), self.fields.first, f"the line {{}} needs one {key}=")
        return chosen, (np.cumsum(is_line) - 1)[self.row[chosen]]

    def integers(self, line_key: str, key: str) -> np.ndarray:
        chosen = self.column(line_key, key, required=True)[0]
        return self.fields.integers(chosen, self.value[chosen])

    def numbers(self, line_key: str, key: str) -> np.ndarray | None:
        chosen, lines = self.column(line_key, key)
        values = np.zeros(np.count_nonzero(self.row_key == ord(line_key)))
        values[lines] = self.fields.numbers(chosen, self.value[chosen])
        return values if len(chosen) else None

    def words(self, line_key: str, words: list[str]) -> np.ndarray:
        """Each line's word as an index into `words`, which grows; 0 for a line without one."""
        chosen, lines = self.column(line_key, "W")
        ids, strings = self.fields.strings(
            np.minimum(self.value[chosen], self.fields.end[chosen]), self.fields.end[chosen]
        )
        labels = np.zeros(np.count_nonzero(self.row_key == ord(line_key)), np.int64)
        labels[lines] = ids + len(words)
        words += map(_word, strings)
        return labels


def _lm_scale(header: dict[str, float]) -> float:
    return header.get("lmscale", header.get("ngscale", 1.0))


def _scores(body: _Body, header: dict[str, float], src: np.ndarray) -> dict[str, np.ndarray]:
    def in_natural_logs(key: str) -> np.ndarray | None:
        values = body.numbers("J", key)
        base = header.get("base")
        if values is None or base is None:
            return values
        with np.errstate(all="ignore"):
            return np.log(values) if base == 0 else values * np.log(base)

    acoustic, lm, ngram, pronunciation = map(in_natural_logs, "alnr")
    if ngram is not None and (lm is None or not lm.any() or "ngscale" in header):
        # In units of the scale that the first pass gives to the feature `lm`.
        share = header.get("ngscale", _lm_scale(header)) / (_lm_scale(header) or 1)
        lm = share * ngram + (0 if lm is None else lm)
    scores = {"acoustic": np.zeros(len(src)) if acoustic is None else acoustic * header.get("acscale", 1)}
    if pronunciation is not None:
        scores["acoustic"] = scores["acoustic"] + pronunciation * header.get("prscale", 1)
    if lm is not None:
        scores["lm"] = lm
    elif (posterior := body.numbers("J", "p")) is not None:
        # Without l=, the decoder's LM survives only here: these sum, along a path, to its log posterior.
        posterior = np.clip(posterior, _LEAST_POSTERIOR, 1)
        scores["posterior"] = np.log(posterior / np.bincount(src, posterior)[src])
    return scores


def _graph(body: _Body, header: dict[str, float], words_lead: bool, place: str) -> Graph:
    """`words_lead`: a node's time is its word's start, as in Sphinx, and not its end, as in HTK."""
    nodes = body.integers("I", "I")
    src = body.integers("J", "S")
    dst = body.integers("J", "E")
    has_node_lines = len(nodes) > 0
    if not has_node_lines:  # they may be left out where nodes have no word and no time
        nodes = np.union1d(src, dst)
    for what, found, keys in (("nodes", len(nodes), ("N", "NODES")), ("arcs", len(src), ("L", "LINKS"))):
        promised = next((header[key] for key in keys if key in header), found)
        limits.ARCS.check(max(promised, found), place)
        if promised != found and (has_node_lines or what == "arcs"):
            raise bad_input(place, f"{found} {what} where the header promises {promised:.0f}", "copy the file again")
    if not len(nodes):
        return Graph()
    order = np.argsort(nodes)

    def index(numbers: np.ndarray) -> np.ndarray:
        return order[np.minimum(np.searchsorted(nodes, numbers, sorter=order), len(nodes) - 1)]

    for key, numbers in (("S", src), ("E", dst)):
        body.fields.require(nodes[index(numbers)] == numbers, body.column("J", key)[0], "{} names no node")
    body.fields.require(index(nodes) == np.arange(len(nodes)), body.column("I", "I")[0], "the node {} comes twice")
    src = index(src)
    dst = index(dst)
    words = [""]
    ends = []
    for key, others in (("start", dst), ("end", src)):
        ends.append(np.flatnonzero(nodes == header[key]) if key in header else np.setdiff1d(order, others))
        if not len(ends[-1]):
            raise bad_input(place, f"no {key} node: the lattice has a cycle, or {key}= is wrong", "decode it again")
    starts, finals = ends
    on_nodes = body.words("I", words) if has_node_lines else np.zeros(len(nodes), np.int64)
    on_arcs = body.words("J", words)
    scores = _scores(body, header, src)
    # One more node at each end takes the word that stands on the first or last node.
    labels = [np.where(on_arcs > 0, on_arcs, on_nodes[src if words_lead else dst])]
    labels += [on_nodes[starts] * (not words_lead), on_nodes[finals] * words_lead]
    first = len(nodes)
    last = len(nodes) + 1
    times = body.numbers("I", "t")
    if times is not None:
        times = np.append(times, [times[starts].min(), times[finals].max()]) * header.get("tscale", 1)
    return make_graph(
        np.concatenate([src, np.full(len(starts), first), finals]),
        np.concatenate([dst, starts, np.full(len(finals), last)]),
        np.concatenate(labels),
        words,
        {name: np.pad(column, (0, len(starts) + len(finals))) for name, column in scores.items()},
        first,
        last,
        times if times is not None and np.isfinite(times).all() and times.any() else None,
    )


def _utterance(name: str, text: str, split: int, given: dict[str, str], path: Path, line: int) -> Utterance:
    numeric = (
        "N",
        "NODES",
        "L",
        "LINKS",
        "start",
        "end",
        "base",
        "lmscale",
        "ngscale",
        "wdpenalty",
        "acscale",
        "prscale",
        "tscale",
    )
    header = {key: parse_number(given[key], key + "=", path, line) for key in numeric if key in given}
    if "SUBLAT" in given or not ({"N", "NODES"} & set(header) or split < len(text)):
        raise bad_input(path, "a sub-lattice, or a header with no lattice", "write one whole, expanded lattice", line)
    lines = text[split:]
    if any(mark in lines for mark in ('="', "='", "\\ ")):
        lines = _QUOTED_PHRASE.sub(lambda match: re.sub(r"[ \t]", _HIDDEN_SPACE, match[0]), lines)
    body = _Body(Fields(lines, path, line + text.count("\n", 0, split)))
    is_sphinx = "sphinx" in "".join(re.findall("#.*", text[:split])).lower() or header.get("base") == _SPHINX4_BASE
    graph = split_phrases(_graph(body, header, is_sphinx, f"{path}:{line}"))
    first_pass = {"acoustic": 1.0, "lm": _lm_scale(header)}
    doubt = ""
    if "lm" not in graph.features:
        doubt = "the best paths by what scores there are, since the lattices have no LM scores"
    elif not {"lmscale", "ngscale"} & set(header):
        doubt = "the best paths at LM weight 1, since the lattices state no lmscale"
    if "posterior" in graph.features:
        first_pass = {"posterior": 1.0}
    elif header.get("wdpenalty"):
        graph = graph.with_features({"words": graph.label > 0})
        first_pass["words"] = header["wdpenalty"]
    return Utterance(name, Lattice(graph), Traits("slf", has_likelihoods=True), first_pass, str(path), doubt=doubt)


def read_slf(chunks: Iterable[tuple[int, str]], path: Path) -> Iterator[Record]:
    """The id is UTTERANCE= without its folder and audio ending, else the file's name."""

    def starts(chunk: str) -> list[int]:
        return [match.start() for match in _VERSION.finditer(chunk)] if "VERSION=" in chunk else []

    carried = ""  # header lines that stand before VERSION=
    for line, text in split_entries(chunks, starts, path):
        body = _BODY.search(text := carried + text)
        line -= carried.count("\n")
        split = body.start() if body else len(text)
        given = {k: v.strip('"') for k, v in _HEADER_FIELD.findall(re.sub(r"(?m)^\s*#.*", "", text[:split]))}
        carried = "" if body or {"N", "NODES"} & set(given) else text
        if not carried:
            stated = re.sub(
                r".*/|\.(plp|mfc|mfcc|wav|flac|fbk|lat|rec)$", "", given.get("UTTERANCE", given.get("U", ""))
            )
            name = clean_id(stated or bare_name(path, ".slf", ".lat", ".htk", ".txt"))
            yield attempt(name, f"{path}:{line}", _utterance, name, text, split, given, path, line)
    if carried:
        raise bad_input(path, "a header with no lattice after it", "copy the file again")
