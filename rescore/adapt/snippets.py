"""Cutting a group into snippets: stretches of speech taken to be on one topic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from rescore.adapt.evidence import Evidence
from rescore.adapt.settings import Setting, Settings
from rescore.base.ragged import offsets_of
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.text.features import CONTENT

SETTINGS = {
    "snippet.tokens": Setting(60, "usual length of a snippet; 0 takes a whole group"),
    "snippet.context": Setting(30, "tokens on each side that also count as evidence, at half weight"),
    "snippet.split": Setting(
        "topic", "end snippets where the words change most, or at even lengths", ("topic", "window")
    ),
}
_REACH = 3  # utterances on each side of a gap whose words are compared


@dataclass
class Group:
    """Utterances in spoken order. Methods keep in `shared` what they work out once for the whole group."""

    evidence: Sequence[Evidence]
    companions: Sequence[str] = ()  # for each utterance, the same content in another language
    shared: dict[str, Any] = field(default_factory=dict)


@dataclass
class Snippet:
    """An LM is made for the `members`, from the utterances with a weight. No method may look beyond `visible`."""

    group: Group
    members: Sequence[int]
    weights: np.ndarray
    visible: np.ndarray
    notes: dict[str, Any] = field(default_factory=dict)  # what the methods found, for the report
    retrieved: list[np.ndarray] = field(default_factory=list)  # the token streams of the documents found
    shared: dict[str, Any] = field(default_factory=dict)  # as the group's, for this snippet alone

    @cached_property
    def evidence(self) -> list[tuple[Evidence, float]]:
        return [(self.group.evidence[k], float(self.weights[k])) for k in np.flatnonzero(self.weights).tolist()]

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
        return np.bincount(ngrams.word, counts, len(self.group.evidence[0].resources.vocabulary))

    @cached_property
    def words(self) -> tuple[np.ndarray, np.ndarray]:
        """Lexicon ids, and their weights."""
        ids = [np.zeros(0, np.int32), *(evidence.words.ids for evidence, _ in self.evidence)]
        weights = [np.zeros(0), *(weight * evidence.words.confidence for evidence, weight in self.evidence)]
        return np.concatenate(ids), np.concatenate(weights)


def _cohesion(evidence: Sequence[Evidence]) -> np.ndarray:
    """For the gap before each utterance, the tf-idf cosine of the speech on its two sides."""
    corpus, size = evidence[0].resources.corpus, len(evidence)
    ids = np.concatenate([e.words.ids for e in evidence])
    owner = np.repeat(np.arange(size), [len(e.words.ids) for e in evidence])
    idf = np.log((len(corpus) + 1) / (corpus.document_frequency[ids] + 0.5)) * (corpus.classes[ids] >= CONTENT)
    columns = np.unique(ids, return_inverse=True)[1]
    bags = scipy.sparse.csr_matrix((idf, (owner, columns)), (size, len(ids) + 1))
    steps = np.arange(min(_REACH, size - 1))
    before, after = (
        scipy.sparse.diags(1 / (steps + 1), offsets, (size, size)) @ bags for offsets in (-1 - steps, steps)
    )
    dots, left, right = (
        np.ravel(a.multiply(b).sum(axis=1)) for a, b in ((before, after), (before, before), (after, after))
    )
    return dots / np.sqrt(left * right + 1e-12)


def _boundaries(evidence: Sequence[Evidence], offsets: np.ndarray, size: int, by_topic: bool) -> list[int]:
    cuts, cohesion = [0], None
    while size and offsets[-1] - offsets[cuts[-1]] > 1.5 * size and cuts[-1] < len(evidence) - 1:
        cohesion = _cohesion(evidence) if by_topic and cohesion is None else cohesion
        low, high = np.searchsorted(offsets, offsets[cuts[-1]] + np.array([0.5, 1.5]) * size).clip(0, len(evidence) - 1)
        gaps = np.arange(low, max(high, low + 1))
        cost = abs(offsets[gaps] - offsets[cuts[-1]] - size) / size * 0.01 + (0 if cohesion is None else cohesion[gaps])
        cuts.append(int(gaps[cost.argmin()]))
    return [*cuts, len(evidence)]


def cut(group: Group, settings: Settings, causal: bool) -> Iterator[Snippet]:
    """When `causal`, each utterance is a snippet, with itself and the speech before it as evidence."""
    offsets = offsets_of([len(evidence.tokens) for evidence in group.evidence])
    size, context, places = settings["snippet.tokens"], settings["snippet.context"], np.arange(len(group.evidence))
    by_topic = settings["snippet.split"] == "topic"
    cuts = list(range(len(places) + 1)) if causal else _boundaries(group.evidence, offsets, size, by_topic)
    for first, end in zip(cuts, cuts[1:]):
        visible = places < end if causal else places >= 0
        start = int(np.argmax(offsets[1:] > offsets[end] - (size or np.inf))) if causal else first
        is_near = (offsets[1:] > offsets[start] - context) & (offsets[:-1] < offsets[end] + context)
        weights = np.where((places >= start) & (places < end), 1.0, 0.5 * is_near) * visible
        yield Snippet(group, range(first, end), weights, visible)
