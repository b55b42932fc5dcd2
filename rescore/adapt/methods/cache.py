"""LMs from the group's other utterances: one in which near ones weigh more, and one in which all weigh the same.

The utterance being scored is always left out, or the cache would only repeat its errors.
"""

from __future__ import annotations

import numpy as np

from rescore.adapt.method import Columns, Method, PerUtterance
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.lm.cache import CacheLM, CountTable


class Cache(Method):
    name = "cache"
    run_settings = {
        "cache.reach": Setting(4.0, "utterances over which the near cache's weights fall by a factor of e", least=0.01),
        "cache.order": Setting(4, "order of the cache LMs", least=1),
        "cache.prior": Setting(1.0, "counts by which each order leans on the one below", least=0.001),
    }
    priors = {"cache.near": 0.08, "cache.far": 0.08}

    def adapt(self, snippet: Snippet) -> Columns:
        group, settings = snippet.group, self.settings
        if self.name not in group.shared:
            group.shared[self.name] = CountTable([(evidence.ngrams, evidence.counts) for evidence in group.evidence])
        priors = np.full(settings["cache.order"], settings["cache.prior"])
        priors[0] *= 10

        def cache(reach: float) -> PerUtterance:
            def at(place: int) -> CacheLM:
                distance = abs(np.arange(len(group.evidence)) - place)
                weights = np.exp((1 - distance.clip(1)) / reach) * (snippet.visible & (distance > 0))
                return CacheLM(group.shared[self.name], weights, self.resources.ngram_model.unigrams, priors)

            return PerUtterance(at)

        return {"cache.near": [cache(settings["cache.reach"])], "cache.far": [cache(np.inf)]}
