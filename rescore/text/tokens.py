"""From words to the tokens of the LM, which are characters or words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rescore.text.normalise import CHARACTER_OR_WORD, segment, spoken_form, utterance_words
from rescore.text.script import fold, has_han
from rescore.text.vocabulary import EOS, UNK, Vocabulary

_NON_SPEECH = re.compile(
    r"<(eps|s|/s|sil|blk|blank|noise|spoken_noise|sos/eos|sos|eos)>|!(null|sil|enter|exit|sent_start|sent_end)"
    r"|\[(noise|laughter|vocalized-noise|silence|speech)\]|\+\+\w+\+\+|#[0-9]+",
    re.IGNORECASE,
)
_UNKNOWN = re.compile(r"<unk>|\[unk\]", re.IGNORECASE)
_PLAIN = re.compile(r"[\u4e00-\u9fff]+|[A-Za-z]+")
_LONGEST_CHINESE_WORD = 4


def is_non_speech(symbol: str) -> bool:
    """Silence, noise and sentence marks: symbols that are not words."""
    return _NON_SPEECH.fullmatch(symbol) is not None


def word_tokens(word: str, unit: str) -> list[str]:
    """The tokens of a normalised word. With `char`, a word in an alphabet stays whole, as in mixed speech."""
    return CHARACTER_OR_WORD.findall(word) if unit == "char" and has_han(word) else [word]


class Tokeniser:
    """Cuts the recogniser's words into tokens, keeping their own spelling for the output."""

    def __init__(self, vocabulary: Vocabulary, unit: str, language: str) -> None:
        self.vocabulary, self.unit, self.language = vocabulary, unit, language
        self._recalled = lru_cache(maxsize=1 << 15)(self._pieces)

    def pieces(self, word: str) -> tuple[Sequence[str], Sequence[int]]:
        """The word's text in pieces, the first led by a space, and each piece's token id; -1 stands for none."""
        is_sentence = len(word) > _LONGEST_CHINESE_WORD and has_han(word)  # it would only fill the cache
        return self._pieces(word) if is_sentence else self._recalled(word)

    def _tokens(self, folded: str) -> list[str]:
        """Of a word that is not a token itself."""
        if not _PLAIN.fullmatch(folded):
            folded = spoken_form(folded, "zh" if self.unit == "char" and folded.isdigit() else self.language)
            if self.unit == "word":
                return utterance_words(folded, self.language)
        return segment(folded) if self.unit == "word" and has_han(folded) else CHARACTER_OR_WORD.findall(folded)

    def _pieces(self, word: str) -> tuple[Sequence[str], Sequence[int]]:
        if is_non_speech(word) or _UNKNOWN.fullmatch(word):
            return ([""], [-1]) if is_non_speech(word) else ([" " + word], [UNK])
        folded = fold(word)
        (whole,) = self.vocabulary.ids([folded]).tolist()
        if whole > EOS:
            return (" " + word,), (whole,)
        tokens = self._tokens(folded)
        if sum(map(len, tokens)) == len(word) and "".join(tokens) == folded:
            ends = np.cumsum(list(map(len, tokens))).tolist() if len(tokens) < len(word) else None
            pieces = list(map(word.__getitem__, map(slice, [0, *ends], ends))) if ends else list(word)
        else:
            pieces = [word] + [""] * (len(tokens) - 1)
        pieces[0] = " " + pieces[0]
        return pieces, self.vocabulary.ids(tokens).tolist() or [-1]

    def ids(self, text: str) -> list[int]:
        return [token for word in text.split() for token in self.pieces(word)[1] if token >= 0]

    def join(self, ids: Sequence[int] | np.ndarray) -> str:
        return join_words(self.vocabulary.text(np.asarray(ids)))


def join_words(words: Sequence[str]) -> str:
    """Words as running text: spaced, except between Chinese characters."""
    return re.sub(r"(?<=[\u3400-\u9fff]) (?=[\u3400-\u9fff])", "", " ".join(words))
