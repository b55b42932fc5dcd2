"""Adapting the background LM to the unigram marginals of a topic model (Tam and Schultz, 2006).

p_topic(w) = sum_k theta[k] p(w|k)                                             their equations 8 to 10
p(w|h) is proportional to (p_topic(w) / p_background(w))^beta p_background(w|h)     13; incrementally, 14
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.settings import Setting
from rescore.methods.parts import BuildJob, PartBuilder
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import TopicAdapter, describe_topics, write_token_topics

if TYPE_CHECKING:
    from rescore.topics.lda import TopicModel

_DISCOUNT = 0.5  # of each count, for the word-frequency baseline; set by hand


class MarginalPart(PartBuilder):
    name = "marginal"
    settings = {
        "marginal.topics": Setting(0, "number of topics; 0 is 200, or fewer for a small collection"),
        "marginal.prior": Setting("flat", "LDA's Dirichlet, or a balanced binary Dirichlet tree", ("flat", "tree")),
    }

    def build(self, job: BuildJob) -> None:
        from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
        from rescore.topics.learning import learn_topics, topic_count

        corpus = job.model.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        documents = sample(len(corpus), MOST_TRAINING_DOCUMENTS)
        count = topic_count(job.settings["marginal.topics"], 200, len(corpus))  # theirs, as is beta
        is_tree = job.settings["marginal.prior"] == "tree"
        iteration, topic_counts = learn_topics(space, space.counts(documents), count, is_tree, job.workers)
        iteration.model.save(job.out)
        write_token_topics(job, corpus, documents, iteration.model.tree, topic_counts)
        sizes = np.bincount(topic_counts.argmax(axis=1), minlength=count)
        describe_topics(job.out, range(count), sizes.tolist(), space.top_words(iteration.model.beta))


class Marginal(TopicAdapter):
    name = "marginal"
    part = MarginalPart()
    settings = {
        "marginal.beta": Setting(0.5, "the exponent on the ratio of marginals", most=2),
        "marginal.normalise": Setting("exact", "exactly, or keeping each history's listed mass", ("exact", "fast")),
        "marginal.source": Setting("topics", "marginals from topics, or from word frequencies", ("topics", "words")),
        "marginal.incremental": Setting(
            0.0, "the share of the previous snippet's topic counts that is carried on", most=1
        ),
    }
    mixture_weights = {"marginal": 1.0}  # set by hand; `tune` fits it

    def before_workers(self) -> None:
        self.model.exact_part()

    @cached_property
    def _topic_model(self) -> TopicModel:
        from rescore.topics.lda import TopicModel

        return TopicModel.load(self.stored)

    def marginals(self, snippet: Snippet) -> np.ndarray:
        settings = self.options.settings
        if settings["marginal.source"] == "words":
            counts = snippet.token_counts[: len(self.tokens.overall)]  # the vocabulary may have grown since
            kept = np.maximum(counts - _DISCOUNT, 0)
            return (kept + ((counts - kept).sum() + 1) * self.tokens.overall) / (counts.sum() + 1)
        # Rescaling the previous adapted LM by p_t / p_(t-1) telescopes to rescaling the background by p_t,
        # so all that incremental adaptation has to carry on is the topic posterior.
        carried = settings["marginal.incremental"] * snippet.group.carried.get(self.name, 0.0)
        counts = carried + self._topic_model.infer_one(*self.space.bag(*snippet.words))
        snippet.group.carried[self.name] = counts
        theta = self._topic_model.tree.mean(counts)
        self.note_leading(snippet, theta)
        return self.tokens.marginals(theta)

    def adapt(self, snippet: Snippet) -> Offered:
        from rescore.lm.scaled import ScaledLM

        settings = self.options.settings
        ratio = self.marginals(snippet) / self.tokens.overall
        is_exact = settings["marginal.normalise"] == "exact"
        return {self.name: [ScaledLM(self.model.exact_lm, ratio ** settings["marginal.beta"], is_exact)]}
