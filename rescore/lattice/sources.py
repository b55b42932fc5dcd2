"""What a recogniser gave for an utterance, until the decoding stage has made a graph of it.

A lattice and a list are here, and CTC scores are in `decode/frames.py`. Code that holds a source never asks which.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, ClassVar, TypeVar

import numpy as np

from rescore.lattice.graph import Graph, Weights, list_graph
from rescore.lattice.paths import best_path, hypothesis_paths

Result = TypeVar("Result")


class Source(ABC):
    """Each kind is a dataclass of arrays and of values that JSON can hold."""

    kinds: ClassVar[dict[str, type[Source]]] = {}  # by name, for reading one back

    def __init_subclass__(cls) -> None:
        Source.kinds[cls.__name__] = cls

    @property
    @abstractmethod
    def is_empty(self) -> bool:
        """Whether no word can come of it."""

    @abstractmethod
    def as_graph(self) -> Graph:
        """The hypotheses that it has without a search."""

    @abstractmethod
    def best_text(self, weights: Weights) -> str:
        """The recogniser's own choice, given the weights by which it chose."""

    @abstractmethod
    def stored_values(self) -> dict[str, Any]:
        """The keywords of `from_stored`."""

    @classmethod
    def from_stored(cls, **values: Any) -> Source:
        return cls(**values)

    def as_list(self) -> Hypotheses:
        """For a source that is whole texts, each with its scores."""
        graph = self.as_graph()
        if not len(graph):
            return Hypotheses([], {"acoustic": []})
        paths = hypothesis_paths(graph)
        texts = [graph.text(paths.row(number)) for number in range(paths.size)]
        return Hypotheses(texts, dict(zip(graph.features, graph.scores[: paths.size].T.tolist())))

    def searched(self, search: Callable[[Any], Result]) -> Result | None:
        """What the `search` makes of it. Only CTC scores have use for one."""
        return None

    def parts(self) -> Sequence[Source]:
        """Its utterances, if it is a long recording that can be cut."""
        return ()

    def margins(self) -> np.ndarray:
        """By how much the best token leads in each frame, if it shows that."""
        return np.zeros(0, np.float32)


@dataclass(frozen=True)
class Lattice(Source):
    graph: Graph

    @property
    def is_empty(self) -> bool:
        return not self.graph.label.any()

    def as_graph(self) -> Graph:
        return self.graph

    def best_text(self, weights: Weights) -> str:
        return self.graph.text(best_path(self.graph, self.graph.total(weights)))

    def stored_values(self) -> dict[str, Any]:
        return vars(self.graph)

    @classmethod
    def from_stored(cls, **values: Any) -> Source:
        return cls(Graph(**{**values, "features": tuple(values["features"])}))  # JSON has made that a list


@dataclass(frozen=True)
class Hypotheses(Source):
    """An n-best list, or a transcript's one text. Most never need a graph, which would take longer than their scoring.

    The decoder's choice comes first, and every score is finite.
    """

    texts: list[str]  # with single spaces
    features: dict[str, list[float]]

    @property
    def is_empty(self) -> bool:
        return not any(self.texts)

    def as_graph(self) -> Graph:
        return list_graph(self.texts, self.features)

    def best_text(self, weights: Weights) -> str:
        return self.texts[0]

    def stored_values(self) -> dict[str, Any]:
        return vars(self)

    def as_list(self) -> Hypotheses:
        return self
