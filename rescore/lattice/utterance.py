"""One utterance's first pass, and its form on disk while it waits to be rescored."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph
from rescore.lattice.paths import best_path

_ARRAYS = {"src": np.int32, "dst": np.int32, "label": np.int32, "origin": np.int32, "scores": float, "times": float}


class Listed(NamedTuple):
    """The first pass's own best hypotheses, best first, on a scale on which its LM has weight one."""

    tokens: Ragged
    scores: np.ndarray
    weights: dict[str, float]


@dataclass(frozen=True)
class Utterance:
    """`kind` is nbest, slf, kaldi or k2. `first_pass` weighs the graph's features as the decoder did."""

    id: str
    graph: Graph
    kind: str
    first_pass: dict[str, float] = field(default_factory=lambda: {"acoustic": 1.0})
    place: str = ""  # the file that it came from
    listed: Listed | None = None  # once the graph is tokenised

    def first_pass_text(self) -> str:
        return self.graph.text(best_path(self.graph, self.graph.total(self.first_pass)))

    def to_bytes(self) -> bytes:
        graph = self.graph
        arrays = {name: getattr(graph, name) for name in _ARRAYS if getattr(graph, name) is not None}
        shapes = {name: array.shape for name, array in arrays.items()}
        header = [self.id, self.kind, self.first_pass, self.place, graph.features, graph.words, shapes]
        return b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays.values())])

    @classmethod
    def from_bytes(cls, data: bytes) -> Utterance:
        at = data.index(b"\n") + 1
        name, kind, first_pass, place, features, words, shapes = json.loads(data[:at])
        arrays = {}
        for key, shape in shapes.items():
            count = shape[0] * (shape[1] if len(shape) > 1 else 1)
            arrays[key] = np.frombuffer(data, _ARRAYS[key], count, at).reshape(shape).copy()
            at += arrays[key].nbytes
        return cls(name, Graph(features=tuple(features), words=words, **arrays), kind, first_pass, place)
