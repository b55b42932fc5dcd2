"""A batch of k2 lattices, as `Fsa.as_dict()` lays it out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input
from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.frames import Frames
from rescore.formats.decoders.ctc_topology import frames_of
from rescore.formats.decoders.records import Record, attempt
from rescore.formats.decoders.symbols import ReadOptions, Symbols
from rescore.formats.decoders.torch_file import HOW_TO_SAVE, Inert
from rescore.formats.tables.keyed import clean_id
from rescore.lattice.graph import Graph, GraphError, make_graph
from rescore.lattice.sources import Lattice
from rescore.lattice.tokenise import chain_ends
from rescore.lattice.utterance import Traits, Utterance

_TRAITS = Traits("k2", has_alignments=True, has_symbol_ids=True)


@dataclass(frozen=True)
class Fsa:
    """One lattice. State 0 starts, and the last of `states` is final."""

    src: np.ndarray
    dst: np.ndarray
    words: Ragged  # word ids by arc
    scores: np.ndarray
    lm_scores: np.ndarray | None
    states: int
    labels: np.ndarray | None = None  # given only if it may be taken for CTC scores


def _as_scores(fsa: Fsa, symbols: Symbols, place: str) -> Frames | None:
    if fsa.labels is None or fsa.lm_scores is not None or symbols.table is None or fsa.words.lengths.max() > 1:
        return None
    emitted = np.where(fsa.labels < 0, fsa.labels, 0)
    emitted[fsa.words.row_ids] = fsa.words.values
    return frames_of((fsa.src, fsa.dst, fsa.labels, emitted), fsa.scores, fsa.states, symbols, place)


def k2_utterance(name: str, fsa: Fsa, symbols: Symbols, graph_scale: float, place: str) -> Utterance:
    limits.ARCS.check(max(len(fsa.src), fsa.states, len(fsa.words.values)), f"{place}: {name}")
    first_pass = {"acoustic": 1.0} if fsa.lm_scores is None else {"acoustic": 1.0, "lm": graph_scale}
    traits = _TRAITS._replace(has_open_vocabulary=symbols.has_pieces)
    if not len(fsa.src):
        return Utterance(name, Lattice(Graph()), traits, first_pass, place)
    if min(fsa.src.min(), fsa.dst.min()) < 0 or max(fsa.src.max(), fsa.dst.max()) >= fsa.states:
        raise GraphError("an arc leads to a state that does not exist")
    if frames := _as_scores(fsa, symbols, f"{place}: {name}"):
        traits = traits._replace(has_alignments=False, has_frames=True, is_pruned=True)
        return Utterance(name, frames, traits, place=place, is_byte_level=symbols.has_bytes)
    features = {"acoustic": fsa.scores}
    if fsa.lm_scores is not None:
        lm = np.where(fsa.scores == -np.inf, 0, fsa.lm_scores)
        features = {"acoustic": fsa.scores - lm, "lm": lm / graph_scale}
    # An arc with several words becomes a chain.
    words = fsa.words.where(fsa.words.values > 0)
    offsets = offsets_of(np.maximum(words.lengths, 1))
    ids = np.zeros(offsets[-1], np.int64)
    origin = np.full(offsets[-1], -1)
    row = words.row_ids
    ids[offsets[row] + np.arange(len(row)) - words.offsets[row]] = words.values
    origin[offsets[:-1]] = np.arange(len(fsa.src))
    src, dst = chain_ends(fsa.src, fsa.dst, offsets, fsa.states) if len(ids) > len(fsa.src) else (fsa.src, fsa.dst)
    features = {feature: np.where(origin < 0, 0, values[origin]) for feature, values in features.items()}
    graph = make_graph(src, dst, *symbols.labels(ids, f"{place}: {name}"), features, 0, fsa.states - 1, origin=origin)
    return Utterance(name, Lattice(graph), traits, first_pass, place, is_byte_level=symbols.has_bytes)


def _is_array(value: Any, kinds: str, length: int | None = None) -> bool:
    return (
        isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in kinds and length in (None, len(value))
    )


def _are_offsets(offsets: np.ndarray, total: int | None = None) -> bool:
    return (
        len(offsets) > 0
        and offsets[0] == 0
        and bool((offsets[1:] >= offsets[:-1]).all())
        and total in (None, offsets[-1])
    )


def _damaged(place: str, what: str) -> RescoreError:
    return bad_input(place, f"{what} does not have the layout of k2's as_dict()", HOW_TO_SAVE)


def _layout(arcs: Any, place: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Arcs as rows of (source, destination, label, score bits), and the offsets of each FSA's states and arcs."""
    if not isinstance(arcs, np.ndarray) or arcs.dtype != np.int32:
        raise _damaged(place, '"arcs"')
    if arcs.ndim == 2 and arcs.shape[1] == 4:  # a single FSA
        return arcs, np.array([0, int(arcs[:, :2].max(initial=-1)) + 1]), np.array([0, len(arcs)])
    size = int(arcs[0]) + 1 if arcs.ndim == 1 and len(arcs) else 0
    if size <= 0 or len(arcs) < 2 + 2 * size or (len(arcs) - 2 - 2 * size) % 4:
        raise _damaged(place, '"arcs"')
    states = arcs[2 : 2 + size]
    offsets = arcs[2 + size : 2 + 2 * size]
    rows = arcs[2 + 2 * size :].reshape(-1, 4)
    if not _are_offsets(states) or not _are_offsets(offsets, len(rows)):
        raise _damaged(place, '"arcs"')
    return rows, states, offsets


def _word_ids(value: Any, arcs: int, place: str) -> Ragged:
    if _is_array(value, "i", arcs):
        return Ragged(value, np.arange(arcs + 1))
    state = getattr(value, "state", None) if isinstance(value, Inert) else value
    is_ragged = isinstance(state, tuple) and len(state) == 3 and _is_array(state[0], "i", arcs + 1)
    if not (is_ragged and _is_array(state[2], "i") and _are_offsets(state[0], len(state[2]))):  # type: ignore[index]
        raise _damaged(place, '"aux_labels"')
    return Ragged(state[2], state[0].astype(np.int64))  # type: ignore[index]


def _own_symbols(value: Any, place: str) -> Symbols | None:
    state = getattr(value, "state", None)
    table = state.get("_id2sym") if isinstance(state, dict) else None
    if isinstance(table, dict) and all(type(k) is int and abs(k) < 2**31 and type(s) is str for k, s in table.items()):
        return Symbols(table, f"the symbol table inside {place}")
    return None


def read_k2_batch(batch: Any, place: str, options: ReadOptions) -> Iterator[Record]:
    """`batch` holds numpy arrays where as_dict() holds tensors, and a RaggedTensor's state in its place."""
    if not isinstance(batch, Mapping) or "arcs" not in batch:
        raise bad_input(place, "a torch file, but no k2 lattice", f"{HOW_TO_SAVE}; or CTC scores with numpy.savez")
    rows, states, offsets = _layout(batch["arcs"], place)
    ids = [batch["ids"]] if isinstance(batch.get("ids"), str) else batch.get("ids")
    if not isinstance(ids, (list, tuple)) or len(ids) != len(offsets) - 1:
        raise bad_input(place, f'"ids" must list the ids of its {len(offsets) - 1} lattices', HOW_TO_SAVE)
    if not all(
        (isinstance(name, str) or (type(name) is int and abs(name) < 2**63))
        and clean_id(name).isprintable()
        and clean_id(name)
        for name in ids
    ):
        raise bad_input(place, '"ids" must hold strings', HOW_TO_SAVE)
    key = "aux_labels" if "aux_labels" in batch else "labels"
    words = _word_ids(batch.get("aux_labels", rows[:, 2]), len(rows), place)
    lm_scores = batch.get("lm_scores")
    if lm_scores is not None and not _is_array(lm_scores, "f", len(rows)):
        raise _damaged(place, '"lm_scores"')
    symbols = options.symbols or _own_symbols(batch.get(key + "_sym"), place) or options.need_symbols(place)
    for k, name in enumerate(map(clean_id, ids)):
        span = slice(offsets[k], offsets[k + 1])
        with np.errstate(invalid="ignore"):
            scores = np.ascontiguousarray(rows[span, 3]).view(np.float32).astype(np.float64)
            lm = None if lm_scores is None else lm_scores[span].astype(np.float64)
            own_words = words.take(np.arange(span.start, span.stop))
            labels = None if options.keeps_arcs or key == "labels" else rows[span, 2]
            fsa = Fsa(rows[span, 0], rows[span, 1], own_words, scores, lm, int(states[k + 1] - states[k]), labels)
            record = attempt(name, place, k2_utterance, name, fsa, symbols, options.graph_scale, place)
        yield record
