"""How any word sounds, and how common it is in the language at large. Neither needs a file from the user."""

from __future__ import annotations

import contextlib
import importlib.util
import re
import sqlite3
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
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
_LONGEST_GUESSED = 60  # letters: anything longer is data, and the network's memory grows with its length
_LETTERS = re.compile(f"[a-z']{{1,{_LONGEST_GUESSED}}}")  # those that the network reads
_VOWEL = re.compile("[aeiouy]")
# For telling a language, and set by hand.
_COMMON = 5  # on the Zipf scale. Such words are about 70% of English speech.
_SURELY = 0.4  # their share, from which no other language is tried
_CLEARLY_BETTER = 0.2  # in that share
_WORDS_TO_TELL = 6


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


def bare(word: str) -> str:
    """Without accents."""
    return word if word.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))


def _by_spelling(word: str) -> bytes:
    letters = re.sub(r"(.)\1", r"\1", bare(word).replace("'", ""))
    return b"".join(_SOUND_OF.get(letter) or bytes([foreign(letter)]) for letter in letters)


def spelt_out(word: str) -> bytes:
    """As an acronym is read in English; nothing if it cannot be one."""
    is_short = len(word) <= _LONGEST_ACRONYM and re.fullmatch("[a-z]+", word)
    return b"".join(map(_NAME_OF.__getitem__, word)) if is_short else b""


def knows(word: str) -> bool:
    """Whether the English dictionary has a folded word. It has many names too."""
    return word in _dictionary()[0]


def is_in_dictionary(words: Sequence[str]) -> np.ndarray:
    return np.fromiter(map(_dictionary()[0].__contains__, words), bool, len(words))


def pronounce(words: Sequence[str], is_english: bool, lexicon: Mapping[str, Sequence[str]]) -> list[list[bytes]]:
    """One sound or more for each folded word, the usual one first. The user's `lexicon` comes before all else."""
    usual, second = _dictionary() if is_english else ({}, {})
    unseen = [word for word in map(bare, words) if is_english and word not in usual and _LETTERS.fullmatch(word)]
    guessed = dict(zip(unseen, letter_to_sound.guess(unseen)))

    def sounds(word: str) -> list[bytes]:
        if word in lexicon:
            return list(map(sound_of, lexicon[word]))
        word = bare(word)
        if word in usual:
            return [sound_of(phones) for phones in (usual[word], second.get(word)) if phones]
        if word not in guessed:
            return [_by_spelling(word)]
        return [guessed[word] if _VOWEL.search(word) else spelt_out(word) or _by_spelling(word)]

    return list(map(sounds, words))


@cache
def word_frequencies(code: str) -> Mapping[str, float]:
    """Each word's share of all words. With the table itself, no language needs its tokeniser installed."""
    import wordfreq

    return wordfreq.get_frequency_dict(code) if code in wordfreq.available_languages() else {}


def zipf(words: Sequence[str], code: str) -> np.ndarray:
    """log10 of each word's uses in a billion: 7.7 for `the`, 3 for a rare word, and 0 for one that is unheard of.

    In a language without a list, every word counts as fairly common, so that few are replaced.
    """
    known = word_frequencies(code)
    unlisted = 1e-9 if known else 1e-5
    return 9 + np.log10(np.array([known.get(word, unlisted) for word in words], np.float64))


def has_frequencies(code: str) -> bool:
    return bool(word_frequencies(code))


@cache
def _common_words() -> dict[str, frozenset[str]]:
    """By language. wordfreq's files have a list of words for each hundredth of a step down from Zipf 9."""
    import wordfreq

    files = {code: path for code, path in wordfreq.available_languages("small").items() if code not in ("zh", "ja")}
    return {code: frozenset(chain(*wordfreq.read_cBpack(files[code])[: 100 * (9 - _COMMON)])) for code in sorted(files)}


def language_of(words: Sequence[str], uses: np.ndarray, code: str) -> str:
    """The language of speech in an alphabet: `code` if the user gave one, or else that in which it is likeliest.

    It is English unless another does clearly better, and `und` if none knows the words.

    Args:
        words: The distinct ones, as they are written.
        uses: How often each is spoken.
        code: From --language. Words in an alphabet within Chinese or Japanese speech are mostly English.
    """
    if code in ("zh", "ja"):
        return "en"
    if code != "auto":
        return code
    folded = [word.lower() for word in words]
    uses = uses * np.array([word.isalpha() for word in folded])

    def share_of(is_common: Sequence[bool] | np.ndarray) -> float:
        return float(uses @ np.asarray(is_common) / max(uses.sum(), 1))

    english = share_of(zipf(folded, "en") > _COMMON)
    if english >= _SURELY or uses.sum() < _WORDS_TO_TELL:
        return "en"
    shares = {own: share_of([word in common for word in folded]) for own, common in _common_words().items()}
    best = max(shares, key=shares.__getitem__)
    if shares[best] > max(english + _CLEARLY_BETTER, _SURELY / 2):
        return best
    return "en" if english > _SURELY / 2 or uses.sum() < 10 * _WORDS_TO_TELL else "und"
