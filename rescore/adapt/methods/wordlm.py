"""A word LM beside the character LM. It scores whole hypotheses, since only those can be segmented."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.method import BuildInputs, BuildJob, Drawn, Method, RunInputs
from rescore.adapt.resources import Resources
from rescore.base.ragged import Ragged
from rescore.lm.backoff import Backoff, load_models
from rescore.lm.spilling import estimate_into
from rescore.text.normalise import segment_all
from rescore.text.vocabulary import UNK, bracket

_ORDER = 3


def _lacks_characters(resources: Resources) -> str:
    has_long_words = resources.corpus.spelling.lengths.max() > 1
    return "" if has_long_words else "it is for Chinese with --unit char"


class WordLM(Method):
    name = part = "wordlm"

    @classmethod
    def cannot_build(cls, resources: Resources, inputs: BuildInputs) -> str:
        return _lacks_characters(resources)

    @classmethod
    def build(cls, job: BuildJob) -> None:
        corpus = job.resources.corpus
        chunks = (corpus.documents.take(chunk).values for chunk in corpus.chunks())
        estimate_into(job.out, chunks, len(corpus.lexicon), _ORDER, job.workers, job.memory, job.key)

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        return _lacks_characters(resources) or super().cannot_run(resources, inputs)

    @cached_property
    def _model(self) -> Backoff:
        return load_models(self.resources.part(self.part))[0]

    def sentence_features(self, drawn: Drawn) -> dict[str, np.ndarray]:
        words, offsets = segment_all(drawn.texts, self.resources.language)
        stream = bracket(Ragged(self.resources.corpus.lexicon.ids(words), offsets))
        columns = np.column_stack([self._model.score_tokens(stream.values), stream.values == UNK]).astype(np.float64)
        logp, unknown = np.add.reduceat(columns, stream.offsets[:-1]).T
        return {"wordlm": logp, "wordlm.unknown": unknown, "wordlm.words": np.diff(offsets)}
