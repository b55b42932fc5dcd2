"""A maximum-entropy LM with topic features, and a topic for each utterance (Khudanpur and Wu, 1999).

Their model's equation: p(w|h,t) = exp(sum of the weights of the n-grams that end hw + weight(t, w)) / Z(h,t).
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Callable

import numpy as np

from rescore.base.progress import log, track
from rescore.base.ragged import Ragged, offsets_of
from rescore.base.settings import Setting
from rescore.base.storage import release
from rescore.lm.backoff import load_models
from rescore.lm.ngrams import LanguageModel
from rescore.methods.parts import BuildJob, PartBuilder
from rescore.methods.roles import Offered, PerUtterance
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import TopicAdapter, describe_topics

if TYPE_CHECKING:
    from rescore.lm.maxent import TopicFeatures

_ORDER = 3  # as in their model
_MOST_JOINT_TOKENS = 2_000_000  # set by hand, for time: each step of joint training visits every n-gram
_SAMPLE_WORDS = 4_000_000  # shared among the topics when they are fitted over the background; set by hand, for time


def _fit_jointly(job: BuildJob, members: list[np.ndarray], threshold: float) -> list[TopicFeatures]:
    from rescore.lm.maxent import JointProblem, train_jointly

    model = job.model
    streams = list(map(model.corpus.tokens, members))
    problem = JointProblem(streams, len(model.vocabulary), min(_ORDER, model.order), threshold)
    weights = train_jointly(problem)
    problem.topic_free(weights).save(job.out)
    return problem.features(weights)


def _fit_over_background(job: BuildJob, members: list[np.ndarray], threshold: float) -> list[TopicFeatures]:
    from rescore.lm.maxent import fit_over, topic_words

    model = job.model
    corpus = model.corpus
    size = len(model.vocabulary)
    base = model.exact_lm
    overall = np.bincount(corpus.spelling.values, corpus.occurrences[corpus.spelling.row_ids], size)

    def fit(documents: np.ndarray) -> TopicFeatures:
        shuffled = np.random.default_rng(0).permutation(documents)
        words_before = offsets_of(corpus.documents.lengths[shuffled])[:-1]
        stream = corpus.tokens(shuffled[words_before < _SAMPLE_WORDS / len(members)])
        release(corpus.documents.values)
        return fit_over(base, stream, topic_words(np.bincount(stream, minlength=size), overall, threshold))

    fitted = job.workers.in_threads(fit, ((documents,) for documents in members))
    return list(track(fitted, "topic features", len(members)))


class MaxentPart(PartBuilder):
    name = "maxent"
    settings = {
        "maxent.topics": Setting(0, "number of topics; 0 is one for each label, or 20 without labels; 1 is topic-free"),
        "maxent.threshold": Setting(2.0, "how far from the usual, as a deviance, a topic word's count must be"),
        "maxent.training": Setting(
            "auto", "train all features jointly, or topic features over the background", ("auto", "joint", "fixed")
        ),
    }

    def build(self, job: BuildJob) -> None:
        from rescore.topics.bags import FeatureSpace
        from rescore.topics.learning import cluster_corpus, topic_count

        corpus = job.model.corpus
        asked = job.settings["maxent.topics"]
        training = job.settings["maxent.training"]
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        labels, start = corpus.label_ids()
        is_seeded = len(labels) > 1 and asked in (0, len(labels))
        names = labels if is_seeded else list(map(str, range(topic_count(asked, 20, len(corpus)))))
        assignment, centroids = cluster_corpus(space, len(names), start if is_seeded else None)
        members = [np.flatnonzero(assignment == topic) for topic in range(len(names))]
        if training == "auto":
            training = "joint" if corpus.token_count <= _MOST_JOINT_TOKENS else "fixed"
        job.out.facts["training"] = "jointly" if training == "joint" else "topic features over the fixed background LM"
        log.info("maxent: training %s", job.out.facts["training"])
        threshold = job.settings["maxent.threshold"] if len(names) > 1 else np.inf  # one topic has no words of its own
        features = (_fit_jointly if training == "joint" else _fit_over_background)(job, members, threshold)
        null = centroids @ np.array(list(map(len, members)), np.float32)  # the whole collection stands for no topic
        job.out.append("centroids", np.column_stack([centroids, null / max(np.linalg.norm(null), 1e-12)]))
        job.out.append("topic_words", np.concatenate([topic.words for topic in features]))
        job.out.append("topic_weights", np.concatenate([topic.weights for topic in features]))
        job.out.append("topic_offsets", offsets_of([len(topic.words) for topic in features]))
        describe_topics(job.out, names, list(map(len, members)), space.top_words(centroids))


class Maxent(TopicAdapter):
    name = "maxent"
    part = MaxentPart()
    settings = {"maxent.history": Setting(3, "earlier utterances that help to choose an utterance's topic")}
    mixture_weights = {"maxent": 0.5}  # set by hand; `tune` fits it

    def before_workers(self) -> None:
        if "levels" not in self.stored.facts:
            self.model.exact_part()

    @cached_property
    def lm_of(self) -> Callable[[int], LanguageModel]:
        """By topic; the one after the last is the null topic."""
        from rescore.lm.maxent import TopicFeatures
        from rescore.lm.scaled import ScaledLM

        part = self.stored
        base = load_models(part)[0] if "levels" in part.facts else self.model.exact_lm
        words = Ragged(part.array("topic_words"), part.array("topic_offsets"))
        weights = Ragged(part.array("topic_weights"), words.offsets)

        @lru_cache(maxsize=32)
        def lm(topic: int) -> LanguageModel:
            if topic == words.size or not len(words.row(topic)):
                return base
            return ScaledLM(base, TopicFeatures(words.row(topic), weights.row(topic)).scale(len(base.unigrams)))

        return lm

    def topic_of(self, snippet: Snippet, place: int) -> int:
        known = np.flatnonzero(snippet.visible[: place + 1])[-1 - self.options.settings["maxent.history"] :]
        words = [snippet.group.evidence[k].words for k in (known if len(known) else np.flatnonzero(snippet.weights))]
        ids = np.concatenate([np.zeros(0, np.int32), *(w.ids for w in words)])
        confidences = np.concatenate([[], *(w.confidence for w in words)])
        cosines = self.space.cosines(self.space.bag(ids, confidences), self.centroids)
        return int(cosines.argmax()) if cosines.max() > cosines[-1] else len(cosines) - 1

    def adapt(self, snippet: Snippet) -> Offered:
        topic_of = lru_cache(None)(lambda place: self.topic_of(snippet, place))
        counts = np.bincount(list(map(topic_of, snippet.members)))[: len(self.stored.facts["topics"])]
        self.note_leading(snippet, counts / len(snippet.members))
        return {self.name: [PerUtterance(lambda place: self.lm_of(topic_of(place)))]}
