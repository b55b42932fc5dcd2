"""One LM for each label, with an SVM to label the rest of the collection; the few that fit best are mixed.

From sections 2.1 and 2.3 of Shi and others (2008), who also mix three:
p(w|h) = sum_k weight[k] p_k(w|h), over the label LMs of lowest perplexity on the snippet.
"""

from __future__ import annotations

import numpy as np

from rescore.base.settings import Setting
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import LabelPart, TopicAdapter, noted


class Classifier(TopicAdapter):
    name = "classifier"
    part = LabelPart()
    settings = {"classifier.mix": Setting(3, "how many label LMs are mixed, those of lowest perplexity", least=1)}
    mixture_weights = {"classifier": 0.3}  # set by hand; `tune` fits it

    def adapt(self, snippet: Snippet) -> Offered:
        entropies = np.where(self.topics.has_text, snippet.cross_entropies(self.topics.models), np.inf)
        chosen = np.argsort(entropies, kind="stable")[: self.options.settings["classifier.mix"]]
        fit = np.exp(entropies.min() - entropies[chosen])
        snippet.notes[self.name] = noted(self.stored, chosen, fit / fit.sum())
        return {self.name: [self.topics.models[topic] for topic in chosen]}
