"""A snippet's adapted LM: the mixture of the background with what the adapters offer.

    p(w|h) = sum_k weights[k] p_k(w|h)

The retrievers find their passages first. An adapter offers its LMs under names, and each name has a tuned weight,
toward which EM is pulled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.errors import bad_input, excerpt
from rescore.engine.engine import Engine, blaming, place_of
from rescore.lattice.graph import Graph
from rescore.lm.mixture import TINY, Mixture, fit_weights, probabilities
from rescore.lm.ngrams import Ngrams
from rescore.methods.options import ADAPTED, BACKGROUND, UNIGRAM_GAIN
from rescore.methods.roles import Component, Offered, PerUtterance, Retriever
from rescore.methods.snippet import Passage, Snippet
from rescore.text.vocabulary import EOS, UNK

# A name's own feature is the gain of mixing its LMs into the background at this weight. Weights files depend on it.
_GAIN_SHARE = 0.2
_TOPIC_SHARE = 0.85  # a, in `unigram_gains`. From 0.5 to 0.99 it made no difference on the development sets.
Batch = tuple[int, Ngrams]  # an utterance's place in its group, and n-grams to score for it


class TopicLM(NamedTuple):
    """A snippet's adapted LM, for a search."""

    mixture: Mixture  # the background comes first
    unigram_gains: np.ndarray | None


def _as_passage(retriever: Retriever, found: object) -> Passage:
    if isinstance(found, Passage):
        return found
    if not isinstance(found, str):
        raise bad_input(place_of(retriever), f"returned {excerpt(found)} as a passage", "return a list of strings")
    return Passage(retriever.model.tokens_of([found]))


def retrieve(engine: Engine, snippet: Snippet) -> None:
    """Fill in `snippet.passages`."""
    for retriever in engine.retrievers:
        with blaming(retriever):
            found = retriever.retrieve(snippet) or ()
            passages = [found] if isinstance(found, str) else found
            snippet.passages[retriever.name] = [_as_passage(retriever, passage) for passage in passages]


def offered_for(engine: Engine, snippet: Snippet) -> Offered:
    """The adapters' LMs, once `retrieve` has found the snippet's passages."""
    offered: dict[str, Sequence[Component]] = {}
    for adapter in engine.adapters:
        with blaming(adapter):
            for name, lms in (adapter.adapt(snippet) or {}).items():
                if name not in adapter.offers():
                    remedy = f"use {' or '.join(adapter.offers())}, or list it in mixture_weights"
                    raise bad_input(place_of(adapter), f"offered LMs under the name {excerpt(name)}", remedy)
                offered[name] = list(lms)
    return offered


def unigram_gains(engine: Engine, snippet: Snippet) -> np.ndarray | None:
    """By token: ln (1 - a + a r), where r is the mean of the adapters' `unigram_ratios`. None without an adapter.

    This scales the LM's marginals (Kneser and others, 1997). It reaches every context of a word, where an n-gram LM of
    the topic knows only the few in which it has seen it. It is not normalised, since it has a weight of its own.
    """
    if not engine.adapters:
        return None
    total = np.zeros(len(engine.model.vocabulary), np.float32)
    shares = 0.0
    for adapter in engine.adapters:
        with blaming(adapter):
            ratios = adapter.unigram_ratios(snippet)
            if ratios is not None:
                total += np.float32(adapter.share_of_unigrams) * ratios
                shares += adapter.share_of_unigrams
    if not shares:
        return total
    gains = np.log(np.float32(1 - _TOPIC_SHARE) + np.float32(_TOPIC_SHARE / shares) * total)
    gains[: EOS + 1] = 0
    return gains


def with_unigram_gains(graph: Graph, snippet: Snippet) -> Graph:
    """A tokenised graph with the feature for the snippet's `unigram_gains`."""
    if snippet.unigram_gains is None:
        return graph
    return graph.with_features({UNIGRAM_GAIN: snippet.unigram_gains[graph.tokens.clip(UNK)][graph.label]})


def without_gains_for_unknown(features: dict[str, np.ndarray], ngrams: Ngrams) -> dict[str, np.ndarray]:
    """For a lattice that offers misspellings of every word. All are <unk>, so a cache that met one would favour all."""
    is_known = ngrams.word != UNK
    return {name: values if name == BACKGROUND else values * is_known for name, values in features.items()}


class AdaptedLM:
    """Scores the batches of a snippet together with its evidence, to which the weights are then fitted by EM."""

    def __init__(self, engine: Engine, snippet: Snippet, offered: Offered, batches: Sequence[Batch]) -> None:
        by_name = {BACKGROUND: [engine.model.background], **{name: lms for name, lms in offered.items() if lms}}
        self.components: list[Component] = [lm for lms in by_name.values() for lm in lms]
        self.names = list(by_name)
        owner = np.repeat(np.arange(len(by_name)), list(map(len, by_name.values())))
        self._membership = owner == np.arange(len(by_name))[:, None]  # shape (names, components)
        tuned = engine.plan.weights.mixture
        start = np.array([tuned[name] / len(lms) for name, lms in by_name.items()])[owner] + 1e-9
        self.weights = start / start.sum()

        core = [(k, snippet.group.evidence[k]) for k in np.flatnonzero(snippet.weights == 1).tolist()]
        scored = self._score([*batches, *((place, evidence.ngrams) for place, evidence in core)])
        self._probabilities = scored[: len(batches)]
        if core:
            counts = np.concatenate([evidence.counts for _, evidence in core])
            seen = np.hstack(scored[len(batches) :])[:, counts > 0]
            self.weights = fit_weights(
                seen, counts[counts > 0], self.weights, engine.settings["strength"], family=owner
            )
        totals = (self._membership @ self.weights).tolist()
        snippet.notes["weights"] = {name: round(weight, 4) for name, weight in zip(self.names, totals)}

    def _score(self, batches: Sequence[Batch]) -> list[np.ndarray]:
        """Arrays of shape (components, n-grams). An LM that the batches share sees each distinct n-gram once."""
        merged, rows = Ngrams.union([ngrams for _, ngrams in batches])
        shared = np.zeros((len(self.components), len(merged)))
        own = [(k, lm) for k, lm in enumerate(self.components) if isinstance(lm, PerUtterance)]
        for k, lm in enumerate(self.components):
            if not isinstance(lm, PerUtterance):
                shared[k] = probabilities(lm, merged)
        scored = [shared[:, places] for places in rows]
        for p, (place, ngrams) in zip(scored, batches):
            for k, varying in own:
                p[k] = probabilities(varying.at(place), ngrams)
        return scored

    def by_name(self, batch: int) -> dict[str, np.ndarray]:
        """The probabilities under each name: the mixture of its own components."""
        shares = self._membership * (self.weights + TINY)
        return dict(zip(self.names, shares / shares.sum(axis=1, keepdims=True) @ self._probabilities[batch]))

    def log_probabilities(self, batch: int) -> np.ndarray:
        return np.log(self.weights @ self._probabilities[batch] + TINY)

    def features(self, batch: int, names: Sequence[str]) -> dict[str, np.ndarray]:
        """By n-gram: the background's log probability, and the gains over it of the mixture and of each name."""
        p = self.by_name(batch)
        background = np.log(p[BACKGROUND] + TINY)
        features = {BACKGROUND: background}
        if names:
            features[ADAPTED] = self.log_probabilities(batch) - background
        for name in names:
            own = p.get(name, p[BACKGROUND])
            features[name] = np.log((1 - _GAIN_SHARE) + _GAIN_SHARE * (own + TINY) / (p[BACKGROUND] + TINY))
        return features

    def mixture(self, place: int) -> Mixture:
        return Mixture([lm.at(place) if isinstance(lm, PerUtterance) else lm for lm in self.components], self.weights)
