"""The baseline without snippets, from Shi and others (2008), section 4.

p(w|h) = sum_k weight[k] p_k(w|h) over all the label LMs, with weights fitted once, to the whole input's first pass.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.base.ragged import Ragged
from rescore.base.settings import Settings
from rescore.lm.backoff import load_models
from rescore.lm.mixture import Mixture, fit_weights
from rescore.methods.roles import Adapter, Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import LabelPart
from rescore.text.vocabulary import BOS, bracket

_OVERVIEW = 5000  # utterances: plenty for a dozen weights, and little to send with each task


class BigLM(Adapter):
    name = "biglm"
    part = LabelPart()
    mixture_weights = {"biglm": 1.0}

    def missing(self) -> str:
        if self.options.settings["causal"]:
            return "it looks at the whole input, so leave --causal out or choose another method"
        return super().missing()

    def asked_for(self, is_named: bool) -> Settings | None:
        return {"overview": _OVERVIEW} if is_named else None

    @cached_property
    def mixture(self) -> Mixture:
        lms = load_models(self.stored)
        stream = bracket(Ragged.of(list(map(self.model.tokeniser.ids, self.options.overview)))).values
        p = np.exp([lm.score_tokens(stream)[stream != BOS] for lm in lms], dtype=np.float64)
        even = np.full(len(lms), 1 / len(lms))
        return Mixture(lms, fit_weights(p, np.ones(p.shape[1]), even, 1, steps=50))

    def adapt(self, snippet: Snippet) -> Offered:
        return {self.name: [self.mixture]}
