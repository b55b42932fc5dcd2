"""Bilingual LSA (Tam, Lane and Schultz, 2007): topics found in a text in one language adapt the LM of another.

Topics are matched across languages as in their section 2.2. The LM is that of section 2.3, equation 7:
p(w|h) is proportional to (p_topic(w) / p_background(w))^beta p_background(w|h).
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from rescore.base.errors import bad_input
from rescore.base.settings import Setting
from rescore.base.storage import PartWriter
from rescore.language.language import Language
from rescore.methods.model import Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.topic_lms import TopicAdapter, describe_topics, write_token_topics
from rescore.text.corpus import Corpus
from rescore.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from rescore.topics.bags import FeatureSpace
    from rescore.topics.lda import TopicModel

_BOOTSTRAP_ROUNDS = 5  # set by hand; few, since the documents' posteriors are fixed
_REMEDY = "build with --parallel FILE"


def _side(job: BuildJob, language: str) -> tuple[FeatureSpace, scipy.sparse.csr_matrix]:
    """One language's feature words, and its documents as bags of them."""
    from rescore.language.ingest import Speller, write_corpus
    from rescore.topics.bags import FeatureSpace

    model = job.model
    out = PartWriter(job.out.folder.with_name(f"{job.out.folder.name}.{len(job.out.facts['languages'])}"))
    folding = Language(keep_case=model.language.keep_case)
    speller = Speller(model.unit, folding, model.vocabulary, adds_tokens=False)
    write_corpus(out, job.options.parallel[language], speller, job.workers)
    corpus = Corpus(out.seal())
    if not corpus.token_count:
        raise bad_input("--parallel", f"no words under the key {language!r}", "give text in each language")
    space = FeatureSpace.of(corpus, corpus.feature_words(job.settings["topics.features"], fewest_documents=2))
    return space, space.counts(np.arange(len(corpus)))


class CompanionPart(PartBuilder):
    name = "companion"
    needs_documents = False
    settings = {"companion.topics": Setting(0, "number of topics; 0 is 200, or fewer for a small collection")}

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if options.parallel else _REMEDY

    def sources(self, options: BuildOptions) -> object:
        return options.parallel and (list(options.parallel.items()), options.parallel_target)

    def build(self, job: BuildJob) -> None:
        """The first language learns the topics. Each other one is bootstrapped from its posteriors."""
        from rescore.topics.lda import bootstrap
        from rescore.topics.learning import learn_topics, topic_count

        job.out.facts["languages"] = []
        top_words = []
        for number, language in enumerate(job.options.parallel):
            space, bags = _side(job, language)
            if number == 0:
                count = topic_count(job.settings["companion.topics"], 200, bags.shape[0])  # theirs, as is beta
                iteration, topic_counts = learn_topics(space, bags, count, True, job.workers)
                topics = iteration.model
            else:
                topics = bootstrap(bags, topics.tree, topic_counts, _BOOTSTRAP_ROUNDS, job.workers)[0]
            if language == job.options.parallel_target:
                write_token_topics(job, space.corpus, np.arange(bags.shape[0]), topics.tree, topic_counts)
            topics.save(job.out, f"{number}.")
            job.out.strings(f"{number}.words", space.corpus.lexicon.text(space.words))
            job.out.facts["languages"].append(language)
            top_words.append(space.top_words(topics.beta, 8))
        paired = [[word for side in sides for word in (*side, "|")][:-1] for sides in zip(*top_words)]
        sizes = np.bincount(topic_counts.argmax(axis=1), minlength=count)
        describe_topics(job.out, range(count), sizes.tolist(), paired)


class Companion(TopicAdapter):
    name = "companion"
    part = CompanionPart()
    default = "always"
    settings = {"companion.beta": Setting(0.7, "the exponent on the ratio of marginals", most=2)}
    mixture_weights = {"companion": 2.0}  # set by hand; `tune` fits it

    def missing(self) -> str:
        if super().missing():
            return _REMEDY
        return "" if self.options.has_companions else "give the text in the other language with --companion FILE"

    def before_workers(self) -> None:
        self.model.exact_part()

    @cached_property
    def _sides(self) -> list[tuple[Vocabulary, TopicModel]]:
        from rescore.topics.lda import TopicModel

        part = self.stored
        sides = range(len(part.facts["languages"]))
        return [(Vocabulary(b"\n" + part.lines(f"{k}.words")), TopicModel.load(part, f"{k}.")) for k in sides]

    def proportions(self, text: str) -> np.ndarray | None:
        """The text's topics, by the language that knows most of its words."""
        words = Language(keep_case=self.model.language.keep_case).utterance_words(text)
        sides = [(vocabulary.ids(words), topics) for vocabulary, topics in self._sides]
        ids, topics = max(sides, key=lambda side: np.count_nonzero(side[0]))
        known, counts = np.unique(ids[ids > 0] - 1, return_counts=True)
        return topics.tree.mean(topics.infer_one(known, counts)) if len(known) else None

    def adapt(self, snippet: Snippet) -> Offered:
        """The companion text is free of this recogniser's errors, so all that the group has of it is used."""
        from rescore.lm.scaled import ScaledLM

        places = sorted({*np.flatnonzero(snippet.visible), *snippet.members})
        text = "\n".join(dict.fromkeys(snippet.group.companions[k] for k in places))
        shared = snippet.group.shared
        if shared.get(self.name, [None])[0] != text:
            shared[self.name] = text, self.proportions(text)
        theta = shared[self.name][1]
        if theta is None:
            return {}
        self.note_leading(snippet, theta)
        ratio = self.tokens.marginals(theta) / self.tokens.overall
        return {self.name: [ScaledLM(self.model.exact_lm, ratio ** self.options.settings["companion.beta"])]}
