"""From words to the tokens of the LM, which are characters or words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache

import numpy as np

from rescore.language.chinese import segment
from rescore.language.language import Language
from rescore.language.plain import CHARACTER_OR_WORD, HAN_OR_WORD
from rescore.language.script import HAN, UNSPACED_CHARACTER, has_han, lazy_pattern, simplified
from rescore.text.vocabulary import EOS, UNK, Vocabulary

_TAG = r"<(?!unk>)/?[a-z][a-z_/-]*>|\[(?!unk\])[a-z][a-z_-]+\]"  # such as <sil>, <COMMA> and [laughter]
_SYMBOL = (
    rf"{_TAG}|!(?:null|sil|enter|exit|sent_start|sent_end)|sent-(?:start|end)"
    r"|\{(?:breath|cough|laugh|lipsmack|noise|smack)\}|\+\+\w+\+\+|#[0-9]+"
)
_NON_SPEECH = re.compile(_SYMBOL, re.IGNORECASE)
_MAY_HOLD_NON_SPEECH = re.compile(r"[<\[!{+#]|(?i:sent-)")
_TAG_BESIDE_HAN = lazy_pattern(rf"(?<=[{HAN}])(?:{_TAG})+|(?:{_TAG})+(?=[{HAN}])", re.IGNORECASE)
MODEL_TAG = re.compile(r"<\|[^<>|\s]*\|>")  # such as SenseVoice's <|zh|>: not spoken, yet kept in the output
_EDGE_PUNCTUATION = re.compile(r"^\W+|\W+$")
_WRITTEN_UNIT = lazy_pattern(f"{CHARACTER_OR_WORD.pattern}|.", re.DOTALL)
_UNKNOWN = re.compile(r"<unk>|\[unk\]", re.IGNORECASE)
_PLAIN = lazy_pattern(r"[\u4e00-\u9fff]+|[A-Za-z]+")
_LONGEST_CHINESE_WORD = 4  # characters, as in an idiom


def is_non_speech(symbol: str) -> bool:
    """Silence, noise and sentence marks: symbols that are not words."""
    return _NON_SPEECH.fullmatch(symbol) is not None


def without_non_speech(text: str) -> str:
    """The one rule for hypotheses and references alike. Unspaced Chinese has its tags between the characters."""
    if not _MAY_HOLD_NON_SPEECH.search(text):
        return text
    return " ".join(word for word in _TAG_BESIDE_HAN.sub("", text).split() if not is_non_speech(word))


def without_inner_tags(text: str) -> str:
    """Only the tags that stand between the characters of unspaced Chinese go, so the text keeps its words."""
    return _TAG_BESIDE_HAN.sub("", text) if _MAY_HOLD_NON_SPEECH.search(text) else text


def non_speech_spans(text: str) -> list[tuple[int, int]]:
    """The slices of the text that `without_non_speech` takes out."""
    if not _MAY_HOLD_NON_SPEECH.search(text):
        return []
    symbols = [word for word in re.finditer(r"\S+", text) if is_non_speech(word[0])]
    return [symbol.span() for symbol in (*_TAG_BESIDE_HAN.finditer(text), *symbols)]


class Tokeniser:
    """Cuts the recogniser's words into tokens, keeping their own spelling for the output."""

    def __init__(self, vocabulary: Vocabulary, unit: str, language: Language) -> None:
        self.vocabulary = vocabulary
        self.unit = unit
        self.language = language
        self._recalled = lru_cache(maxsize=1 << 15)(self._pieces)

    def pieces(self, word: str) -> tuple[Sequence[str], Sequence[int]]:
        """The word's text in pieces, the first led by a space, and each piece's token id; -1 stands for none."""
        is_sentence = len(word) > _LONGEST_CHINESE_WORD and has_han(word)  # it would only fill the cache
        return self._pieces(word) if is_sentence else self._recalled(word)

    def _tokens(self, folded: str) -> list[str]:
        """Of a word that is not a token itself."""
        if not _PLAIN.fullmatch(folded):
            is_chinese_number = self.unit == "char" and _EDGE_PUNCTUATION.sub("", folded).isdigit()
            is_chinese_number = is_chinese_number and (folded.isdigit() or folded[-1] in "。,、?!")
            folded = (replace(self.language, code="zh") if is_chinese_number else self.language).spoken_form(folded)
            if self.unit == "word":
                return self.language.utterance_words(folded)
        if self.unit == "char":
            return self.language.characters(folded)
        return segment(folded) if has_han(folded) else HAN_OR_WORD.findall(folded)

    def _ids(self, tokens: list[str]) -> list[int]:
        ids = self.vocabulary.ids(tokens)
        if self.language.keep_script and UNK in ids:  # the recogniser may write the other script
            ids = np.where(ids == UNK, self.vocabulary.ids(list(map(simplified, tokens))), ids)
        return ids.tolist()

    def _tagged_pieces(self, word: str) -> tuple[list[str], list[int]]:
        pairs: list[tuple[str, int]] = []
        for text, tag in zip(MODEL_TAG.split(word), [*MODEL_TAG.findall(word), ""]):
            if text:
                pairs += [(piece.removeprefix(" "), token) for piece, token in zip(*self._pieces(text))]
            pairs += [(tag, -1)] if tag else []
        pieces = [piece for piece, _ in pairs]
        return [" " + pieces[0], *pieces[1:]], [token for _, token in pairs]

    def _pieces(self, word: str) -> tuple[Sequence[str], Sequence[int]]:
        if is_non_speech(word) or _UNKNOWN.fullmatch(word):
            return ([""], [-1]) if is_non_speech(word) else ([" " + word], [UNK])
        if "<|" in word and MODEL_TAG.search(word):
            return self._tagged_pieces(word)
        folded = self.language.fold(word)
        (whole,) = self.vocabulary.ids([folded]).tolist()
        if whole > EOS:
            return (" " + word,), (whole,)
        tokens = self._tokens(folded)
        if sum(map(len, tokens)) == len(word) and "".join(tokens) == folded:
            ends = np.cumsum(list(map(len, tokens))).tolist() if len(tokens) < len(word) else None
            pieces = list(map(word.__getitem__, map(slice, [0, *ends], ends))) if ends else list(word)
        elif has_han(word) or (self.unit == "char" and UNSPACED_CHARACTER.search(word)):
            return self._chinese_pieces(word, tokens)
        else:
            pieces = [word] + [""] * (len(tokens) - 1)
        pieces[0] = " " + pieces[0]
        return pieces, self._ids(tokens) or [-1]

    def _chinese_pieces(self, word: str, tokens: list[str]) -> tuple[list[str], list[int]]:
        """For a word or a sentence with punctuation or digits in it. Each token gets its own characters, so that
        hypotheses can be combined and varied token by token. Punctuation gets pieces without a token."""
        bare = _EDGE_PUNCTUATION.sub("", self.language.fold(word))
        if self.vocabulary.ids([bare])[0] > EOS:
            tokens = [bare]
        written = _WRITTEN_UNIT.findall(word)
        spoken = [_WRITTEN_UNIT.findall(token) for token in tokens]
        owner = [k for k, units in enumerate(spoken) for _ in units]
        folded = list(map(self.language.fold, written))
        matcher = SequenceMatcher(None, folded, [unit for units in spoken for unit in units], autojunk=False)
        texts = [""] * len(tokens)
        marks = [""] * (len(tokens) + 1)  # the punctuation before each token, and after the last
        for change, start, end, first, last in matcher.get_opcodes():
            text = "".join(written[start:end])
            if change == "equal":
                for unit, k in zip(written[start:end], owner[first:last]):
                    texts[k] += unit
            elif change == "replace" or (0 < first < len(owner) and owner[first - 1] == owner[first]):
                texts[owner[first]] += text
            else:
                marks[owner[first] if first < len(owner) else -1] += text
        pairs = [(marks[0], -1)]
        for text, token, mark in zip(texts, self._ids(tokens), marks[1:]):
            pairs += [(text, token), (mark, -1)]
        pieces = [text for text, token in pairs if text or token >= 0]
        pieces[0] = " " + pieces[0]
        return pieces, [token for text, token in pairs if text or token >= 0]

    def ids(self, text: str) -> list[int]:
        words = self.language.written_words(without_non_speech(text))
        return [token for word in words for token in self.pieces(word)[1] if token >= 0]

    def join(self, ids: Sequence[int] | np.ndarray) -> str:
        return join_words(self.vocabulary.text(np.asarray(ids)))


def join_words(words: Sequence[str]) -> str:
    """Words as running text: spaced, except between Chinese characters."""
    return re.sub(r"(?<=[\u3400-\u9fff]) (?=[\u3400-\u9fff])", "", " ".join(words))
