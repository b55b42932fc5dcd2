"""The one object through which the rest of the program meets a language."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rescore.base.errors import bad_input, excerpt
from rescore.language import chinese, english, plain, script
from rescore.language.plain import BREAK
from rescore.text.corpus import CONTENT, NAME, STOP
from rescore.text.vocabulary import EOS

_FILLERS = english.FILLERS | chinese.FILLERS
_TURKIC_I = str.maketrans("İI", "iı")
# In models of format 1, marks outside these ranges split a word.
_SPLITTING_MARK = re.compile(f"(?![\u0300-\u036f\u0900-\u0963\u0981-\u0eff])[{script.MARKS}]")


def language_code(name: str) -> str:
    """The language of a tag such as pt-BR."""
    match = re.fullmatch(r"(auto|[a-z]{2,3})([-_][a-z0-9]{2,8})*", name.lower())
    if not match:
        raise bad_input("--language", f"cannot be {excerpt(name)}", "give a code such as en, de or ja")
    return match[1]


@dataclass(frozen=True)
class Language:
    """`code` says in which language numbers are spelt and case is folded; `auto` is Chinese or English, by the text.

    Chinese characters are treated as Chinese under any code, since speech often mixes them with another language.
    """

    code: str = "auto"
    keep_case: bool = False
    keep_script: bool = False  # whether Traditional and Japanese characters stay as they are written
    is_format_1: bool = False  # whether to cut tokens as they were cut for a model of that format

    @classmethod
    def of(cls, sample: str, code: str = "auto", keep_case: bool = False) -> Language:
        """The language of a collection that starts with `sample`."""
        is_unspaced = 4 * len(script.UNSPACED_CHARACTER.findall(sample)) > len(sample.split())
        if code == "auto" and is_unspaced and script.is_japanese(sample):
            code = "ja"
        return cls(code, keep_case, keep_script=code in ("ja", "ko") or (is_unspaced and script.is_traditional(sample)))

    def fold(self, text: str) -> str:
        """Without the differences of case, width and script that make none in speech."""
        if self.code in ("tr", "az") and not (self.keep_case or self.is_format_1):
            text = script.fold(text, keep_case=True).translate(_TURKIC_I)
        return script.fold(text, not self.keep_script, self.keep_case)

    def in_style_of(self, text: str, sample: str) -> str:
        """Folded `text` in the case and script of `sample`."""
        if sample.isupper() and not self.keep_case:
            text = (text.replace("i", "İ") if self.code in ("tr", "az") else text).upper()
        if self.code == "ja" or script.is_japanese(sample):
            return text
        return script.in_script_of(text, sample) if self.keep_script or script.is_traditional(sample) else text

    def written_words(self, text: str) -> list[str]:
        """A hypothesis cut at its spaces, but for those within what is read as one, such as $3 million."""
        return english.WRITTEN_WORD.findall(text) if self.code in ("auto", "en") else text.split()

    def characters(self, word: str) -> list[str]:
        """The tokens of a character LM. A word in an alphabet stays whole, as in mixed speech."""
        return (plain.HAN_OR_WORD if self.is_format_1 else plain.CHARACTER_OR_WORD).findall(word)

    def word_tokens(self, word: str, unit: str) -> list[str]:
        """The LM's tokens for one of the `document_words`."""
        return [word] if unit == "word" or word.isascii() else self.characters(word)

    def spoken_form(self, text: str) -> str:
        """Folded text with numbers and titles spelt out."""
        text = self.fold(text)
        if self.is_format_1 and not text.isascii():
            text = _SPLITTING_MARK.sub(" ", unicodedata.normalize("NFKC", text))
        if self.code == "zh" or (self.code == "auto" and chinese.is_chinese(text)):
            return chinese.spell_out(text)
        if self.code in ("auto", "en"):
            return english.spell_out(text)
        return plain.spell_out(text, self.code)

    def spoken_document(self, text: str) -> str:
        """The spoken form of a document, without its layout, and with BREAK at its end."""
        return self.spoken_form(plain.without_layout(text)) + BREAK

    def document_words(self, text: str) -> list[str]:
        """The words of a document, with BREAK at the end of each sentence; Chinese is cut into clauses."""
        text = self.spoken_document(text)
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

    def is_filler(self, word: str) -> bool:
        return word in _FILLERS

    def is_distinctive(self, words: Sequence[str]) -> bool:
        """Whether words are long enough to search by: two Chinese characters, or four letters."""
        return sum(map(len, words)) >= (2 if script.has_han(words[0]) else 4)

    def word_classes(self, words: Sequence[str], names: Container[str], stop_words: Container[str]) -> np.ndarray:
        """A class for each word type. Types, not occurrences, so that caseless decoder output needs no tagger."""

        def classify(word: str) -> int:
            if self.is_filler(word):
                return STOP
            if script.has_han(word):
                return chinese.word_class(word)
            if len(word) < 2 or english.is_stop_word(word, stop_words):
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
        return self.code != "ja" and script.has_han("".join(words))


AUTO = Language()
