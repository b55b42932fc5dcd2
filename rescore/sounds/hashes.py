"""How tokens sound, as hashes that can be joined: pinyin for Chinese, a lexicon's phones for other languages."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from rescore.language import chinese
from rescore.language.script import has_han
from rescore.sounds.phones import MERGED

EXACT, PLAIN, NEAR, SHIFT = range(4)  # with tone or stress; without; with confusable sounds merged; see `sound_table`
READINGS = 2  # a token's usual one, and one other; stored models depend on it
_BASE = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio, as in Fibonacci hashing
_MASK = (1 << 64) - 1


def _readings(token: str, lexicon: Mapping[str, Sequence[str]], by_pinyin: bool) -> list[list[str]]:
    if by_pinyin and has_han(token):
        return chinese.readings(token)
    return [phones.split() for phones in lexicon.get(token, ())]


@lru_cache(maxsize=4096)
def _codes(unit: str) -> list[int]:
    """The EXACT, PLAIN and NEAR hash of a syllable or a phone."""
    plain = unit.rstrip("0123456789") or unit
    near = chinese.near_syllable(plain)
    tone, plain_code, near_code = (
        (zlib.crc32(form.encode()) + 1) * _BASE & _MASK for form in (unit[len(plain) :], plain, MERGED.get(near, near))
    )
    return [plain_code + tone, plain_code, near_code]  # so that EXACT - PLAIN is the hash of the tones alone


def _hashes(units: Sequence[str]) -> np.ndarray:
    hashes = [0, 0, 0]
    for unit in units:
        hashes = [(old * _BASE + code) & _MASK for old, code in zip(hashes, _codes(unit))]
    return np.array([*hashes, pow(_BASE, len(units), _MASK + 1)], np.uint64)


def sound_table(tokens: Sequence[str], lexicon: Mapping[str, Sequence[str]], by_pinyin: bool = True) -> np.ndarray:
    """Shape (tokens, READINGS, 4), all 0 for a reading that a token lacks. Japanese kanji are not read `by_pinyin`.

    The hash of a followed by b is hash(a) * SHIFT(b) + hash(b), however the sounds are split among tokens.
    """
    table = np.zeros((len(tokens), READINGS, 4), np.uint64)
    for row, token in enumerate(tokens):
        for k, units in enumerate(_readings(token, lexicon, by_pinyin)[:READINGS]):
            table[row, k] = _hashes(units)
    return table.view(np.int64)


@lru_cache(maxsize=1 << 14)
def character_sounds(character: str) -> np.ndarray:
    """Shape (READINGS + 2, 4): a Chinese character's row of `sound_table`, then its initial and its final alone."""
    table = np.zeros((READINGS + 2, 4), np.int64)
    table[:READINGS] = sound_table([character], {})[0]
    if len(character) == 1 and table[0, SHIFT]:  # a sign such as ㍿ is folded into several
        initial, final = chinese.initial_and_final(chinese.readings(character)[0][0])
        table[READINGS:] = [_hashes([half]).view(np.int64) for half in (f"{initial}-", f"-{final}")]
    return table
