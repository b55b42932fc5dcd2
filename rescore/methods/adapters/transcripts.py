"""The training transcripts' Kneser-Ney LM as a member of the mixture: it knows the speech's style and spelling."""

from __future__ import annotations

from functools import cached_property

from rescore.lm.backoff import Backoff, load_models
from rescore.methods.parts import GIVE_TRANSCRIPTS, TranscriptsPart
from rescore.methods.roles import Adapter, Offered
from rescore.methods.snippet import Snippet


class Transcripts(Adapter):
    name = "transcripts"
    part = TranscriptsPart()
    default = "always"
    mixture_weights = {"transcripts": 0.2}  # set by hand; `tune` fits it

    def missing(self) -> str:
        return super().missing() and GIVE_TRANSCRIPTS

    @cached_property
    def _lm(self) -> Backoff:
        return load_models(self.stored)[-1]

    def adapt(self, snippet: Snippet) -> Offered:
        return {self.name: [self._lm]}
