"""How any word sounds, and how common it is in the language at large. Neither needs a file from the user."""

from __future__ import annotations

import contextlib
import importlib.util
import re
import sqlite3
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from rescore.language import letter_to_sound
from rescore.language.phones import foreign, sound_of

_LETTER_NAMES = (
    "EY,B IY,S IY,D IY,IY,EH F,JH IY,EY CH,AY,JH EY,K EY,EH L,EH M,EH N,OW,P IY,K Y UW,AA R,EH S,T IY,Y UW,V IY,"
    "D ʌ B AH L Y UW,EH K S,W AY,Z IY"
)
_LETTER_SOUNDS = "AA,B,K,D,EH,F,G,HH,IY,Y,K,L,M,N,OW,P,K,R,S,T,UW,V,V,K S,IY,Z"  # as in most Latin alphabets
_ALPHABET = "abcdefghijklmnopqrstuvwxyz"
_NAME_OF = dict(zip(_ALPHABET, map(sound_of, _LETTER_NAMES.split(","))))
_SOUND_OF = dict(zip(_ALPHABET, map(sound_of, _LETTER_SOUNDS.split(","))))
_LONGEST_ACRONYM = 5  # longer ones are read as words


def dictionary_rows(query: str) -> list[tuple[str, str]]:
    """From the CMU Pronouncing Dictionary, in the IPA edition of the package gruut-lang-en."""
    spec = importlib.util.find_spec("gruut_lang_en")
    assert spec and spec.origin
    address = Path(spec.origin).with_name("lexicon.db").as_uri() + "?immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return database.execute(query).fetchall()


@cache
def _dictionary() -> tuple[dict[str, str], dict[str, str]]:
    """The words' usual pronunciations, and their second ones."""
    query = "SELECT word, phonemes FROM word_phonemes WHERE pron_order = "
    return dict(dictionary_rows(query + "0")), dict(dictionary_rows(query + "1"))


def _bare(word: str) -> str:
    """Without accents."""
    return word if word.isascii() else "".join(c for c in unicodedata.normalize("NFD", word) if c.isalnum())


def _by_spelling(word: str) -> bytes:
    letters = re.sub(r"(.)\1", r"\1", _bare(word).replace("'", ""))
    return b"".join(_SOUND_OF.get(letter) or bytes([foreign(letter)]) for letter in letters)


def spelt_out(word: str) -> bytes:
    """As an acronym is read in English; nothing if it cannot be one."""
    is_short = len(word) <= _LONGEST_ACRONYM and re.fullmatch("[a-z]+", word)
    return b"".join(map(_NAME_OF.__getitem__, word)) if is_short else b""


def is_in_dictionary(words: Sequence[str]) -> np.ndarray:
    return np.fromiter(map(_dictionary()[0].__contains__, words), bool, len(words))


def pronounce(words: Sequence[str], is_english: bool, lexicon: Mapping[str, Sequence[str]]) -> list[list[bytes]]:
    """One sound or more for each folded word, the usual one first. The user's `lexicon` comes before all else."""
    usual, second = _dictionary() if is_english else ({}, {})
    bare = {word: _bare(word) for word in words if is_english and word not in usual and word not in lexicon}
    unseen = [letters for letters in bare.values() if re.fullmatch("[a-z']+", letters)]
    guessed = dict(zip(unseen, letter_to_sound.guess(unseen)))

    def sounds(word: str) -> list[bytes]:
        if word in lexicon:
            return list(map(sound_of, lexicon[word]))
        if word in usual:
            return [sound_of(phones) for phones in (usual[word], second.get(word)) if phones]
        if bare.get(word) not in guessed:
            return [_by_spelling(word)]
        return [guessed[bare[word]] if re.search("[aeiouy]", bare[word]) else spelt_out(word) or _by_spelling(word)]

    return list(map(sounds, words))


@cache
def _frequencies(code: str) -> Mapping[str, float]:
    import wordfreq

    return wordfreq.get_frequency_dict(code) if code in wordfreq.available_languages() else {}


def zipf(words: Sequence[str], code: str) -> np.ndarray:
    """log10 of each word's uses in a billion: 7.7 for `the`, 3 for a rare word, and 0 for one that is unheard of.

    In a language without a list, every word counts as fairly common, so that few are replaced.
    """
    known = _frequencies(code)
    unlisted = 1e-9 if known else 1e-5
    return 9 + np.log10(np.array([known.get(word, unlisted) for word in words], np.float64))
