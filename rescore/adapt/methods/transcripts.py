"""The training transcripts' LM as a member of the mixture: it knows the speech's style and spelling."""

from __future__ import annotations

from functools import cached_property

from rescore.adapt.method import Columns, Method, RunInputs
from rescore.adapt.methods.ratio import Ratio
from rescore.adapt.resources import Resources
from rescore.adapt.snippets import Snippet
from rescore.lm.backoff import Backoff, load_models


class Transcripts(Method):
    name, part = "transcripts", Ratio.part
    priors = {"transcripts": 0.2}

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        return Ratio.cannot_run(resources, inputs)

    @cached_property
    def _model(self) -> Backoff:
        return load_models(self.resources.part(self.part))[-1]

    def adapt(self, snippet: Snippet) -> Columns:
        return {self.name: [self._model]}
