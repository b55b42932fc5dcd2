"""A snippet's adapted LM: the mixture of the background with what the methods offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rescore.adapt.method import Columns, Component, PerUtterance
from rescore.adapt.snippets import Snippet
from rescore.lm.mixture import TINY, Mixture, fit_weights, probabilities
from rescore.lm.ngrams import LanguageModel, Ngrams

BACKGROUND, ADAPTED = "background", "adapted"
_GAIN_SHARE = 0.2  # a column's own feature is the gain of mixing it into the background at this weight
Batch = tuple[int, Ngrams]  # an utterance's place in its group, and n-grams to score for it


class AdaptedLM:
    """Scores the batches of a snippet together with its evidence, to which the weights are then fitted by EM."""

    def __init__(
        self,
        background: LanguageModel,
        columns: Columns,
        priors: Mapping[str, float],
        strength: float,
        snippet: Snippet,
        batches: Sequence[Batch],
    ) -> None:
        columns = {BACKGROUND: [background], **{name: lms for name, lms in columns.items() if lms}}
        self.components: list[Component] = [lm for lms in columns.values() for lm in lms]
        self.names = list(columns)
        column = np.repeat(np.arange(len(columns)), list(map(len, columns.values())))
        self._membership = column == np.arange(len(columns))[:, None]
        prior = np.array([priors[name] / len(columns[name]) for name in columns])[column] + 1e-9
        core = [(k, snippet.group.evidence[k]) for k in np.flatnonzero(snippet.weights == 1).tolist()]
        scored = self._score([*batches, *((place, evidence.ngrams) for place, evidence in core)])
        self._probabilities, self.weights = scored[: len(batches)], prior / prior.sum()
        if core:
            counts = np.concatenate([evidence.counts for _, evidence in core])
            seen = np.hstack(scored[len(batches) :])[:, counts > 0]
            self.weights = fit_weights(seen, counts[counts > 0], self.weights, strength, family=column)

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

    @property
    def column_weights(self) -> dict[str, float]:
        return dict(zip(self.names, (self._membership @ self.weights).tolist()))

    def by_column(self, batch: int) -> dict[str, np.ndarray]:
        """Each column's probabilities: the mixture of its own components."""
        shares = self._membership * (self.weights + TINY)
        return dict(zip(self.names, shares / shares.sum(axis=1, keepdims=True) @ self._probabilities[batch]))

    def log_probabilities(self, batch: int) -> np.ndarray:
        return np.log(self.weights @ self._probabilities[batch] + TINY)

    def features(self, batch: int, names: Sequence[str]) -> dict[str, np.ndarray]:
        """The background's log probability, and the gains over it of the mixture and of each named column."""
        p = self.by_column(batch)
        background = np.log(p[BACKGROUND] + TINY)
        features = {BACKGROUND: background}
        if names:
            features[ADAPTED] = self.log_probabilities(batch) - background
        for name in names:
            features[name] = np.log(
                (1 - _GAIN_SHARE) + _GAIN_SHARE * (p.get(name, p[BACKGROUND]) + TINY) / (p[BACKGROUND] + TINY)
            )
        return features

    def mixture(self, place: int) -> Mixture:
        return Mixture([lm.at(place) if isinstance(lm, PerUtterance) else lm for lm in self.components], self.weights)
