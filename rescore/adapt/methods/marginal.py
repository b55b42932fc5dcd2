"""Adapting the background LM to the unigram marginals of a topic model (Tam and Schultz, 2006).

p(w|h) is proportional to (p_topic(w) / p_background(w))^beta p_background(w|h)
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.marginals import TokenTopics, write_token_topics
from rescore.adapt.method import BuildJob, Columns, Method
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.topic_lms import describe_topics, noted
from rescore.lm.scaled import ScaledLM
from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
from rescore.topics.lda import TopicModel
from rescore.topics.learning import learn_topics, topic_count

_DISCOUNT = 0.5  # of each count, for the word-frequency baseline


class Marginal(Method):
    name = part = "marginal"
    build_settings = {
        "marginal.topics": Setting(0, "number of topics; 0 is 200, or fewer for a small collection"),
        "marginal.prior": Setting("flat", "LDA's Dirichlet, or a balanced binary Dirichlet tree", ("flat", "tree")),
    }
    run_settings = {
        "marginal.beta": Setting(0.5, "the exponent on the ratio of marginals", most=2),
        "marginal.normalise": Setting("exact", "exactly, or keeping each history's listed mass", ("exact", "fast")),
        "marginal.source": Setting("topics", "marginals from topics, or from word frequencies", ("topics", "words")),
        "marginal.incremental": Setting(
            0.0, "the share of the previous snippet's topic counts that is carried on", most=1
        ),
    }
    priors = {"marginal": 1.0}

    @classmethod
    def build(cls, job: BuildJob) -> None:
        corpus = job.resources.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        documents = sample(len(corpus), MOST_TRAINING_DOCUMENTS)
        count, is_tree = (
            topic_count(job.settings["marginal.topics"], 200, len(corpus)),
            job.settings["marginal.prior"] == "tree",
        )
        iteration, topic_counts = learn_topics(space, space.counts(documents), count, is_tree, job.workers)
        iteration.model.save(job.out)
        write_token_topics(job, corpus, documents, iteration.model.tree, topic_counts)
        sizes = np.bincount(topic_counts.argmax(axis=1), minlength=count)
        describe_topics(job.out, range(count), sizes.tolist(), space.top_words(iteration.model.beta))

    @cached_property
    def _models(self) -> tuple[FeatureSpace, TopicModel, TokenTopics]:
        part = self.resources.part(self.part)
        return FeatureSpace.load(self.resources.corpus, part), TopicModel.load(part), TokenTopics(part)

    def marginals(self, snippet: Snippet) -> np.ndarray:
        space, model, tokens = self._models
        if self.settings["marginal.source"] == "words":
            counts = snippet.token_counts
            kept = np.maximum(counts - _DISCOUNT, 0)
            return (kept + ((counts - kept).sum() + 1) * tokens.overall) / (counts.sum() + 1)
        # Rescaling the previous adapted LM by p_t / p_(t-1) telescopes to rescaling the background by p_t,
        # so all that incremental adaptation has to carry on is the topic posterior.
        carried = self.settings["marginal.incremental"] * snippet.group.shared.get(self.name, 0.0)
        snippet.group.shared[self.name] = counts = carried + model.infer_one(*space.bag(*snippet.words))
        theta = model.tree.mean(counts)
        leading = np.argsort(-theta)
        snippet.notes[self.name] = noted(self.resources.part(self.part), leading, theta[leading])
        return tokens.marginals(theta)

    def adapt(self, snippet: Snippet) -> Columns:
        ratio = self.marginals(snippet) / self._models[2].overall
        is_exact = self.settings["marginal.normalise"] == "exact"
        return {self.name: [ScaledLM(self.resources.ngram_model, ratio ** self.settings["marginal.beta"], is_exact)]}
