"""What a method sees of an utterance and gives back: as a proposer, and as a reviser once the text has been chosen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from rescore.language.edits import Edit
from rescore.language.glossary import Listed
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import Utterance
from rescore.records.results import UtteranceResult

UNCITED = "sound"  # the source of a candidate for which the engine is to find a passage
_WIDEST_GAP = 20  # nats; set by hand, so that one stray hypothesis does not bar all candidates
# Along one hypothesis: where its tokens are on its path; and the path's nodes, texts and features.
_Walk = tuple[list[int], list[int], list[str], np.ndarray]


class Span(NamedTuple):
    """A stretch of a graph, from the node `src` to the node `dst`."""

    src: int
    dst: int
    scores: np.ndarray  # shape (features,): what a candidate takes over from the stretch
    text: str = ""


class Candidate(NamedTuple):
    """Words that may stand in place of a span.

    Attributes:
        span: From `Decoding.span`.
        words: The text as it is to be written; or its pieces, each with its id in the LM's vocabulary.
        source: Where it came from, for the report. Without one, it is not reported as a replacement.
        features: By name, the values whose weights `tune` fits.
        passage: The text that it was found in, for the report.
        confidence: The probability that it is right, for the report.
    """

    span: Span
    words: str | Sequence[tuple[str, int]]
    source: str = ""
    features: Mapping[str, float] = {}
    passage: str | None = None
    confidence: float | None = None


@dataclass(frozen=True)
class Decoding:
    """One utterance as a proposer sees it."""

    utterance: Utterance  # its graph is tokenised
    first_pass: NBest
    best: NBest  # on that graph, after static rescoring
    weights: Weights  # by which candidates will be pruned
    place: int = 0  # in the group
    _walks: dict[int, _Walk] = field(default_factory=dict, init=False, repr=False)

    @property
    def graph(self) -> Graph:
        return self.utterance.graph

    @property
    def words(self) -> list[str]:
        """The tokens of the best hypothesis, as written."""
        return [self.graph.words[label].strip() for label in self.graph.label[self.best.spoken_arcs.row(0)]]

    def span(self, start: int, end: int, hypothesis: int = 0) -> Span:
        """The tokens start:end of one of the `best` hypotheses."""
        if hypothesis not in self._walks:
            self._walks[hypothesis] = self._walk(hypothesis)
        places, nodes, pieces, scores = self._walks[hypothesis]
        if not 0 <= start < end <= len(places):
            raise IndexError(f"no tokens {start}:{end} among {len(places)}")
        first = places[start]
        last = places[end - 1] + 1
        return Span(nodes[first], nodes[last], np.add.reduce(scores[first:last]), "".join(pieces[first:last]))

    def gap(self, hypothesis: int = 0) -> float:
        """How far the first pass's worst hypothesis is behind one of the `best`: a new one would be no better."""
        own = self.graph.total(self.utterance.first_pass_in_nats)[self.best.paths.row(hypothesis)].sum()
        return float(np.clip(self.first_pass.scores[-1] - own, -_WIDEST_GAP, 0))

    def _walk(self, hypothesis: int) -> _Walk:
        graph = self.graph
        path = self.best.paths.row(hypothesis)
        places = np.searchsorted(path, self.best.spoken_arcs.row(hypothesis)).tolist()
        nodes = [*graph.src[path].tolist(), int(graph.dst[path[-1]])]
        return places, nodes, [graph.words[label] for label in graph.label[path].tolist()], graph.scores[path]


class Suggested(NamedTuple):
    """Edits of one of the recogniser's hypotheses, for a reader to judge. Another hypothesis may yet be chosen."""

    hypothesis: str
    edits: Sequence[Edit]


class Chosen(NamedTuple):
    """An utterance's result, and what it was chosen from."""

    result: UtteranceResult
    texts: Sequence[str]  # of the hypotheses
    scores: np.ndarray  # their final ones
    suggested: Sequence[Suggested]
    listed: Listed  # the hot words and rules that are for this utterance or its group alone


Reviser = Callable[[Sequence[Chosen]], list[UtteranceResult]]  # for the utterances of a block
