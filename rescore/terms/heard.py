"""A group's best hypotheses as one run of written words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rescore.language.language import Language
from rescore.language.script import MARKS, has_han
from rescore.lattice.align import agreement
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import DOUBT

_EDGES = re.compile(rf"(\W*)(.*?)((?:['’][sS])?[^\w{MARKS}]*)", re.DOTALL)


@dataclass(frozen=True)
class Form:
    """A written word, in its parts. A possessive ending stays in place, as punctuation does."""

    before: str
    core: str
    after: str
    spoken: tuple[str, ...]  # of the core

    @property
    def is_replaceable(self) -> bool:
        return bool(self.spoken) and not has_han(self.core) and not re.search(r"[0-9]|^unk$", self.core, re.IGNORECASE)

    @property
    def ends_sentence(self) -> bool:
        return bool(re.search(r"[.?!]", self.after)) and len(self.core) > 3


@lru_cache(maxsize=1 << 16)
def _form(written: str, language: Language) -> Form:
    match = _EDGES.fullmatch(written)
    assert match
    before, core, after = match.groups()
    return Form(before, core, after, tuple(language.utterance_words(core)))


@dataclass(frozen=True)
class Heard:
    """All but `forms` have shape (words,)."""

    forms: list[Form]  # the distinct ones
    form: np.ndarray
    place: np.ndarray  # of its utterance in the group
    start: np.ndarray  # its tokens in that utterance
    end: np.ndarray
    confidence: np.ndarray  # the recogniser's own; NaN if it gives none
    agreement: np.ndarray  # of the other hypotheses; NaN if there are none

    def __len__(self) -> int:
        return len(self.form)

    def each(self, values: Sequence[object]) -> np.ndarray:
        """From a value for each form to one for each word."""
        return np.array(values)[self.form]


def heard_in(lists: Sequence[NBest | None], language: Language) -> Heard:
    numbers: dict[str, int] = {}
    rows = [np.zeros((0, 6))]
    for place, nbest in enumerate(lists):
        if nbest is None or not nbest.tokens.lengths[0]:
            continue
        graph = nbest.graph
        arcs = nbest.spoken_arcs.row(0)
        pieces = np.array(graph.words, object)[graph.label[arcs]]
        pieces[0] = pieces[0] or " "
        starts = np.flatnonzero(pieces != "")  # a word of several tokens has all its text on the first
        forms = [numbers.setdefault(piece.strip(), len(numbers)) for piece in pieces[starts]]
        confidence = np.full(len(arcs), np.nan)
        agreed = np.full(len(arcs), np.nan)
        if DOUBT in graph.features:
            confidence = 1 - graph.scores[arcs, graph.features.index(DOUBT)]
        if len(nbest) > 1:
            agreed = agreement(nbest.distinct_tokens.row(0), nbest.distinct_tokens, nbest.probabilities)
        ends = np.append(starts[1:], len(arcs))
        rows.append(np.column_stack([forms, 0 * starts + place, starts, ends, confidence[starts], agreed[starts]]))
    table = np.concatenate(rows).T
    return Heard([_form(written, language) for written in numbers], *table[:4].astype(int), *table[4:])
