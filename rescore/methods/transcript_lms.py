"""LMs of the recogniser's training transcripts: the part of `ratio` and `transcripts`."""

from __future__ import annotations

from rescore.base.ragged import Ragged
from rescore.lm.kneser_ney import estimate
from rescore.methods.model import Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.text.vocabulary import bracket

GIVE_TRANSCRIPTS = "build with --transcripts FILE"
_ORDERS = (1, 2, 4)  # LODR takes a bigram; the last also serves the method `transcripts`


class TranscriptsPart(PartBuilder):
    name = "ratio"

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if options.transcripts else GIVE_TRANSCRIPTS

    def sources(self, options: BuildOptions) -> object:
        return options.transcripts

    def build(self, job: BuildJob) -> None:
        model = job.model
        stream = bracket(Ragged.of(list(map(model.tokeniser.ids, job.options.transcripts)))).values
        for order in _ORDERS:
            if order <= model.order:
                estimate(stream, len(model.vocabulary), order).save(job.out)
