"""One LM for each label, with an SVM to label the rest of the collection: the part of `classifier` and `biglm`."""

from __future__ import annotations

import numpy as np

from rescore.base.progress import log
from rescore.language.ingest import token_stream
from rescore.lm.kneser_ney import estimate
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.methods.topic_lms import topic_order, write_topic_lms
from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, FeatureSpace, sample


def _label_all(job: BuildJob, space: FeatureSpace) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, each document's, and their centroids. A label that the user gave is kept."""
    from rescore.topics.classifier import train_classifier
    from rescore.topics.clustering import centroids_of
    from rescore.topics.learning import cluster_corpus, topic_count

    corpus = job.model.corpus
    names, assignment = corpus.label_ids()
    if len(names) < 2:
        log.info("classifier: the documents have fewer than two labels, so clusters stand in for labels")
        count = topic_count(0, 12, len(corpus))  # set by hand, as about a newspaper's sections
        return [f"cluster {k}" for k in range(count)], *cluster_corpus(space, count)
    labelled = np.flatnonzero(assignment >= 0)
    unlabelled = np.flatnonzero(assignment < 0)
    labelled = labelled[sample(len(labelled), MOST_TRAINING_DOCUMENTS)]
    vectors = space.tfidf(space.counts(labelled))
    svm, f1 = train_classifier(vectors, assignment[labelled])
    if len(unlabelled):
        predicted = [svm.predict(space.tfidf(bags)) for bags in space.in_chunks(unlabelled)]
        assignment[unlabelled] = np.concatenate(predicted)
    job.out.facts.update(f1=f1, labelled_by_svm=len(unlabelled))
    held_out = "too few labels to hold any out" if f1 is None else f"held-out F1 {f1:.3f}"
    log.info("classifier: %d labels, %s; the SVM labelled %d documents", len(names), held_out, len(unlabelled))
    return names, assignment, centroids_of(vectors, assignment[labelled], len(names))


class LabelPart(PartBuilder):
    name = "classifier"

    def sources(self, options: BuildOptions) -> object:
        return options.named_texts

    def build(self, job: BuildJob) -> None:
        model = job.model
        space = FeatureSpace.of(model.corpus, model.corpus.feature_words("nonstop"))
        names, assignment, centroids = _label_all(job, space)
        write_topic_lms(job, assignment, names, space.top_words(centroids))
        for name, documents in job.options.named_texts.items():
            stream = token_stream(documents, model.unit, model.language, model.vocabulary).values
            estimate(stream, len(model.vocabulary), topic_order(job)).save(job.out)
            job.out.facts["topics"].append({"name": name, "documents": len(documents), "words": []})
