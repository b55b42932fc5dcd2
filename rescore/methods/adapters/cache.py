"""LMs from the group's other utterances: one in which near ones weigh more, and one in which all weigh the same.

    p(w|h) = (c(hw) + a p(w|h')) / (c(h) + a)

The utterance being scored is always left out of the counts c, or the cache would only repeat its errors.
"""

from __future__ import annotations

import numpy as np

from rescore.base.settings import Setting
from rescore.lm.cache import CacheLM, CountTable
from rescore.methods.roles import Adapter, Offered, PerUtterance
from rescore.methods.snippet import Snippet


class Cache(Adapter):
    name = "cache"
    default = "always"
    settings = {
        "cache.reach": Setting(4.0, "utterances over which the near cache's weights fall by a factor of e", least=0.01),
        "cache.order": Setting(4, "order of the cache LMs", least=1),
        "cache.prior": Setting(1.0, "counts by which each order leans on the one below", least=0.001),
    }
    mixture_weights = {"cache.near": 0.08, "cache.far": 0.08}  # set by hand, like the settings; `tune` fits them

    def adapt(self, snippet: Snippet) -> Offered:
        group = snippet.group
        settings = self.options.settings
        if self.name not in group.shared:
            group.shared[self.name] = CountTable([(evidence.ngrams, evidence.counts) for evidence in group.evidence])
        pseudocounts = np.full(settings["cache.order"], settings["cache.prior"])
        pseudocounts[0] *= 10  # set by hand: the unigrams have the most counts, and would else swamp the background's

        def cache(reach: float) -> PerUtterance:
            def at(place: int) -> CacheLM:
                distance = abs(np.arange(len(group.evidence)) - place)
                weights = np.exp((1 - distance.clip(1)) / reach) * (snippet.visible & (distance > 0))
                return CacheLM(group.shared[self.name], weights, self.model.ngram_model.unigrams, pseudocounts)

            return PerUtterance(at)

        return {"cache.near": [cache(settings["cache.reach"])], "cache.far": [cache(np.inf)]}
