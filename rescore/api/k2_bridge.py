"""Between k2's and icefall's objects in memory and ours. The user's objects are only read."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rescore.base.errors import bad_input, import_extra
from rescore.formats.decoders.ctc_scores import is_matrix, matrix_utterance
from rescore.formats.decoders.k2_batch import read_k2_batch
from rescore.formats.decoders.nbest import list_utterance
from rescore.formats.decoders.nemo_objects import from_nemo
from rescore.formats.decoders.records import Record
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.keyed import parse_number
from rescore.language.pieces import whole_text
from rescore.language.tokens import join_words, without_non_speech
from rescore.lattice.graph import Graph, Weights

PLACE = "the batch"
_KINDS = "give a k2.Fsa, or for each utterance a matrix, or a list of (text, score) or of Hypothesis"
_LENGTHS = "give each utterance's number of frames after subsampling, such as encoder_out_lens"


def is_fsa(batch: Any) -> bool:
    return hasattr(batch, "as_dict") and hasattr(batch, "arcs")


def _array(value: Any) -> Any:
    if hasattr(value, "detach"):
        return value.detach().cpu().numpy()
    return _array(value.shape.row_splits(1)), "row_ids1", _array(value.values)  # a RaggedTensor's state


def read_fsa(lattice: Any, ids: Sequence[str], options: ReadOptions) -> Iterator[Record]:
    count = lattice.shape[0] if len(lattice.shape) == 3 else 1
    if count != len(ids):
        raise bad_input(PLACE, f"{count} lattices and {len(ids)} cuts", "give one cut for each, in the lattices' order")
    contents = lattice.as_dict()
    arrays = {key: _array(contents[key]) for key in ("arcs", "aux_labels", "lm_scores") if key in contents}
    return read_k2_batch({**arrays, "ids": list(ids)}, PLACE, options)


def _hypothesis(entry: Any, options: ReadOptions) -> tuple[str, Any]:
    if hasattr(entry, "ys"):  # icefall's Hypothesis; the padding in front is blanks or -1, which are no tokens
        labels, pieces = options.need_symbols(PLACE).labels(np.array(entry.ys, np.int64), PLACE)
        text = without_non_speech(" ".join(whole_text("".join(pieces[label] for label in labels)).split()))
        return join_words([text]) if options.need_symbols(PLACE).has_bytes else text, entry.log_prob
    if isinstance(entry, str):  # one of two characters would unpack
        raise TypeError("a text without a score")
    text, score = (entry["text"], entry["score"]) if isinstance(entry, Mapping) else entry
    return text if isinstance(text, str) else " ".join(text), score


def _ranked(hypotheses: list[Any]) -> list[Any]:
    """icefall's HypothesisList has no order. Its searches choose by the log probability over the length of `ys`."""
    if all(hasattr(entry, "ys") for entry in hypotheses):
        return sorted(hypotheses, key=lambda entry: -float(entry.log_prob) / max(len(entry.ys), 1))
    return hypotheses


def _frame_counts(lengths: Any) -> list[int]:
    """Floats are refused even if whole: SpeechBrain's lengths are shares of the longest, and 1.0 is no single frame."""
    try:
        counts = lengths.tolist() if hasattr(lengths, "tolist") else list(lengths)
        if isinstance(lengths, (Mapping, set, bytes)) or any(isinstance(count, bool) for count in counts):
            raise TypeError("no lengths in order")
        return list(map(operator.index, counts))
    except TypeError as error:
        raise bad_input("lengths", "not a list of integers", _LENGTHS) from error


def _unpadded(matrices: Sequence[Any], lengths: Any, ids: Sequence[str]) -> Iterator[Any]:
    counts = _frame_counts(lengths)
    if len(counts) != len(matrices):
        raise bad_input("lengths", f"{len(counts)} lengths for {len(matrices)} utterances", _LENGTHS)
    for name, matrix, count in zip(ids, matrices, counts):
        if not is_matrix(matrix) or len(matrix.shape) < 2:
            raise bad_input("lengths", f"{name} has no matrix of CTC scores", "leave it out")
        if not 0 <= count <= matrix.shape[-2]:
            raise bad_input("lengths", f"{name} has the length {count}, and {matrix.shape[-2]} frames", _LENGTHS)
        yield matrix[..., :count, :]


def _outputs(batch: Any) -> list[Any]:
    """The decoder's output for each utterance."""
    batch = getattr(batch, "logits", batch)  # of a transformers model's output
    if is_matrix(batch) and len(batch.shape) < 3:
        raise bad_input(PLACE, "one matrix of CTC scores", "give a list with a matrix for each cut")
    if isinstance(batch, (str, bytes, Mapping)) or not isinstance(batch, Iterable):
        raise bad_input(PLACE, f"cannot be of the type {type(batch).__name__}", _KINDS)
    return list(batch)


def read_lists(batch: Any, ids: Sequence[str], options: ReadOptions, lengths: Any = None) -> Iterator[Record]:
    """For each utterance, its hypotheses or its CTC scores. Of those, the frames after its `lengths` are padding."""
    lists = _outputs(batch)
    if len(lists) != len(ids):
        raise bad_input(PLACE, f"{len(lists)} lists and {len(ids)} cuts", "give one cut for each, in the lists' order")
    lists = [from_nemo(output, f"{PLACE}: {name}") for name, output in zip(ids, lists)]
    for name, hypotheses in zip(ids, lists if lengths is None else _unpadded(lists, lengths, ids)):
        if is_matrix(hypotheses):
            yield matrix_utterance(name, hypotheses, options, PLACE)
            continue
        try:
            entries = [_hypothesis(entry, options) for entry in _ranked(list(hypotheses))]
            scores = [parse_number(float(score), "score", f"{PLACE}: {name}", None) for _, score in entries]
        except (AttributeError, KeyError, OverflowError, RuntimeError, TypeError, ValueError) as error:
            raise bad_input(f"{PLACE}: {name}", "not a list of hypotheses", _KINDS) from error
        yield list_utterance(name, [text for text, _ in entries], scores, PLACE)


def _rows(
    graph: Graph, first_arc: int, labels: np.ndarray, weights: Weights
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """k2's arc rows for a rescored graph, the input arc behind each (or -1), and its LM score.

    An arc that rescoring added is a blank; a last one enters the final state with the label -1, as k2 demands.
    """
    origin = np.append(np.where(graph.origin >= 0, graph.origin + first_arc, -1), -1)
    label = np.where(origin >= 0, np.maximum(labels[origin], 0), 0)
    label[-1] = -1
    total = np.append(graph.total(weights) / max(weights.get("acoustic", 0.0), 1e-3), 0).astype(np.float32)
    src = np.append(graph.src, graph.nodes - 1)
    dst = np.append(graph.dst, graph.nodes)
    lm = total - np.append(graph.total({"acoustic": 1}), 0)
    is_inner = labels[origin] >= 0  # the attributes of the input's final arc are -1, which only a last arc may be
    return np.column_stack([src, dst, label, total.view(np.int32)]), np.where(is_inner, origin, -1), lm


def rescored_fsa(lattice: Any, graphs: Sequence[Graph | None], weights: Weights) -> Any:
    """The lattice expanded by history, with its own labels and attributes, and new `scores` and `lm_scores`."""
    k2 = import_extra("k2", "k2")
    torch = import_extra("torch", "k2")
    lattice = lattice if len(lattice.shape) == 3 else k2.create_fsa_vec([lattice])
    shape = lattice.arcs.shape()
    labels = _array(lattice.labels)
    first_arcs = _array(shape.row_splits(2))[_array(shape.row_splits(1))]
    nothing = np.zeros((0, 4), np.int32), np.zeros(0, np.int32), np.zeros(0)
    rows, origins, lm_scores = zip(
        *(_rows(g, first, labels, weights) if g else nothing for g, first in zip(graphs, first_arcs))
    )
    counts = [np.cumsum([0, *(g.nodes + 1 if g else 0 for g in graphs)]), np.cumsum([0, *map(len, rows)])]
    flat = np.concatenate([[len(graphs), 0], *counts, np.concatenate(rows).ravel()]).astype(np.int32)
    result = k2.Fsa.from_dict({"arcs": torch.from_numpy(flat)}).to(lattice.device)
    origin = torch.from_numpy(np.concatenate(origins).astype(np.int32)).to(lattice.device)
    for name, value in lattice.named_tensor_attr(include_scores=False):
        if isinstance(value, k2.RaggedTensor):
            setattr(result, name, value.index(origin, axis=0, need_value_indexes=False)[0])
        else:
            taken = k2.index_select(value.detach().contiguous(), origin)
            setattr(
                result,
                name,
                taken.masked_fill(result.labels == -1, -1)
                if taken.dtype == torch.int32 and taken.dim() == 1
                else taken,
            )
    result.lm_scores = torch.from_numpy(np.concatenate(lm_scores).astype(np.float32)).to(lattice.device)
    return result
