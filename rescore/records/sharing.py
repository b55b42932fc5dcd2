"""Cutting a text of a whole recording, such as its reference, into the texts of its utterances."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.language.script import MIXED_UNIT


def _keys(text: str) -> list[str]:
    """Words as they are compared to find where a reference is to be cut."""
    return [re.sub(r"\W", "", unit).lower() for unit in MIXED_UNIT.findall(text)]


def share_out(text: str, first_passes: Sequence[str]) -> list[str]:
    """A recording's reference, or another text of the whole, cut by alignment with the first passes of its parts."""
    if len(first_passes) == 1:
        return [text]
    units = [match.start() for match in MIXED_UNIT.finditer(text)]
    heard = list(map(_keys, first_passes))
    blocks = Levenshtein.opcodes([key for keys in heard for key in keys], _keys(text))
    here, there = np.array([(0, 0), *((block.src_end, block.dest_end) for block in blocks)]).T
    places = np.interp(np.cumsum(list(map(len, heard)))[:-1], here, there).round().astype(int)
    cuts = [0, *np.append(units, len(text)).astype(int)[places].tolist(), len(text)]
    return [text[start:end].strip() for start, end in zip(cuts, cuts[1:])]
