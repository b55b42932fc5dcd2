"""Written text into what a recogniser would write: sentences of lower-case words, with no punctuation."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rescore.text.language import AUTO, Language
from rescore.text.numbers import spell_numbers
from rescore.text.script import HAN, HAN_CHARACTER, has_han

BREAK = "\n"
_SAMPLE = 400  # characters by which a document's language and spacing are judged
# Combining accents and the vowel signs of Indic scripts, Thai and Lao belong to words, though not to \w.
_LETTER = f"(?:[^\\W_{HAN}]|[\u0300-\u036f\u0900-\u0963\u0981-\u0eff])"
LATIN_WORD = f"{_LETTER}+(?:'{_LETTER}+)*"
CHARACTER_OR_WORD = re.compile(f"[{HAN}]|{LATIN_WORD}")
_RUN_OR_BREAK = re.compile(f"[{HAN}]+|{LATIN_WORD}|\n")
_ASCII_WORD_OR_BREAK = re.compile(r"[A-Za-z0-9]+(?:'[A-Za-z0-9]+)*|\n")
_SPACED_HAN = re.compile(f"(?<=[{HAN}])[ \t]+(?=[{HAN}])")
_PUNCTUATION = re.compile(r"[^\w\s'<>]")  # <unk> is a word
_LINK = re.compile(r"(?:https?://|www\.)[!-~]+")
TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "prof": "professor", "capt": "captain"}
_TITLE = re.compile(rf"\b((?ai:{'|'.join(TITLES)}))\.")
_INITIAL = re.compile(r"(?<![\w'])([a-hj-zA-HJ-Z])\.")
_SENTENCE_END = re.compile(r"[.!?]+(?=\W|$)|[。;]")
_CLAUSE_END = re.compile(r"[。!?;,:]|\.\.\.")
_WRAPPED_LINE = re.compile(r"(?<=[^\n]{50}[\w,])\n(?=[a-z])")


def _is_chinese(text: str) -> bool:
    sample = text[:_SAMPLE]
    return has_han(sample) and 10 * len(HAN_CHARACTER.findall(sample)) > len(sample.split())


def _is_segmented(text: str) -> bool:
    """Whether spaces already mark Chinese words, as opposed to stray spaces or spaces between all characters."""
    sample = text[:_SAMPLE]
    gaps, joins = len(_SPACED_HAN.findall(sample)), len(re.findall(f"[{HAN}](?=[{HAN}])", sample))
    return joins > 0 and 3 * gaps > joins


def segment(run: str) -> list[str]:
    """The words of a run of Chinese characters."""
    import rjieba

    return rjieba.cut(run)


def spoken_form(text: str, language: Language = AUTO) -> str:
    """Folded text with numbers and titles spelt out."""
    text = language.fold(text)
    code = language.code
    if code == "auto":
        code = "zh" if _is_chinese(text) else "en"
    if code == "en":
        text = _TITLE.sub(lambda match: TITLES[match[1].lower()], text).replace("&", " and ")
    return spell_numbers(text, code)


def document_words(text: str, language: Language = AUTO) -> list[str]:
    """The words of a document, with BREAK at the end of each sentence; Chinese is cut into clauses."""
    if text != text.lower():  # in cased text, a line that starts in lower case continues a sentence
        text = _WRAPPED_LINE.sub(" ", text)
    text = spoken_form(_LINK.sub(" ", text), language) + BREAK
    if not has_han(text):
        text = _SENTENCE_END.sub(BREAK, _INITIAL.sub(r"\1 ", text))
        return (_ASCII_WORD_OR_BREAK if text.isascii() else _RUN_OR_BREAK).findall(text)
    text = (_CLAUSE_END if _is_chinese(text) else _SENTENCE_END).sub(BREAK, text)
    if _is_segmented(text):
        return _RUN_OR_BREAK.findall(text)
    words: list[str] = []
    for run in _RUN_OR_BREAK.findall(_SPACED_HAN.sub("", text)):
        words += segment(run) if HAN_CHARACTER.match(run) else [run]
    return words


def utterance_words(text: str, language: Language = AUTO) -> list[str]:
    """The words of one utterance, segmented as documents are."""
    return [word for word in document_words(text, language) if word != BREAK]


def segment_all(texts: Sequence[str], language: Language = AUTO) -> tuple[list[str], np.ndarray]:
    """The words of many hypotheses, end to end, and where each hypothesis starts. Numbers are left as they are."""
    text = _PUNCTUATION.sub(" ", _SPACED_HAN.sub("", language.fold(BREAK.join(texts)))) + BREAK
    words = np.array(segment(text), object)
    words = words[words != " "]
    breaks = np.flatnonzero(words == BREAK)
    return np.delete(words, breaks).tolist(), np.append(0, breaks - np.arange(len(breaks)))
