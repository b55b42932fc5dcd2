"""Hypotheses as an LM met text in its training: with capitals and a stop, and Chinese without spaces."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rescore.evaluation.units import MIXED_UNIT
from rescore.language.script import UNSPACED, UNSPACED_CHARACTER, has_han, is_japanese
from rescore.language.tokens import MODEL_TAG, is_non_speech
from rescore.language.written import are_written
from rescore.methods.model import Model
from rescore.text.vocabulary import EOS

Words = tuple[str, ...]  # a character of unspaced text is a word
_NEEDLESS_SPACE = re.compile(f"(?<=[{UNSPACED}，。？！、]) | (?=[{UNSPACED}，。？！、])")
_PRONOUN = re.compile(r"i('(m|d|ll|ve))?")
_STOP = "."
_UNSPACED_STOP = "。"


class Writer:
    """For one group, whose best `texts` show how the recogniser writes."""

    def __init__(self, model: Model, texts: Sequence[str]) -> None:
        sample = " ".join(texts)
        self.model = model
        self.is_unspaced = 2 * len(UNSPACED_CHARACTER.findall(sample)) > len(MIXED_UNIT.findall(sample))
        self.is_punctuated = are_written(texts, keep_case=True)
        self.is_caseless = not model.language.keep_case and (sample.isupper() or sample.islower())
        self.language = model.language.code
        if self.language == "auto":
            self.language = "ja" if is_japanese(sample) else "zh" if self.is_unspaced and has_han(sample) else "en"
        self._recased: dict[str, str] = {}

    def _recase(self, word: str) -> str:
        """As the collection mostly writes it."""
        folded = self.model.language.fold(word)
        if self.language == "en" and _PRONOUN.fullmatch(folded):
            return folded.capitalize()
        ids = self.model.corpus.lexicon.ids([folded])
        written, shares = self.model.corpus.casing(ids)
        return written[0] if ids[0] > EOS and shares[0] > 0.5 else folded

    def words(self, text: str) -> Words:
        spoken = " ".join(word for word in MODEL_TAG.sub(" ", text).split() if not is_non_speech(word))
        words = MIXED_UNIT.findall(spoken)
        if not self.is_caseless or self.is_unspaced:
            return tuple(words)
        self._recased.update({word: self._recase(word) for word in words if word not in self._recased})
        return tuple(map(self._recased.__getitem__, words))

    def sentence(self, words: Words) -> str:
        """Ready to follow another. The stop makes the LM judge whether the utterance can end there."""
        text = _NEEDLESS_SPACE.sub("", " ".join(words))
        if self.is_unspaced:
            return text if self.is_punctuated else text + _UNSPACED_STOP
        if self.is_caseless:
            text = text[:1].upper() + text[1:]
        return f" {text}" if self.is_punctuated else f" {text}{_STOP}"
