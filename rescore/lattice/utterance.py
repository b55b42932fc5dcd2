"""One utterance's first pass, and its form on disk while it waits to be rescored."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescore.language.tokens import join_words, without_non_speech
from rescore.lattice.graph import Graph, list_graph
from rescore.lattice.paths import best_path

# Where a decoder ranks by more than its scores, this feature puts its own choice ahead, by a margin in nats.
FIRST_CHOICE = "first_choice"
CHOICE_MARGIN = 2.0
POOLED = "acoustic.pooled"  # what a hypothesis gains from those that differ from it only in how they are written
DOUBT = "acoustic.doubt"  # on a transcript's words: one less the recogniser's confidence
_FACTS = ("id", "kind", "first_pass", "place", "choice", "doubt", "is_byte_level", "verbatim")

_ARRAYS = {"src": np.int32, "dst": np.int32, "label": np.int32, "origin": np.int32, "scores": float, "times": float}


class Hypotheses(NamedTuple):
    """An n-best list as it was read. The decoder's choice comes first, and every score is finite."""

    texts: list[str]  # with single spaces
    features: dict[str, list[float]]


@dataclass(frozen=True)
class Utterance:
    """`kind` is nbest, transcript, slf, kaldi or k2. `first_pass` weighs the graph's features as the decoder did."""

    id: str
    source: Graph | Hypotheses  # a list becomes a graph only when one is needed
    kind: str
    first_pass: dict[str, float] = field(default_factory=lambda: {"acoustic": 1.0})
    place: str = ""  # the file that it came from
    choice: str | None = None  # the decoder's own output, where the graph's best path may not be it
    doubt: str = ""  # why the best path may not be the decoder's output
    is_byte_level: bool = False  # if so, the spaces between its Chinese characters are ours, and not the decoder's
    verbatim: str = ""  # a list's first text, if its spaces are not the graph's

    @cached_property
    def graph(self) -> Graph:
        return list_graph(*self.source) if isinstance(self.source, Hypotheses) else self.source

    def with_graph(self, graph: Graph) -> Utterance:
        return replace(self, source=graph)

    @property
    def is_empty(self) -> bool:
        if isinstance(self.source, Hypotheses):
            return not any(self.source.texts)
        return not self.graph.label.any()

    @property
    def first_pass_in_nats(self) -> dict[str, float]:
        """The decoder's weights, scaled so that its LM has weight one."""
        scale = max(self.first_pass.get("lm", 1.0), 1.0)
        return {name: weight / scale for name, weight in self.first_pass.items()}

    def written(self, text: str) -> str:
        """The text of a path as the decoder would write it."""
        return join_words([text]) if self.is_byte_level else text

    def first_pass_text(self) -> str:
        text = self.choice
        if text is None and isinstance(self.source, Hypotheses):
            text = self.source.texts[0]
        elif text is None:
            text = self.graph.text(best_path(self.graph, self.graph.total(self.first_pass)))
        return self.written(without_non_speech(text))

    def to_bytes(self) -> bytes:
        facts = {name: getattr(self, name) for name in _FACTS}
        if isinstance(self.source, Hypotheses):
            return json.dumps([facts, *self.source]).encode() + b"\n"
        graph = self.graph
        arrays = {name: getattr(graph, name) for name in _ARRAYS if getattr(graph, name) is not None}
        shapes = {name: array.shape for name, array in arrays.items()}
        header = [facts, graph.features, graph.words, shapes]
        return b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays.values())])

    @classmethod
    def from_bytes(cls, data: bytes) -> Utterance:
        at = data.index(b"\n") + 1
        facts, *header = json.loads(data[:at])
        if len(header) == len(Hypotheses._fields):
            return cls(source=Hypotheses(*header), **facts)
        features, words, shapes = header
        arrays = {}
        for key, shape in shapes.items():
            count = shape[0] * (shape[1] if len(shape) > 1 else 1)
            arrays[key] = np.frombuffer(data, _ARRAYS[key], count, at).reshape(shape).copy()
            at += arrays[key].nbytes
        return cls(source=Graph(features=tuple(features), words=words, **arrays), **facts)
