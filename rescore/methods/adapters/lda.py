"""A mixture of LDA topics' LMs (Liu and Liu, 2007, section 3.3).

    p(w|h) = sum_k weight[k] p_k(w|h)        weight[k] = sum_w p(k|w) p(w|snippet)

The snippet's mixture takes the place of their equation 3, which interpolates this with the background.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.base.settings import Setting
from rescore.methods.parts import BuildJob, PartBuilder
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import TopicAdapter, write_topic_lms

_LARGE_COLLECTION = 30_000_000  # tokens, from which its LMs take tens of megabytes even when pruned


class LdaPart(PartBuilder):
    name = "lda"
    settings = {"lda.topics": Setting(0, "number of LDA topics; 0 is 50, or fewer for a small collection")}

    def build(self, job: BuildJob) -> None:
        from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
        from rescore.topics.learning import learn_topics, topic_count

        corpus = job.model.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        count = topic_count(job.settings["lda.topics"], 50, len(corpus))  # as in their section 4.5
        bags = space.counts(sample(len(corpus), MOST_TRAINING_DOCUMENTS))
        (topics, word_topic, _), topic_counts = learn_topics(space, bags, count, False, job.workers)
        if len(topic_counts) == len(corpus):
            assignment = topic_counts.argmax(axis=1)
        else:
            assignment = np.concatenate([topics.infer(chunk, 10).argmax(axis=1) for chunk in space.in_chunks()])
        job.out.append("topic_given_word", word_topic / np.maximum(word_topic.sum(axis=1, keepdims=True), 1e-9))
        write_topic_lms(job, assignment, list(map(str, range(count))), space.top_words(topics.beta))


class Lda(TopicAdapter):
    name = "lda"
    part = LdaPart()
    settings = {"lda.mix": Setting(12, "how many topics are mixed, the heaviest first; 0 is all", for_words=3)}
    mixture_weights = {"lda": 0.4}  # set by hand, like lda.mix; `tune` fits it

    @property
    def default(self) -> str:  # type: ignore[override]
        """Beside `search` and `phonetic` it gained nothing on English, and took a third of the time.

        On a large Chinese collection it gained nothing either, so such a one gets the part only if it is asked for.
        """
        is_too_costly = not self.is_built and self.model.corpus.token_count >= _LARGE_COLLECTION
        return "never" if self.model.is_english or is_too_costly else "always"

    @cached_property
    def _topic_given_word(self) -> np.ndarray:
        return self.stored.array("topic_given_word")

    def adapt(self, snippet: Snippet) -> Offered:
        words, counts = self.space.bag(*snippet.words)
        if not counts.sum():
            return {}
        weights = counts / counts.sum() @ self._topic_given_word[words]
        lm, snippet.notes[self.name] = self.topics.mix(weights, self.options.settings["lda.mix"])
        return self.offer(snippet, lm)
