"""The LM of the closest cluster of documents, or a mixture of clusters (Liu and Liu, 2007, section 3.2).

Closeness is by cross-entropy, or by the cosine of their equation 1. The snippet's mixture takes the place of their
equation 2: p(w|h) = weight p_background(w|h) + (1 - weight) p_cluster(w|h).
"""

from __future__ import annotations

import numpy as np

from rescore.base.settings import Setting
from rescore.methods.parts import BuildJob, PartBuilder
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import TopicAdapter, write_topic_lms


class ClusterPart(PartBuilder):
    name = "cluster"
    settings = {"cluster.topics": Setting(0, "number of clusters; 0 is 20, or fewer for a small collection")}

    def build(self, job: BuildJob) -> None:
        from rescore.topics.bags import FeatureSpace
        from rescore.topics.learning import cluster_corpus, topic_count

        corpus = job.model.corpus
        space = FeatureSpace.create(corpus, job.settings["topics.features"], job.out)
        count = topic_count(job.settings["cluster.topics"], 20, len(corpus))  # set by hand: each needs enough text
        assignment, centroids = cluster_corpus(space, count)
        job.out.append("centroids", centroids)
        write_topic_lms(job, assignment, list(map(str, range(count))), space.top_words(centroids))


class Cluster(TopicAdapter):
    name = "cluster"
    part = ClusterPart()
    settings = {
        "cluster.by": Setting("entropy", "choose by cross-entropy or by cosine", ("entropy", "cosine")),
        "cluster.mix": Setting(1, "how many clusters are mixed; 0 is all"),
    }
    mixture_weights = {"cluster": 0.2}  # set by hand; `tune` fits it

    def adapt(self, snippet: Snippet) -> Offered:
        settings = self.options.settings
        if settings["cluster.by"] == "cosine":
            closeness = self.space.cosines(self.space.bag(*snippet.words), self.centroids)
        else:
            closeness = np.exp(-snippet.cross_entropies(self.topics.models))
        if not closeness.any():
            return {}
        lm, snippet.notes[self.name] = self.topics.mix(closeness / closeness.sum(), settings["cluster.mix"])
        return self.offer(snippet, lm)
