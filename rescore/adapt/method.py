"""The interface of a method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, ClassVar, NamedTuple, Union

import numpy as np

from rescore.adapt.evidence import Hypotheses
from rescore.adapt.resources import Resources
from rescore.adapt.settings import Setting, Settings
from rescore.adapt.snippets import Snippet
from rescore.base.ragged import Ragged
from rescore.base.storage import PartWriter
from rescore.base.workers import Workers
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.utterance import Listed, Utterance
from rescore.lm.ngrams import LanguageModel
from rescore.text.documents import Document


@dataclass(frozen=True)
class PerUtterance:
    """An LM that differs within a snippet. `at` takes the utterance's place in its group."""

    at: Callable[[int], LanguageModel]


Component = Union[LanguageModel, PerUtterance]
Columns = dict[str, Sequence[Component]]


class Replacement(NamedTuple):
    old: str
    new: str
    source: str


class Widening(NamedTuple):
    """What a method knows when it widens an utterance."""

    hypotheses: Hypotheses  # after static rescoring
    snippet: Snippet
    place: int  # in the group
    weights: Weights
    made: list[Replacement]  # added to by each method; the arcs of made[k] have the origin -2 - k


class Drawn(NamedTuple):
    """Hypotheses from a rescored graph."""

    texts: Sequence[str]
    tokens: Ragged
    features: dict[str, np.ndarray]
    listed: Listed
    behind: np.ndarray  # how far the first pass has, or would have, each one behind its best


@dataclass(frozen=True)
class BuildInputs:
    """The user's files beyond the documents, for the methods that take them."""

    transcripts: list[str] = field(default_factory=list)
    named_texts: dict[str, list[Document]] = field(default_factory=dict)
    parallel: dict[str, list[Document]] = field(default_factory=dict)  # by language, in step; the first one leads
    parallel_target: str = ""


@dataclass(frozen=True)
class BuildJob:
    resources: Resources
    out: PartWriter
    settings: Settings
    inputs: BuildInputs
    workers: Workers
    memory: float
    key: str


@dataclass(frozen=True)
class RunInputs:
    """What a run offers beyond the lattices."""

    hotwords: tuple[str, ...] = ()
    lexicon: str = ""  # a path: it is large, and each worker reads it once
    overview: tuple[str, ...] = ()  # first-pass texts from all over the input
    has_companions: bool = False


class Method:
    """A method overrides the steps in which it has a part. Its features are named `<name>` or `<name>.<what>`."""

    name: ClassVar[str]
    part: ClassVar[str] = ""  # the part of the model that it needs, if any
    build_settings: ClassVar[dict[str, Setting]] = {}
    run_settings: ClassVar[dict[str, Setting]] = {}
    priors: ClassVar[
        dict[str, float]
    ] = {}  # by column: the weight in the mixture before tuning, if the background's is 1
    mark: ClassVar[str] = ""  # if it widens the graph: the feature that counts its additions
    log_probabilities: ClassVar[tuple[str, ...]] = ()  # its token features that rise and fall with the background
    needs_tuning: ClassVar[bool] = False  # whether an untuned run leaves it out of the default
    needs_overview: ClassVar[bool] = False  # whether it reads first-pass text from all over the input

    def __init__(self, resources: Resources, settings: Settings, inputs: RunInputs) -> None:
        self.resources, self.settings, self.inputs = resources, settings, inputs

    @classmethod
    def cannot_build(cls, resources: Resources, inputs: BuildInputs) -> str:
        """What is lacking to build the part, if anything."""
        return ""

    @classmethod
    def uses(cls, inputs: BuildInputs) -> object:
        """The inputs that the part depends on, beyond the documents."""
        return None

    @classmethod
    def build(cls, job: BuildJob) -> None:
        """Write the part."""

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        """What is lacking to run, if anything."""
        if cls.part and not resources.has(cls.part):
            return f"add its part with: rescore build --extend --methods {cls.name} --out {resources.folder}"
        return ""

    @classmethod
    def start_weights(cls, static: Weights) -> dict[str, float]:
        """Weights for its features before tuning, given those of static rescoring."""
        return {}

    def prepare(self, utterance: Utterance) -> Graph:
        """Change a tokenised graph, before anything is known of its snippet."""
        return utterance.graph

    def adapt(self, snippet: Snippet) -> Columns:
        """LMs for the snippet's mixture, under the names of their columns."""
        return {}

    def widen(self, utterance: Utterance, at: Widening) -> Graph:
        """Add arcs."""
        return utterance.graph

    def token_features(self) -> dict[str, LanguageModel]:
        """LMs whose log probabilities are features, outside the mixture."""
        return {}

    def arc_features(self, graph: Graph, static: Weights) -> dict[str, np.ndarray]:
        """Features by arc, from an expanded graph that has its LM scores."""
        return {}

    def sentence_features(self, drawn: Drawn) -> dict[str, np.ndarray]:
        """Features of whole hypotheses, for the list that is drawn from the rescored graph."""
        return {}
