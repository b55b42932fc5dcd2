"""One LM for each label, with an SVM to label the rest of the collection; the few that fit best are mixed."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.method import BuildInputs, BuildJob, Columns, Method
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.topic_lms import TopicLMs, noted, topic_order, write_topic_lms
from rescore.base.progress import log
from rescore.lm.kneser_ney import estimate
from rescore.text.ingest import token_stream
from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample
from rescore.topics.classifier import train_classifier
from rescore.topics.clustering import centroids_of
from rescore.topics.learning import cluster_corpus, topic_count


def _label_all(job: BuildJob, space: FeatureSpace) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, each document's, and their centroids. A label that the user gave is kept."""
    corpus = job.resources.corpus
    names, assignment = corpus.label_ids()
    if len(names) < 2:
        log.info("classifier: the documents have fewer than two labels, so clusters stand in for labels")
        count = topic_count(0, 12, len(corpus))
        return [f"cluster {k}" for k in range(count)], *cluster_corpus(space, count)
    labelled, unlabelled = np.flatnonzero(assignment >= 0), np.flatnonzero(assignment < 0)
    labelled = labelled[sample(len(labelled), MOST_TRAINING_DOCUMENTS)]
    vectors = space.tfidf(space.counts(labelled))
    svm, f1 = train_classifier(vectors, assignment[labelled])
    if len(unlabelled):
        assignment[unlabelled] = np.concatenate(
            [svm.predict(space.tfidf(bags)) for bags in space.in_chunks(unlabelled)]
        )
    job.out.facts.update(f1=f1, labelled_by_svm=len(unlabelled))
    held_out = "too few labels to hold any out" if f1 is None else f"held-out F1 {f1:.3f}"
    log.info("classifier: %d labels, %s; the SVM labelled %d documents", len(names), held_out, len(unlabelled))
    return names, assignment, centroids_of(vectors, assignment[labelled], len(names))


class Classifier(Method):
    name = part = "classifier"
    run_settings = {"classifier.mix": Setting(3, "how many label LMs are mixed, those of lowest perplexity", least=1)}
    priors = {"classifier": 0.3}

    @classmethod
    def uses(cls, inputs: BuildInputs) -> object:
        return inputs.named_texts

    @classmethod
    def build(cls, job: BuildJob) -> None:
        resources = job.resources
        space = FeatureSpace.of(resources.corpus, resources.corpus.feature_words("nonstop"))
        names, assignment, centroids = _label_all(job, space)
        write_topic_lms(job, assignment, names, space.top_words(centroids))
        for name, documents in job.inputs.named_texts.items():
            stream = token_stream(documents, resources.unit, resources.language, resources.vocabulary).values
            estimate(stream, len(resources.vocabulary), topic_order(job)).save(job.out)
            job.out.facts["topics"].append({"name": name, "documents": len(documents), "words": []})

    @cached_property
    def topics(self) -> TopicLMs:
        return TopicLMs(self.resources.part(self.part))

    def adapt(self, snippet: Snippet) -> Columns:
        entropies = np.where(self.topics.has_text, snippet.cross_entropies(self.topics.models), np.inf)
        chosen = np.argsort(entropies, kind="stable")[: self.settings["classifier.mix"]]
        fit = np.exp(entropies.min() - entropies[chosen])
        snippet.notes[self.name] = noted(self.topics.part, chosen, fit / fit.sum())
        return {self.name: [self.topics.models[topic] for topic in chosen]}
