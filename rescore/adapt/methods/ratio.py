"""Taking out the LM that an end-to-end recogniser learnt from its transcripts (density ratio, as in LODR)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rescore.adapt.method import BuildInputs, BuildJob, Method, RunInputs
from rescore.adapt.resources import Resources
from rescore.base.ragged import Ragged
from rescore.lm.backoff import load_models
from rescore.lm.kneser_ney import estimate
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.text.vocabulary import bracket

_ORDERS = (1, 2, 4)
_REMEDY = "build with --transcripts FILE"
_FLOOR = np.log(1e-5)


@dataclass(frozen=True)
class _Floored:
    """Under a negative weight, a token that the transcripts never had would otherwise get a huge bonus."""

    model: LanguageModel

    def score(self, ngrams: Ngrams) -> np.ndarray:
        return np.where(ngrams.depth > 0, np.logaddexp(self.model.score(ngrams), _FLOOR), 0).astype(np.float32)


class Ratio(Method):
    name = part = "ratio"
    log_probabilities = tuple(f"ratio.{order}" for order in _ORDERS)

    @classmethod
    def cannot_build(cls, resources: Resources, inputs: BuildInputs) -> str:
        return "" if inputs.transcripts else _REMEDY

    @classmethod
    def uses(cls, inputs: BuildInputs) -> object:
        return inputs.transcripts

    @classmethod
    def build(cls, job: BuildJob) -> None:
        resources = job.resources
        stream = bracket(Ragged.of(list(map(resources.tokeniser.ids, job.inputs.transcripts)))).values
        for order in _ORDERS:
            if order <= resources.order:
                estimate(stream, len(resources.vocabulary), order).save(job.out)

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        return "" if resources.has(cls.part) else _REMEDY

    @cached_property
    def _models(self) -> dict[str, LanguageModel]:
        return {f"ratio.{model.order}": _Floored(model) for model in load_models(self.resources.part(self.part))}

    def token_features(self) -> dict[str, LanguageModel]:
        return self._models
