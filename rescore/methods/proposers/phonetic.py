"""Candidates for English that sound like the recogniser's words, and that the adapted LM finds likelier.

A recogniser spells a word that it does not know by its sound, and is sure of that spelling, so the right word is seldom
in its lattice. A candidate takes over the first-pass scores of its span, and has these features:

    phonetic.added     1
    phonetic.phones    the edit distance from the span's phones, in which like phones cost less
    phonetic.letters   the edit distance from its letters
    phonetic.frames    with CTC scores: the log probability of its best alignment, less that of the span's words
    phonetic.unspaced  the same, where spaces and apostrophes count for nothing

A whole hypothesis also gets a feature that leads to one spelling for one name:

    phonetic.support = sum over its tokens of  rarity(token) ln (1 + count(token) / 0.3)

The count is how often the group's other utterances are expected to take that token from a candidate. So all the
mishearings of a name are evidence for each other. What the recogniser wrote itself is not counted, since it repeats its
errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Setting
from rescore.lattice.nbest import NBest
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.model import PRONUNCIATIONS, Model
from rescore.methods.parts import BuildJob, BuildOptions, PartBuilder
from rescore.methods.roles import Proposer, Scorer
from rescore.methods.snippet import Snippet
from rescore.text.vocabulary import UNK

if TYPE_CHECKING:
    from rescore.methods.phonetic_writing import PhoneticCandidates

_ONLY_ENGLISH = "it is for a model of English words"
# All were set on the development sets.
_PRIOR_COUNT = 0.3
_COMMON = -8.0  # the log frequency of a token whose rarity is 0
_RARE = -12.0  # and of one whose rarity is 1


def _counts_elsewhere(tokens: np.ndarray, utterances: np.ndarray, counts: np.ndarray, is_causal: bool) -> np.ndarray:
    """For each row, the total of the `counts` of its token in the other utterances, or in the earlier ones."""
    size = utterances.max() + 1
    cells, cell = np.unique(tokens.astype(np.int64) * size + utterances, return_inverse=True)
    running = np.append(0, np.cumsum(np.bincount(cell, counts)))
    first, end = (np.searchsorted(cells // size, cells // size, side) for side in ("left", "right"))
    earlier = running[:-1] - running[first]
    later = running[end] - running[1:]
    return (earlier if is_causal else earlier + later).clip(0)[cell]


def support(model: Model, lists: Sequence[NBest], is_causal: bool) -> np.ndarray:
    """For each hypothesis of a group's lists, end to end."""
    firsts = offsets_of(list(map(len, lists)))
    tokens = np.concatenate([nbest.tokens.values for nbest in lists])
    hypothesis = np.concatenate([first + nbest.tokens.row_ids for first, nbest in zip(firsts, lists)])
    is_new = np.concatenate([nbest.are_candidates for nbest in lists])
    rarity = np.interp(np.log(model.token_frequencies[tokens]), (_RARE, _COMMON), (1, 0)) * (tokens != UNK)
    rare = np.flatnonzero(rarity)
    if not is_new[rare].any():
        return np.zeros(firsts[-1])
    hypothesis = hypothesis[rare]
    expected = np.concatenate([nbest.probabilities for nbest in lists])[hypothesis] * is_new[rare]
    counts = _counts_elsewhere(tokens[rare], np.searchsorted(firsts, hypothesis, "right"), expected, is_causal)
    return np.bincount(hypothesis, rarity[rare] * np.log1p(counts / _PRIOR_COUNT), firsts[-1])


class PronunciationPart(PartBuilder):
    name = PRONUNCIATIONS
    needs_documents = False

    def missing(self, model: Model, options: BuildOptions) -> str:
        return "" if model.is_english else _ONLY_ENGLISH

    def build(self, job: BuildJob) -> None:
        from rescore.methods.pronunciations import write_pronunciations

        write_pronunciations(job.out, job.model, job.workers)


class Phonetic(Proposer, Scorer):
    name = "phonetic"
    part = PronunciationPart()
    default = "adapting"
    settings = {"phonetic.candidates": Setting(6, "most candidates that start at one word; 0 switches the method off")}
    default_weights = {"phonetic.added": -6.0}  # only where weights/adapted.py has no say, as on a transcript

    @property
    def is_built(self) -> bool:
        """It joins any adapter, so `before_workers` makes its parts if the model lacks them."""
        return True

    def missing(self) -> str:
        if not self.options.settings["phonetic.candidates"] and not self.options.is_tuned:
            return "set phonetic.candidates above 0"
        return "" if self.model.is_english else _ONLY_ENGLISH

    def before_workers(self) -> None:
        from rescore.methods.pronunciations import pronunciation_parts

        pronunciation_parts(self.model)

    @cached_property
    def _candidates(self) -> PhoneticCandidates:
        from rescore.methods.phonetic_writing import PhoneticCandidates

        return PhoneticCandidates(self.model, self.options)

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> list[Candidate]:
        assert snippet is not None
        if not self.options.settings["phonetic.candidates"]:
            return []
        if self.name not in snippet.shared:
            snippet.shared[self.name] = self._candidates.of_snippet(snippet, decoding.weights)
        return [found.at(decoding) for found in snippet.shared[self.name].get(decoding.place, ())]

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:

        return {"phonetic.support": support(self.model, lists, self.options.settings["causal"])}
