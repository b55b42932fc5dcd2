"""The units in which errors are counted."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

from rescore.text.script import HAN, HAN_CHARACTER, fold

METRICS = {"char": "CER", "word": "WER", "mixed": "MER"}
_MIXED = re.compile(rf"[{HAN}]|[^\s{HAN}]+")


def split(text: str, unit: str) -> list[str]:
    """`char` ignores spaces and splits Latin words into letters, as icefall does; `mixed` keeps those words whole."""
    return text.split() if unit == "word" else list("".join(text.split())) if unit == "char" else _MIXED.findall(text)


def units(text: str, unit: str) -> list[str]:
    """Letter case, width and Chinese script make no error."""
    return split(fold(text), unit)


def usual_unit(texts: Iterable[str]) -> str:
    """Characters for Chinese, words for other languages."""
    tokens = _MIXED.findall(" ".join(islice(texts, 2000)))
    return "char" if 2 * len(HAN_CHARACTER.findall("".join(tokens))) > len(tokens) else "word"
