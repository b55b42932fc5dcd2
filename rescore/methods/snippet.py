"""A group, which shares a context, and a snippet: a stretch of it on one topic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rescore.decode.aligning import Acoustics
from rescore.language.glossary import Listed
from rescore.language.tokens import join_words
from rescore.lattice.nbest import NBest
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.methods.evidence import Evidence
from rescore.methods.terms import Terms
from rescore.text.documents import Document


class Passage(NamedTuple):
    """Text that a retriever has found."""

    tokens: np.ndarray  # its sentences in the LM's tokens, each between <s> and </s>
    source: str = ""  # the id of its document


@dataclass
class Group:
    """The utterances so far, in spoken order.

    Methods keep in `shared` what they work out once from all of them. It is emptied when more are added. What a method
    hands on from one snippet to the next goes in `carried`, which is kept.
    """

    evidence: Sequence[Evidence]
    companions: Sequence[str] = ()  # for each utterance, the same content in another language
    documents: tuple[Document, ...] = ()  # from --context
    best: list[NBest | None] = field(default_factory=list)  # after static rescoring, of those yet to be rescored
    listed: Sequence[Listed] = ()  # each utterance's own hot words and rules
    acoustics: list[Acoustics | None] = field(default_factory=list)  # the CTC scores, likewise
    terms: Sequence[Terms] = ()  # what the search of those has expected
    shared: dict[str, Any] = field(default_factory=dict)
    carried: dict[str, Any] = field(default_factory=dict)


@dataclass
class Snippet:
    """A stretch of speech on one topic, as an `Adapter` gets it.

    Attributes:
        texts: The first pass's best text for each utterance of its evidence.
        members: The places in the group of the utterances that the LM is for.
        weights: How much each utterance of the group counts as evidence.
        visible: Which utterances of the group a method may look at.
        notes: What the methods found, for summary.json.
        passages: What each retriever has found, by its name.
        unigram_gains: By token, the log of how much likelier the adapters' topics make it; None before they have run.
    """

    group: Group
    members: Sequence[int]
    weights: np.ndarray
    visible: np.ndarray
    notes: dict[str, Any] = field(default_factory=dict)
    passages: dict[str, list[Passage]] = field(default_factory=dict)
    unigram_gains: np.ndarray | None = None
    shared: dict[str, Any] = field(default_factory=dict)  # as the group's, for this snippet alone

    @cached_property
    def evidence(self) -> list[tuple[Evidence, float]]:
        return [(self.group.evidence[k], float(self.weights[k])) for k in np.flatnonzero(self.weights).tolist()]

    @property
    def texts(self) -> list[str]:
        return [join_words(evidence.texts) for evidence, _ in self.evidence]

    @cached_property
    def _counts(self) -> tuple[Ngrams, np.ndarray]:
        merged, places = Ngrams.union([evidence.ngrams for evidence, _ in self.evidence])
        counts = np.zeros(len(merged))
        for (evidence, weight), rows in zip(self.evidence, places):
            counts[rows] += weight * evidence.counts
        return merged, counts

    def cross_entropies(self, models: Sequence[LanguageModel]) -> np.ndarray:
        """Of the evidence under each model, in nats a token."""
        ngrams, counts = self._counts
        return np.array([model.score(ngrams) for model in models]) @ -counts / max(counts.sum(), 1e-9)

    @cached_property
    def token_counts(self) -> np.ndarray:
        ngrams, counts = self._counts
        return np.bincount(ngrams.word, counts, len(self.group.evidence[0].model.vocabulary))

    @cached_property
    def words(self) -> tuple[np.ndarray, np.ndarray]:
        """Lexicon ids, and their weights."""
        ids = [np.zeros(0, np.int32), *(evidence.words.ids for evidence, _ in self.evidence)]
        weights = [np.zeros(0), *(weight * evidence.words.confidence for evidence, weight in self.evidence)]
        return np.concatenate(ids), np.concatenate(weights)
