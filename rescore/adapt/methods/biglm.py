"""The baseline without snippets: one mixture of all the label LMs, fitted to the first pass of the whole input."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.method import Columns, Method
from rescore.adapt.snippets import Snippet
from rescore.base.ragged import Ragged
from rescore.lm.backoff import load_models
from rescore.lm.mixture import Mixture, fit_weights
from rescore.text.vocabulary import BOS, bracket


class BigLM(Method):
    name, part = "biglm", "classifier"
    priors = {"biglm": 1.0}
    needs_overview = True

    @cached_property
    def mixture(self) -> Mixture:
        models = load_models(self.resources.part(self.part))
        stream = bracket(Ragged.of(list(map(self.resources.tokeniser.ids, self.inputs.overview)))).values
        p = np.exp([model.score_tokens(stream)[stream != BOS] for model in models], dtype=np.float64)
        return Mixture(models, fit_weights(p, np.ones(p.shape[1]), np.full(len(models), 1 / len(models)), 1, steps=50))

    def adapt(self, snippet: Snippet) -> Columns:
        return {self.name: [self.mixture]}
