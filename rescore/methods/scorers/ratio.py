"""Taking out the LM that an end-to-end recogniser learnt from its transcripts, by density ratio as in LODR."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rescore.lattice.graph import Weights
from rescore.lm.backoff import load_models
from rescore.lm.ngrams import LanguageModel, Ngrams
from rescore.methods.parts import GIVE_TRANSCRIPTS, TranscriptsPart
from rescore.methods.roles import Scorer

_FLOOR = np.log(1e-5)  # about one use in the transcripts of ten hours of speech


@dataclass(frozen=True)
class Floored:
    """Under a negative weight, a token that the transcripts never had would otherwise get a huge bonus."""

    model: LanguageModel

    def score(self, ngrams: Ngrams) -> np.ndarray:
        return np.where(ngrams.depth > 0, np.logaddexp(self.model.score(ngrams), _FLOOR), 0).astype(np.float32)


class Ratio(Scorer):
    name = "ratio"
    part = TranscriptsPart()
    default = "always"

    def missing(self) -> str:
        return super().missing() and GIVE_TRANSCRIPTS

    @cached_property
    def lms(self) -> dict[str, LanguageModel]:
        return {f"ratio.{lm.order}": Floored(lm) for lm in load_models(self.stored)}

    def list_weights(self) -> Weights:
        return {"ratio.2": -0.21}
