"""The one object through which the rest of the program meets a language."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rescore.language import chinese, english, plain, script
from rescore.language.plain import BREAK
from rescore.text.corpus import CONTENT, NAME, STOP
from rescore.text.vocabulary import EOS

_FILLERS = english.FILLERS | chinese.FILLERS


@dataclass(frozen=True)
class Language:
    """`code` says in which language numbers are spelt; `auto` is Chinese or English, by the text.

    Chinese characters are treated as Chinese under any code, since speech often mixes them with another language.
    """

    code: str = "auto"
    keep_case: bool = False

    @property
    def is_known(self) -> bool:
        return self.code in ("auto", "zh") or plain.has_number_words(self.code)

    def fold(self, text: str) -> str:
        """Without the differences of case, width and script that make none in speech."""
        return script.fold(text, keep_case=self.keep_case)

    def in_style_of(self, text: str, sample: str) -> str:
        """Folded `text` in the case and script of `sample`."""
        return script.in_style_of(text, sample, self.keep_case)

    def spoken_form(self, text: str) -> str:
        """Folded text with numbers and titles spelt out."""
        text = self.fold(text)
        if self.code == "zh" or (self.code == "auto" and chinese.is_chinese(text)):
            return chinese.spell_out(text)
        if self.code in ("auto", "en"):
            return english.spell_out(text)
        return plain.spell_out(text, self.code)

    def document_words(self, text: str) -> list[str]:
        """The words of a document, with BREAK at the end of each sentence; Chinese is cut into clauses."""
        text = self.spoken_form(plain.without_layout(text)) + BREAK
        return chinese.words(text) if script.has_han(text) else plain.words(text)

    def utterance_words(self, text: str) -> list[str]:
        """The words of one utterance, segmented as documents are."""
        return [word for word in self.document_words(text) if word != BREAK]

    def word_lengths(self, characters: Sequence[str]) -> list[int]:
        """How many tokens of a character LM make up each word."""
        run = "".join(token if len(token) == 1 and script.has_han(token) else BREAK for token in characters)
        return list(map(len, chinese.segment(run)))

    def segment_all(self, texts: Sequence[str]) -> tuple[list[str], np.ndarray]:
        """The words of many unspaced hypotheses, end to end, and where each hypothesis starts."""
        return chinese.segment_lines(self.fold(BREAK.join(texts)))

    def names_by_case(self, text: str) -> Counter[str]:
        """How often each word, folded, has a capital inside a sentence."""
        found = english.capitalised_words(text)
        return Counter({word.capitalize(): count for word, count in found.items()}) if self.keep_case else found

    def is_filler(self, word: str) -> bool:
        return word in _FILLERS

    def is_distinctive(self, words: Sequence[str]) -> bool:
        """Whether words are long enough to search by: two Chinese characters, or four letters."""
        return sum(map(len, words)) >= (2 if script.has_han(words[0]) else 4)

    def word_classes(self, words: Sequence[str], names: Container[str]) -> np.ndarray:
        """A class for each word type. Types, not occurrences, so that caseless decoder output needs no tagger."""

        def classify(word: str) -> int:
            if self.is_filler(word):
                return STOP
            if script.has_han(word):
                return chinese.word_class(word)
            if len(word) < 2 or english.is_stop_word(word):
                return STOP
            return NAME if word in names else CONTENT

        classes = np.fromiter(map(classify, words), np.int8, len(words))
        classes[: EOS + 1] = -1
        return classes

    @property
    def has_other_spellings(self) -> bool:
        return self.code in ("auto", "en") and not self.keep_case

    def other_spellings(self, word: str) -> list[str]:
        """Of a folded word, by other conventions."""
        return english.other_spellings(word)

    def is_title(self, word: str) -> bool:
        return word in english.TITLES.values()

    def has_built_in_sounds(self, words: Iterable[str]) -> bool:
        """Whether some of these words need no lexicon."""
        return script.has_han("".join(words))


AUTO = Language()
