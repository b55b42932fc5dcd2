"""How likely it is that a hot word was said, where the user's lexicon gives the heard words the same sound.

Sound cannot tell them apart, so the commoner is the likelier: `right` and `write` stay, though `Wright` is listed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.language.frequencies import zipf
from rescore.language.language import Language

# All on the Zipf scale, and set by hand.
_EVEN = 4.2  # heard words as common as this are as likely as the hot word: "write" has 5.0, "sail" 4.0 and "rite" 3.4
_CERTAIN = 9.0  # a word that is every word
_FOR_COMPANY = 1.0  # words that stand together are some ten times as common as chance would make them
_COMMONEST = 7.0  # without a list of frequencies, short words are taken for common ones,
_FOR_LETTER = 0.6  # and each letter makes a word this much rarer, so that five letters are needed


class LexiconEvidence(NamedTuple):
    heard: Sequence[str]  # folded words
    language: Language

    @property
    def log_odds(self) -> float:
        code = "en" if self.language.code in ("auto", "zh") else self.language.code
        *each, unheard_of = zipf([*self.heard, ""], code)
        if unheard_of > 0:  # the language has no list
            each = [_COMMONEST - _FOR_LETTER * len(word) for word in self.heard]
        together = sum(each) - (_CERTAIN - _FOR_COMPANY) * (len(each) - 1)
        return float(np.log(10) * (_EVEN - max(together, 0.0)))
