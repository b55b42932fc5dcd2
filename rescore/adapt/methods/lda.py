"""A mixture of LDA topics' LMs, with weight(k) = sum_w p(k|w) p(w|snippet) (Liu and Liu, 2007)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.method import BuildJob, Columns, Method
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.topic_lms import TopicLMs, write_topic_lms
from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
from rescore.topics.learning import learn_topics, topic_count


class Lda(Method):
    name = part = "lda"
    build_settings = {"lda.topics": Setting(0, "number of LDA topics; 0 is 50, or fewer for a small collection")}
    run_settings = {"lda.mix": Setting(12, "how many topics are mixed, the heaviest first; 0 is all")}
    priors = {"lda": 0.4}

    @classmethod
    def build(cls, job: BuildJob) -> None:
        corpus = job.resources.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        count, bags = (
            topic_count(job.settings["lda.topics"], 50, len(corpus)),
            space.counts(sample(len(corpus), MOST_TRAINING_DOCUMENTS)),
        )
        (model, word_topic, _), topic_counts = learn_topics(space, bags, count, False, job.workers)
        if len(topic_counts) == len(corpus):
            assignment = topic_counts.argmax(axis=1)
        else:
            assignment = np.concatenate([model.infer(chunk, 10).argmax(axis=1) for chunk in space.in_chunks()])
        job.out.append("topic_given_word", word_topic / np.maximum(word_topic.sum(axis=1, keepdims=True), 1e-9))
        write_topic_lms(job, assignment, list(map(str, range(count))), space.top_words(model.beta))

    @cached_property
    def topics(self) -> TopicLMs:
        return TopicLMs(self.resources.part(self.part))

    @cached_property
    def _tables(self) -> tuple[FeatureSpace, np.ndarray]:
        return FeatureSpace.load(self.resources.corpus, self.topics.part), self.topics.part.array("topic_given_word")

    def adapt(self, snippet: Snippet) -> Columns:
        space, topic_given_word = self._tables
        columns, counts = space.bag(*snippet.words)
        if not counts.sum():
            return {}
        weights = counts / counts.sum() @ topic_given_word[columns]
        lm, snippet.notes[self.name] = self.topics.mix(weights, self.settings["lda.mix"])
        return {self.name: [lm]}
