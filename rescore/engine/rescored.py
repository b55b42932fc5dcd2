"""An utterance between the steps that rescore its graph and those that choose from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rescore.engine.choose import Ranking
from rescore.language.edits import Edit
from rescore.language.glossary import Listed
from rescore.lattice.graph import Graph
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import Utterance
from rescore.methods.candidates import Suggested
from rescore.methods.snippet import Passage


class ReferenceScores(NamedTuple):
    """What the LMs gave to the tokens of a reference, for its perplexity and for fitting the mixture."""

    by_name: dict[str, np.ndarray]  # probabilities under the mixture's members
    adapted: np.ndarray  # log probabilities under the whole


@dataclass(frozen=True)
class Rescored:
    """Graphs and lists are None for an utterance without a word, and for a list that was ranked without a graph."""

    utterance: Utterance
    reference: str | None = None
    reference_scores: ReferenceScores | None = None
    graph: Graph | None = None  # dropped once it is listed, unless lattices are to be written
    first_pass: NBest | None = None  # its graph has the same labels, and no candidates
    static: Graph | None = None  # without adaptation or candidates; made only where there is a reference
    candidates: Sequence[Edit] = ()  # by the graph's `candidate` numbers, with their spaces but no positions yet
    suggested: Sequence[Suggested] = ()
    listed: Listed = field(default_factory=Listed)  # the hot words and rules that are for it or its group alone
    static_text: str | None = None  # what was chosen before any adapter had its say; None if there is none
    passages: Sequence[Passage] = ()  # those of its snippet, the best first
    frame_doubts: np.ndarray | None = None  # of CTC scores; see `confidence.py`
    ranking: Ranking | None = None  # of a list that needed no graph
    nbest: NBest | None = None
    static_nbest: NBest | None = None
