"""Telling words that people say anyway from a mishearing, which a rule may safely replace everywhere."""

from __future__ import annotations

import numpy as np

from rescore.language.frequencies import word_frequencies
from rescore.language.phrases import keys_of
from rescore.language.script import UNSPACED_CHARACTER, bare, fold
from rescore.language.usage import affinity, is_ordinary

_BILLION = 1e9  # the Zipf scale is log10 of the uses in so many words
# On that scale, and set by hand.
_COMMON = 4.0  # once in 100,000 words, or in ten hours of speech: so `Brad` is common, and `Monroe` is not
_KNOWN = 2.5  # where no dictionary tells words from names, any word of this frequency may be an ordinary one
_VERY_COMMON = 4.7  # words of this frequency meet by chance, as in `store brand`


def is_everyday(heard: str, language: str) -> bool:
    """Whether `heard` is likely to be right in some other recording, as `gap` is and `beetle juice` is not.

    Args:
        heard: A word or a phrase.
        language: The code of the speech's, or `auto`.
    """
    words = [key for key in keys_of(heard) if any(map(str.isalnum, key))]
    if not words or all(map(str.isdigit, words)):
        return True
    if all(map(UNSPACED_CHARACTER.match, words)):
        if len(words) == 1:
            return True
        words = [fold("".join(words))]
        language = "zh" if language == "auto" else language
    elif language in ("auto", "zh"):  # words in the Latin alphabet are then taken for English
        language = "en" if bare("".join(words)).isascii() else ""
    frequencies = word_frequencies(language)
    if not frequencies:
        return len(words) == 1  # nothing shows that it is rare
    zipf = np.log10([frequencies.get(word, 1 / _BILLION) * _BILLION for word in words])
    if len(words) == 1:
        return bool(is_ordinary(words)[0] or zipf[0] >= _COMMON) if language == "en" else bool(zipf[0] >= _KNOWN)
    if zipf.min() >= _VERY_COMMON:
        return True
    pairs = list(map(" ".join, zip(words, words[1:])))
    return language == "en" and bool((affinity(pairs, zipf[:-1] + zipf[1:]) > 0).all())
