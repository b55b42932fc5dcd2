"""Telling text as today's recognisers write it, with punctuation, digits and tags, from plain academic text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

from rescore.language.script import lazy_pattern

_NUMBER = r"(?<!\S)[$£€]?[0-9][0-9,.]*(?:%|st|nd|rd|th|s)?(?!\S)|(?<=[\u4e00-\u9fff])[0-9]|[0-9](?=[\u4e00-\u9fff])"
# Pronouncing dictionaries have mr. and a.m., so a full stop counts only after a longer word or a number.
_STOP = r"(?<=\w\w)(?<!\bmr|\bst|\bdr|\bjr|\bms)(?<!\bmrs|\betc|\binc)\.(?!\w)"
_PUNCTUATION = lazy_pattern(rf"(?<=[^\W_])[,?!;…][\"”’)]?(?!\S)|{_STOP}|[。，、？！।؟،]|<\||[“«]", re.IGNORECASE)
_WRITTEN = lazy_pattern(f"{_PUNCTUATION.pattern}|{_NUMBER}", re.IGNORECASE)
_SIGN = re.compile("[0-9.,?!;…。，、？！।؟،<“«]")  # any match of that has one of these, which are far quicker to find
_LEAST_SHARE = 0.02  # of the texts; set by hand, so that a stray mark in a corpus changes nothing


def looks_written(text: str) -> bool:
    return _SIGN.search(text) is not None and _WRITTEN.search(text) is not None


def are_written(texts: Iterable[str], keep_case: bool = False) -> bool:
    """With `keep_case`, as for Buckwalter Arabic, signs and digits may be letters, so only punctuation tells."""
    sample = list(islice(texts, 2000))  # set by hand: enough to tell that share
    pattern = _PUNCTUATION if keep_case else _WRITTEN
    return sum(pattern.search(text) is not None for text in sample) > _LEAST_SHARE * len(sample)
