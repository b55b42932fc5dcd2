"""The units in which errors are counted."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

from rescore.text.script import HAN, HAN_CHARACTER, fold, is_traditional

METRICS = {"char": "CER", "word": "WER", "mixed": "MER"}
_MIXED = re.compile(rf"[{HAN}]|[^\s{HAN}]+")


def split(text: str, unit: str) -> list[str]:
    """`char` ignores spaces and splits Latin words into letters, as icefall does; `mixed` keeps those words whole."""
    return text.split() if unit == "word" else list("".join(text.split())) if unit == "char" else _MIXED.findall(text)


def units(text: str, unit: str, fold_script: bool = True) -> list[str]:
    """Letter case and width make no error."""
    return split(fold(text, fold_script), unit)


def scripts_differ(references: Iterable[str], hypotheses: Iterable[str]) -> bool:
    """Only then is Chinese script folded: within one script, 發 for 髮 is an error, and other scorers count it."""
    return len({is_traditional("".join(islice(side, 2000))) for side in (references, hypotheses)}) > 1


def usual_unit(texts: Iterable[str]) -> str:
    """Characters for Chinese, words for other languages."""
    tokens = _MIXED.findall(" ".join(islice(texts, 2000)))
    return "char" if 2 * len(HAN_CHARACTER.findall("".join(tokens))) > len(tokens) else "word"
