"""Bilingual LSA (Tam, Lane and Schultz, 2007): topics found in a text in one language adapt the LM of another."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from rescore.adapt.marginals import TokenTopics, write_token_topics
from rescore.adapt.method import BuildInputs, BuildJob, Columns, Method, RunInputs
from rescore.adapt.resources import Resources
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.topic_lms import describe_topics, noted
from rescore.base.storage import PartWriter
from rescore.lm.scaled import ScaledLM
from rescore.text.corpus import Corpus
from rescore.text.ingest import write_corpus
from rescore.text.language import Language
from rescore.text.normalise import utterance_words
from rescore.text.vocabulary import Vocabulary
from rescore.topics.bags import FeatureSpace
from rescore.topics.lda import TopicModel, bootstrap
from rescore.topics.learning import learn_topics, topic_count

_BOOTSTRAP_ROUNDS = 5


def _side(job: BuildJob, language: str) -> tuple[FeatureSpace, scipy.sparse.csr_matrix]:
    out = PartWriter(job.out.folder.with_name(f"{job.out.folder.name}.{len(job.out.facts['languages'])}"))
    folding = Language(keep_case=job.resources.language.keep_case)
    write_corpus(out, job.inputs.parallel[language], job.resources.unit, folding, job.workers, job.resources.vocabulary)
    corpus = Corpus(out.seal())
    space = FeatureSpace.of(corpus, corpus.feature_words(job.settings["topics.features"], fewest_documents=2))
    return space, space.counts(np.arange(len(corpus)))


class Companion(Method):
    name = part = "companion"
    build_settings = {"companion.topics": Setting(0, "number of topics; 0 is 200, or fewer for a small collection")}
    run_settings = {"companion.beta": Setting(0.7, "the exponent on the ratio of marginals", most=2)}
    priors = {"companion": 2.0}

    @classmethod
    def cannot_build(cls, resources: Resources, inputs: BuildInputs) -> str:
        return "" if inputs.parallel else "build with --parallel FILE"

    @classmethod
    def uses(cls, inputs: BuildInputs) -> object:
        return inputs.parallel and (list(inputs.parallel.items()), inputs.parallel_target)

    @classmethod
    def build(cls, job: BuildJob) -> None:
        """The first language learns the topics. Each other one is bootstrapped from its posteriors."""
        job.out.facts["languages"], top_words = [], []
        for number, language in enumerate(job.inputs.parallel):
            space, bags = _side(job, language)
            if number == 0:
                count = topic_count(job.settings["companion.topics"], 200, bags.shape[0])
                (model, _, _), topic_counts = learn_topics(space, bags, count, True, job.workers)
            else:
                model = bootstrap(bags, model.tree, topic_counts, _BOOTSTRAP_ROUNDS, job.workers)[0]
            if language == job.inputs.parallel_target:
                write_token_topics(job, space.corpus, np.arange(bags.shape[0]), model.tree, topic_counts)
            model.save(job.out, f"{number}.")
            job.out.strings(f"{number}.words", space.corpus.lexicon.text(space.words))
            job.out.facts["languages"].append(language)
            top_words.append(space.top_words(model.beta, 8))
        paired = [[word for side in sides for word in (*side, "|")][:-1] for sides in zip(*top_words)]
        describe_topics(
            job.out, range(count), np.bincount(topic_counts.argmax(axis=1), minlength=count).tolist(), paired
        )

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        if not resources.has(cls.part):
            return "build with --parallel FILE"
        return "" if inputs.has_companions else "give the text in the other language with --companion FILE"

    @cached_property
    def _sides(self) -> list[tuple[Vocabulary, TopicModel]]:
        part = self.resources.part(self.part)
        sides = range(len(part.facts["languages"]))
        return [(Vocabulary(b"\n" + part.lines(f"{k}.words")), TopicModel.load(part, f"{k}.")) for k in sides]

    @cached_property
    def tokens(self) -> TokenTopics:
        return TokenTopics(self.resources.part(self.part))

    def proportions(self, text: str) -> np.ndarray | None:
        """The text's topics, by the language that knows most of its words."""
        words = utterance_words(text, Language(keep_case=self.resources.language.keep_case))
        ids, model = max(
            ((v.ids(words), model) for v, model in self._sides), key=lambda side: np.count_nonzero(side[0])
        )
        columns, counts = np.unique(ids[ids > 0] - 1, return_counts=True)
        return model.tree.mean(model.infer_one(columns, counts)) if len(columns) else None

    def adapt(self, snippet: Snippet) -> Columns:
        """The companion text is free of this recogniser's errors, so all that the group has of it is used."""
        texts = (snippet.group.companions[k] for k in sorted({*np.flatnonzero(snippet.visible), *snippet.members}))
        text, shared = "\n".join(dict.fromkeys(texts)), snippet.group.shared
        if shared.get(self.name, [None])[0] != text:
            shared[self.name] = text, self.proportions(text)
        theta = shared[self.name][1]
        if theta is None:
            return {}
        leading = np.argsort(-theta)
        snippet.notes[self.name] = noted(self.resources.part(self.part), leading, theta[leading])
        ratio = self.tokens.marginals(theta) / self.tokens.overall
        return {self.name: [ScaledLM(self.resources.ngram_model, ratio ** self.settings["companion.beta"])]}
