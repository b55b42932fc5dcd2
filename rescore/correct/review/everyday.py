"""Which of a transcript's words people say anyway. `page/rules.js` doubts a rule that has no others on its heard side.

The page gets the whole vocabulary, and not a verdict on each rule, since the user may mark any words as misheard.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from rescore.language.frequencies import language_of, word_frequencies, zipf
from rescore.language.phrases import spans_of
from rescore.language.script import HAN, KANA, UNSPACED_CHARACTER, fold
from rescore.language.usage import is_ordinary

# On the Zipf scale, which is log10 of the uses in a billion words, and set by hand.
_COMMON = 4.0  # once in 100,000 words, or in ten hours of speech: so `Brad` is common, and `Monroe` is not
_KNOWN = 2.5  # where no dictionary tells words from names, any word of this frequency may be an ordinary one
_FUNCTION_WORD = 5.5  # nearly every character is a word, but only those like 的 and 很 join any others
_LONGEST_WORD = 4  # characters; longer words of Chinese are mostly made of shorter ones


def rare_words(speeches: Iterable[str], language: str) -> list[str]:
    """Those of the spaced words, as they are written, that are no everyday ones: `Kowalsky`, but not `dental`.

    In a language without a list of frequencies, nothing shows that a word is rare.

    Args:
        speeches: The text of each id.
        language: Its code, or `auto`.
    """
    uses = Counter(speech[start:end] for speech in speeches for start, end in spans_of(speech))
    words = [word for word in uses if word[0].isalnum() and not word.isdigit() and not UNSPACED_CHARACTER.match(word)]
    if not words:
        return []
    code = language_of(words, np.array([uses[word] for word in words]), language)
    folded = [fold(word).rstrip("'") for word in words]  # French l' is listed as l
    frequencies = zipf(folded, code)
    is_everyday = is_ordinary(folded) | (frequencies >= _COMMON) if code == "en" else frequencies >= _KNOWN
    if code == "en":  # English frequencies say nothing of a word in another alphabet
        is_everyday |= np.array([not re.search("[a-z0-9]", word) for word in folded])
    return [word for word, is_said in zip(words, is_everyday) if not is_said]


def unspaced_words(speeches: Iterable[str], language: str) -> list[str]:
    """The everyday words within the runs of Chinese or Japanese, as they are written. The arguments are as above."""
    runs = {run for speech in speeches if not speech.isascii() for run in re.findall(f"[{HAN}{KANA}]+", speech)}
    code = "ja" if language == "ja" else "zh"
    if not runs:
        return []
    listed = word_frequencies(code)
    lengths = range(1, _LONGEST_WORD + 1)
    pieces = {run[start : start + length] for run in runs for start in range(len(run)) for length in lengths}
    folded = {piece: fold(piece, script=code == "zh") for piece in pieces}
    words = sorted(piece for piece in pieces if folded[piece] in listed)
    frequencies = zipf([folded[word] for word in words], code)
    least = [_FUNCTION_WORD if len(word) == 1 else _KNOWN for word in words]
    return [word for word, is_said in zip(words, frequencies >= least) if is_said]
