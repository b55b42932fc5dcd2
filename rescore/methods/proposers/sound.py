"""Candidates that sound alike: homophones, and phrases from the collection, the retrieved documents and the other
utterances.

A candidate takes over the first-pass scores of what it replaces. What it must pay is learnt, as the weights of its
features.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.settings import Setting
from rescore.lattice.graph import Weights
from rescore.lattice.nbest import NBest
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.model import Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.methods.roles import Proposer, Scorer
from rescore.methods.snippet import Snippet

if TYPE_CHECKING:
    from rescore.methods.sound_candidates import SoundCandidates


class PhrasePart(PartBuilder):
    name = "sound"
    needs_documents = False
    reads_added_documents = True

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if model.has_pinyin else "only Chinese needs a part for it; otherwise run with --lexicon"

    def build(self, job: BuildJob) -> None:
        from rescore.methods.sound_alikes import write_phrases

        write_phrases(job.out, job.model)


class Sound(Proposer, Scorer):
    name = "sound"
    part = PhrasePart()
    default = "always"
    settings = {
        "sound.sources": Setting("all", "hotwords switches this method's candidates off", ("all", "hotwords")),
        "sound.arcs": Setting(30, "most replacements added for each hypothesis that is varied", least=1),
        "sound.hypotheses": Setting(3, "most hypotheses that are varied, the likeliest first", least=1),
    }
    default_weights = {  # set by hand, as a start for tuning
        "sound.added": -1.5,
        "sound.tone": -2.5,
        "sound.near": -2.0,
        "sound.rare_reading": -1.0,
        "sound.documents": 0.5,
        "sound.neighbours": 0.5,
        "sound.gap": 0.5,
        "sound.doubt": 0.2,
        "sound.fit": 0.25,
    }

    @property
    def is_built(self) -> bool:
        return bool(self.options.glossary.lexicon_path) or super().is_built

    def missing(self) -> str:
        return "give pronunciations with --lexicon" if super().missing() else ""

    def list_weights(self) -> Weights:
        return {"sound.fit": 0.34, "sound.documents": 0.41}

    @cached_property
    def _candidates(self) -> SoundCandidates:
        from rescore.methods.sound_candidates import SoundCandidates

        return SoundCandidates(self.model, self.options)

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> list[Candidate]:
        assert snippet is not None
        is_off = self.options.settings["sound.sources"] == "hotwords"
        return [] if is_off else self._candidates.propose(decoding, snippet)

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        return self._candidates.score(lists)
