"""A word LM beside the character LM. It scores whole hypotheses, since only those can be segmented."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rescore.base.ragged import Ragged
from rescore.lattice.nbest import NBest
from rescore.lm.backoff import Backoff, load_models
from rescore.methods.model import Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder, compacting, is_to_quantise
from rescore.methods.roles import Scorer
from rescore.text.vocabulary import UNK, bracket

_ORDER = 3  # set by hand: three words span about as much as the character LM's five tokens


def _lacks_characters(model: Model) -> str:
    has_long_words = model.corpus.spelling.lengths.max() > 1
    return "" if has_long_words else "it is for Chinese with --unit char"


class WordLMPart(PartBuilder):
    name = "wordlm"

    def missing(self, model: Model, options: BuildOptions) -> str:
        return _lacks_characters(model)

    def build(self, job: BuildJob) -> None:
        from rescore.lm.spilling import estimate_into

        corpus = job.model.corpus
        chunks = (corpus.documents.take(chunk).values for chunk in corpus.chunks())
        prune = compacting((0, 1, 2), job.model, job.options)  # on AISHELL-1's `tune` it costs nothing
        quantises = is_to_quantise(corpus, job.settings)
        size = len(corpus.lexicon)
        estimate_into(job.out, chunks, size, _ORDER, job.workers, job.options.memory, job.key, prune, quantises)


class WordLM(Scorer):
    name = "wordlm"
    part = WordLMPart()
    default = "always"

    def missing(self) -> str:
        return _lacks_characters(self.model) or super().missing()

    @cached_property
    def _lm(self) -> Backoff:
        return load_models(self.stored)[0]

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        words, offsets = self.model.language.segment_all([text for nbest in lists for text in nbest.texts])
        stream = bracket(Ragged(self.model.corpus.lexicon.ids(words), offsets))
        by_word = np.column_stack([self._lm.score_tokens(stream.values), stream.values == UNK]).astype(np.float64)
        logp, unknown = np.add.reduceat(by_word, stream.offsets[:-1]).T
        return {"wordlm": logp, "wordlm.unknown": unknown, "wordlm.words": np.diff(offsets)}
