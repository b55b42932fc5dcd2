"""An utterance on its way in, and on its way out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rescore.engine.propose import Replacement
from rescore.lattice.graph import Graph
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import Utterance
from rescore.text.documents import Document


class Item(NamedTuple):
    """The reference is for reporting and tuning. It reaches adaptation only under a supervised run."""

    utterance: Utterance
    reference: str | None = None
    companion: str = ""
    documents: tuple[Document, ...] = ()  # its group's, from --context


class Probe(NamedTuple):
    """The probabilities that the LMs gave to the tokens of a reference."""

    by_name: dict[str, np.ndarray]  # of the mixture's members
    adapted: np.ndarray  # log


class Settled(NamedTuple):
    """The result for a list that needed no graph."""

    text: str
    words: list[dict[str, Any]]  # as in details.jsonl
    hypotheses: list[dict[str, Any]]  # as in nbest.jsonl
    tokens: np.ndarray


@dataclass(frozen=True)
class Rescored:
    """Graphs and lists are None for a lattice without a word, and for a list that is settled."""

    item: Item
    graph: Graph | None = None  # dropped once it is listed
    first_pass: NBest | None = None  # its graph has the same labels, and no candidates
    static: Graph | None = None  # without adaptation or candidates; made only where there is a reference
    replacements: Sequence[Replacement] = ()
    probe: Probe | None = None
    passages: tuple[str, ...] = ()  # of the documents, if a scorer needs them
    nbest: NBest | None = None
    static_nbest: NBest | None = None
    settled: Settled | None = None
    lattice: str = ""  # the graph in Kaldi's text form, if that is wanted
