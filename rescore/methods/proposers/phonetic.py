"""Candidates for English that sound like the recogniser's words, and that the adapted LM finds likelier.

A recogniser spells a word that it does not know by its sound, and is sure of that spelling, so the right word is seldom
in its lattice. A candidate takes over the first-pass scores of its span, and has these features:

    phonetic.added     1
    phonetic.phones    the edit distance from the span's phones, in which like phones cost less
    phonetic.letters   the edit distance from its letters
    phonetic.doubt     one less the posterior of the span's least sure word
    phonetic.frames    with CTC scores: the log probability of its best alignment, less that of the span's words
    phonetic.unspaced  the same, where spaces and apostrophes count for nothing

A whole hypothesis also gets `phonetic.support`; see `phonetic_support.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.settings import Setting
from rescore.lattice.nbest import NBest
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.model import PRONUNCIATIONS, Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.methods.roles import Proposer, Scorer
from rescore.methods.snippet import Snippet

if TYPE_CHECKING:
    from rescore.methods.phonetic_writing import PhoneticCandidates

_ONLY_ENGLISH = "it is for a model of English words"


class PronunciationPart(PartBuilder):
    name = PRONUNCIATIONS

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if model.is_english else _ONLY_ENGLISH

    def build(self, job: BuildJob) -> None:
        from rescore.methods.pronunciations import write_pronunciations

        write_pronunciations(job.out, job.model)


class Phonetic(Proposer, Scorer):
    name = "phonetic"
    part = PronunciationPart()
    default = "adapting"
    settings = {"phonetic.candidates": Setting(6, "most candidates that start at one word; 0 switches the method off")}
    # For input without CTC scores. recipes/adaptation fits them, and those for CTC scores in weights/end_to_end.py.
    default_weights = {"phonetic.added": -6.0, "phonetic.phones": -3.0, "phonetic.letters": 0.0, "phonetic.doubt": 2.0}

    def missing(self) -> str:
        if not self.options.settings["phonetic.candidates"]:
            return "set phonetic.candidates above 0"
        return "" if self.model.is_english else _ONLY_ENGLISH

    def prepare(self) -> None:
        from rescore.methods.pronunciations import pronunciation_part

        pronunciation_part(self.model)

    @cached_property
    def _candidates(self) -> PhoneticCandidates:
        from rescore.methods.phonetic_writing import PhoneticCandidates

        return PhoneticCandidates(self.model, self.options)

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> list[Candidate]:
        assert snippet is not None
        if self.name not in snippet.shared:
            snippet.shared[self.name] = self._candidates.of_snippet(snippet, decoding.weights)
        return [found.at(decoding) for found in snippet.shared[self.name].get(decoding.place, ())]

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        from rescore.methods.phonetic_support import support

        return {"phonetic.support": support(self.model, lists, self.options.settings["causal"])}
