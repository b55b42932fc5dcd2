"""What the topic methods share: an n-gram LM for each topic of the documents, or its marginals over the tokens.

The topics are clusters, LDA's topics or, in `LabelPart`, the documents' own labels.
"""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from rescore.base.progress import log, track
from rescore.base.settings import Setting
from rescore.base.storage import Part, PartWriter, fingerprint
from rescore.lm.backoff import Backoff, load_models, padded_unigrams
from rescore.lm.counting import BYTES_PER_TOKEN_AND_ORDER
from rescore.lm.kneser_ney import estimate
from rescore.lm.mixture import Mixture
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder, compacting, is_to_quantise
from rescore.methods.roles import Adapter, Offered
from rescore.methods.snippet import Snippet
from rescore.text.corpus import LOWEST_CLASS, Corpus
from rescore.text.vocabulary import BOS, EOS

if TYPE_CHECKING:
    from rescore.topics.bags import FeatureSpace
    from rescore.topics.tree import Tree

SETTINGS = {
    "topics.order": Setting(0, "order of the topic LMs; 0 is one below the background's, but not below 3"),
    "topics.features": Setting(
        "content",
        "topic words: all, all but stop words, names with nouns, verbs and modifiers, or names",
        tuple(LOWEST_CLASS),
    ),
}
_MOST_TOKENS = 100_000  # set by hand: the stored table has a row of topics for each
_FEWEST_OCCURRENCES = 3  # set by hand: a rarer token tells nothing of its topics
_ROUNDS = 5  # set by hand; few, since the documents' posteriors are fixed
_OVERALL_SHARE = 0.05  # of every marginal, so that no token's ratio falls below it; set by hand


def topic_order(job: BuildJob) -> int:
    order = job.model.order
    return min(job.settings["topics.order"] or max(order - 1, 3), order)


def write_topic_lms(job: BuildJob, assignment: np.ndarray, names: Sequence[str], words: Sequence[list[str]]) -> None:
    """`assignment` gives each document's topic; `words` are each topic's top words."""
    from rescore.lm.spilling import estimate_into

    corpus = job.model.corpus
    size = len(job.model.vocabulary)
    order = topic_order(job)
    prune = compacting((0, 1, 2), job.model, job.options)  # by order; set by hand: size against accuracy
    members = [np.flatnonzero(assignment == topic) for topic in range(len(names))]
    tokens_per_word = corpus.token_count / len(corpus.documents.values) + 0.2
    affordable = job.options.memory / (4 * BYTES_PER_TOKEN_AND_ORDER * order * job.workers.cores * tokens_per_word)

    def in_memory(documents: np.ndarray) -> Backoff | None:
        fits = corpus.documents.lengths[documents].sum() < affordable
        return estimate(corpus.tokens(documents), size, order, prune) if fits else None

    models = job.workers.in_threads(in_memory, ((documents,) for documents in members))
    for topic, model in enumerate(track(models, "topic LMs", len(members))):
        spill = job.out.folder.with_name(job.out.folder.name + ".topic")
        if model is None:
            chunks = map(corpus.tokens, corpus.chunks(members[topic]))
            key = fingerprint(job.key, topic)
            memory = job.options.memory / 2
            model = estimate_into(PartWriter(spill), chunks, size, order, job.workers, memory, key, prune)
        model.save(job.out, is_to_quantise(corpus, job.settings))
        shutil.rmtree(spill, ignore_errors=True)
    describe_topics(job.out, names, list(map(len, members)), words)


def describe_topics(out: PartWriter, names: Sequence[object], sizes: Sequence[int], words: Sequence[list[str]]) -> None:
    out.facts["topics"] = [{"name": str(n), "documents": int(s), "words": w} for n, s, w in zip(names, sizes, words)]


def noted(part: Part, topics: np.ndarray, weights: np.ndarray) -> list[dict[str, object]]:
    """The leading topics, for the report."""
    entries = [(part.facts["topics"][topic], round(float(weight), 3)) for topic, weight in zip(topics[:3], weights)]
    return [{"name": entry["name"], "words": entry["words"][:6], "weight": weight} for entry, weight in entries]


class TopicLMs:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.models = load_models(part)
        self.has_text = np.array([topic["documents"] > 0 for topic in part.facts["topics"]])

    def mix(self, weights: np.ndarray, most: int) -> tuple[Mixture, list[dict[str, object]]]:
        """The mixture of the `most` heaviest topics (0 for all), and a note on it."""
        weights = (weights + 1e-12) * self.has_text
        chosen = np.argsort(-weights, kind="stable")[: min(most or len(weights), int(self.has_text.sum()))]
        shares = weights[chosen] / weights[chosen].sum()
        return Mixture([self.models[topic] for topic in chosen], shares), noted(self.part, chosen, shares)


def write_token_topics(
    job: BuildJob, corpus: Corpus, documents: np.ndarray, tree: Tree, topic_counts: np.ndarray
) -> None:
    """Bootstrap p(token | topic) from the documents' posteriors."""
    from rescore.topics.bags import count_matrix
    from rescore.topics.lda import bootstrap

    size = len(job.model.vocabulary)
    bags = scipy.sparse.vstack(
        [count_matrix(corpus.token_rows(c), np.arange(size), size) for c in corpus.chunks(documents)], "csr"
    )
    counts = np.bincount(bags.indices, bags.data, size)
    counts[BOS] = 0
    common = np.clip((counts >= _FEWEST_OCCURRENCES).sum(), 1, _MOST_TOKENS)
    modelled = np.sort(np.argsort(-counts, kind="stable")[:common])
    model = bootstrap(bags[:, modelled], tree, topic_counts, _ROUNDS, job.workers)[0]
    job.out.append("tokens", modelled)
    job.out.append("token_beta", model.beta)
    job.out.append("overall", (counts + 0.5) / (counts + 0.5).sum())


class TokenTopics:
    def __init__(self, part: Part) -> None:
        self.tokens, self.beta, self.overall = map(part.array, ("tokens", "token_beta", "overall"))
        self._mass = self.overall[self.tokens].sum()

    def marginals(self, theta: np.ndarray) -> np.ndarray:
        """p(w) = sum_k theta[k] p(w|k). Tokens too rare to model keep their overall frequency."""
        p = self.overall.copy()
        of_topics = self._mass * (self.beta @ theta.astype(np.float32))
        p[self.tokens] = _OVERALL_SHARE * p[self.tokens] + (1 - _OVERALL_SHARE) * of_topics
        return p


class TopicAdapter(Adapter):
    """What the topic methods share. Each is loaded from the method's part when first used, if the part holds it."""

    @cached_property
    def topics(self) -> TopicLMs:
        return TopicLMs(self.stored)

    @cached_property
    def space(self) -> FeatureSpace:
        from rescore.topics.bags import FeatureSpace

        return FeatureSpace.load(self.model.corpus, self.stored)

    @cached_property
    def centroids(self) -> np.ndarray:
        return self.stored.array("centroids")

    @cached_property
    def tokens(self) -> TokenTopics:
        return TokenTopics(self.stored)

    def offer(self, snippet: Snippet, mixture: Mixture) -> Offered:
        """Offer a mixture of the topics' LMs, which then gives the `unigram_ratios` too."""
        snippet.shared[self.name] = mixture
        return {self.name: [mixture]}

    def unigram_ratios(self, snippet: Snippet) -> np.ndarray | None:
        mixture = snippet.shared.get(self.name)
        if mixture is None:
            return None
        unigrams = np.zeros(len(self.model.vocabulary), np.float32)
        for lm, weight in zip(mixture.models, mixture.weights.tolist()):
            unigrams += weight * np.exp(padded_unigrams(lm, len(unigrams)))
        unigrams -= unigrams[EOS + 1 :].min(initial=np.inf)  # the share that smoothing gives to every token
        return unigrams.clip(0) * np.exp(-self.model.ngram_model.unigrams.clip(-50))

    def note_leading(self, snippet: Snippet, shares: np.ndarray) -> None:
        leading = np.argsort(-shares)[: np.count_nonzero(shares)]
        snippet.notes[self.name] = noted(self.stored, leading, shares[leading])


def _label_all(job: BuildJob, space: FeatureSpace) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The labels, each document's, and their centroids. A label that the user gave is kept."""
    from rescore.topics.bags import MOST_TRAINING_DOCUMENTS, sample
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

    def _holds_other_text(self, part: Part) -> bool:
        return not part.facts["topics"][-1]["words"]  # the LMs from --lm come last, and have no top words

    def build(self, job: BuildJob) -> None:
        from rescore.language.ingest import token_stream
        from rescore.topics.bags import FeatureSpace

        model = job.model
        space = FeatureSpace.of(model.corpus, model.corpus.feature_words("nonstop"))
        names, assignment, centroids = _label_all(job, space)
        write_topic_lms(job, assignment, names, space.top_words(centroids))
        for name, documents in job.options.named_texts.items():
            stream = token_stream(documents, model.unit, model.language, model.vocabulary).values
            lm = estimate(stream, len(model.vocabulary), topic_order(job))
            lm.save(job.out, is_to_quantise(model.corpus, job.settings))
            job.out.facts["topics"].append({"name": name, "documents": len(documents), "words": []})
