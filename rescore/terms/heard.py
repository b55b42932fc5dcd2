"""What the recogniser heard in a block, as one run of written words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.language.language import Language
from rescore.language.script import MARKS, has_han, lazy_pattern
from rescore.language.tokens import MODEL_TAG

_EDGES = lazy_pattern(
    rf"((?:{MODEL_TAG.pattern}|\W)*)(.*?)((?:['’][sS])?(?:{MODEL_TAG.pattern}|[^\w{MARKS}])*)", re.DOTALL
)
_LONGEST_ABBREVIATION = 3  # letters: a stop after Dr or Inc ends no sentence


class Hypothesis(NamedTuple):
    """The best one of an utterance. The lists are in step, and have NaN for what is not known."""

    words: Sequence[str]  # as written, each with the space before it
    confidence: Sequence[float]  # the recogniser's own
    agreement: Sequence[float]  # the probability of the hypotheses that have the word too
    hotwords: tuple[str, ...] = ()  # those that are listed for this utterance or its group, and not for all

    @property
    def text(self) -> str:
        return "".join(self.words)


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
        return bool(re.search(r"[.?!]", self.after)) and len(self.core) > _LONGEST_ABBREVIATION


@lru_cache(maxsize=1 << 16)
def _form(written: str, language: Language) -> Form:
    match = _EDGES.fullmatch(written)
    assert match
    before, core, after = match.groups()
    return Form(before, core, after, tuple(language.utterance_words(core)))


class Heard:
    """`forms` has the distinct written words. The arrays have shape (words,), over all the utterances."""

    def __init__(self, hypotheses: Sequence[Hypothesis], language: Language) -> None:
        written = [word for hypothesis in hypotheses for word in hypothesis.words]
        numbers: dict[str, int] = {}
        self.form = np.array([numbers.setdefault(word.strip(), len(numbers)) for word in written], int)
        self.forms = [_form(word, language) for word in numbers]
        sizes = [len(hypothesis.words) for hypothesis in hypotheses]
        self.place = np.repeat(np.arange(len(sizes)), sizes)  # of the word's utterance in the block
        characters = offsets_of(np.fromiter(map(len, written), int))
        self.end = characters[1:] - characters[offsets_of(sizes)[self.place]]  # in that utterance's text
        self.start = self.end - np.fromiter(map(len, map(str.lstrip, written)), int)
        self.confidence = np.fromiter(chain.from_iterable(own.confidence for own in hypotheses), float)
        self.agreement = np.fromiter(chain.from_iterable(own.agreement for own in hypotheses), float)

    def __len__(self) -> int:
        return len(self.form)

    def each(self, values: Sequence[object]) -> np.ndarray:
        """From a value for each form to one for each word."""
        return np.array(values)[self.form]
