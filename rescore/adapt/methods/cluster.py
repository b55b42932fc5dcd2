"""The LM of the closest cluster of documents, or a mixture of clusters (Liu and Liu, 2007)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.method import BuildJob, Columns, Method
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.topic_lms import TopicLMs, write_topic_lms
from rescore.topics.bags import FeatureSpace
from rescore.topics.learning import cluster_corpus, topic_count


class Cluster(Method):
    name = part = "cluster"
    build_settings = {"cluster.topics": Setting(0, "number of clusters; 0 is 20, or fewer for a small collection")}
    run_settings = {
        "cluster.by": Setting("entropy", "choose by cross-entropy or by cosine", ("entropy", "cosine")),
        "cluster.mix": Setting(1, "how many clusters are mixed; 0 is all"),
    }
    priors = {"cluster": 0.2}

    @classmethod
    def build(cls, job: BuildJob) -> None:
        corpus = job.resources.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        count = topic_count(job.settings["cluster.topics"], 20, len(corpus))
        assignment, centroids = cluster_corpus(space, count)
        job.out.append("centroids", centroids)
        write_topic_lms(job, assignment, list(map(str, range(count))), space.top_words(centroids))

    @cached_property
    def topics(self) -> TopicLMs:
        return TopicLMs(self.resources.part(self.part))

    @cached_property
    def _geometry(self) -> tuple[FeatureSpace, np.ndarray]:
        return FeatureSpace.load(self.resources.corpus, self.topics.part), self.topics.part.array("centroids")

    def adapt(self, snippet: Snippet) -> Columns:
        if self.settings["cluster.by"] == "cosine":
            space, centroids = self._geometry
            closeness = space.cosines(space.bag(*snippet.words), centroids)
        else:
            closeness = np.exp(-snippet.cross_entropies(self.topics.models))
        if not closeness.any():
            return {}
        lm, snippet.notes[self.name] = self.topics.mix(closeness / closeness.sum(), self.settings["cluster.mix"])
        return {self.name: [lm]}
