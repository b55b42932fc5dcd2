"""How tokens sound, as hashes that can be joined: pinyin for Chinese, a lexicon's phones for other languages."""

from __future__ import annotations

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from rescore.text.script import has_han

EXACT, PLAIN, NEAR, SHIFT = range(4)  # with tone or stress; without; with confusable sounds merged; see `sound_table`
READINGS = 2
_BASE, _MASK = 0x9E3779B97F4A7C15, (1 << 64) - 1
_SECOND_READING_SHARE = 0.05
_NEAR_PINYIN = ((r"^([zcs])h", r"\1"), (r"^l", "n"), (r"([aei])ng$", r"\1n"))
_NEAR_PHONES = {"IH": "AH", "AO": "AA", "Z": "S", "ZH": "SH", "D": "T", "DH": "TH", "NG": "N"}  # ARPAbet


@cache
def _usual_readings() -> dict[str, Counter[str]]:
    """Dictionaries list long-dead readings; their use in pypinyin's phrases shows which are alive."""
    from pypinyin.constants import PHRASES_DICT

    uses: dict[str, Counter[str]] = {}
    for phrase, readings in PHRASES_DICT.items():
        for character, reading in zip(phrase, readings):
            uses.setdefault(character, Counter())[reading[0]] += 1
    return uses


@cache
def _pinyin(character: str) -> tuple[str, ...]:
    from pypinyin.constants import PINYIN_DICT
    from pypinyin.contrib.tone_convert import to_tone3

    if ord(character) not in PINYIN_DICT:
        return ()
    first, uses = PINYIN_DICT[ord(character)].split(",")[0], _usual_readings().get(character, Counter())
    alive = [reading for reading, n in uses.most_common() if n >= _SECOND_READING_SHARE * sum(uses.values())]
    return tuple(to_tone3(reading, neutral_tone_with_five=True) for reading in dict.fromkeys([first, *alive]))


def _readings(token: str, lexicon: Mapping[str, Sequence[str]]) -> list[list[str]]:
    if not has_han(token):
        return [phones.split() for phones in lexicon.get(token, ())]
    choices = list(map(_pinyin, token))
    if not all(choices):
        return []
    usual = [choice[0] for choice in choices]
    return [usual, *([*usual[:k], c[1], *usual[k + 1 :]] for k, c in enumerate(choices) if len(c) > 1)]


@lru_cache(maxsize=4096)
def _codes(unit: str) -> list[int]:
    plain = near = unit.rstrip("0123456789") or unit
    for pattern, merged in _NEAR_PINYIN:
        near = re.sub(pattern, merged, near)
    tone, plain_code, near_code = (
        (zlib.crc32(form.encode()) + 1) * _BASE & _MASK
        for form in (unit[len(plain) :], plain, _NEAR_PHONES.get(near, near))
    )
    return [plain_code + tone, plain_code, near_code]  # so that EXACT - PLAIN is the hash of the tones alone


def sound_table(tokens: Sequence[str], lexicon: Mapping[str, Sequence[str]]) -> np.ndarray:
    """Shape (tokens, READINGS, 4), all 0 for a reading that a token lacks.

    The hash of a followed by b is hash(a) * SHIFT(b) + hash(b), however the sounds are split among tokens.
    """
    table = np.zeros((len(tokens), READINGS, 4), np.uint64)
    for row, token in enumerate(tokens):
        for k, units in enumerate(_readings(token, lexicon)[:READINGS]):
            hashes = [0, 0, 0]
            for unit in units:
                hashes = [(old * _BASE + code) & _MASK for old, code in zip(hashes, _codes(unit))]
            table[row, k] = np.array([*hashes, pow(_BASE, len(units), _MASK + 1)], np.uint64)
    return table.view(np.int64)
