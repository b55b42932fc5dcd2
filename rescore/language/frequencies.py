"""How common a word is in its language at large, and which language some words are in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np

# For telling a language, and set by hand.
_COMMON = 5  # on the Zipf scale. Such words are about 70% of English speech.
_SURELY = 0.4  # their share, from which no other language is tried
_CLEARLY_BETTER = 0.2  # in that share
_WORDS_TO_TELL = 6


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
