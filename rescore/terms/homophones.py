"""Terms whose pronunciation is known to be that of a stretch of speech: by pinyin, or by the user's lexicon.

Tones, stress and the contrasts that many speakers lack may differ, at a price. The weights are set by hand, and are
those with which the method `sound` judges its own homophones before tuning.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.language.language import Language
from rescore.language.pronouncing import zipf
from rescore.language.script import HAN, fold, has_han, lazy_pattern
from rescore.language.sounds import EXACT, NEAR, PLAIN, READINGS, SHIFT, sound_table
from rescore.terms.glossary import HOTWORD_BONUS, Glossary
from rescore.terms.matches import Match, with_odds

_UNIT = lazy_pattern(rf"[{HAN}]|[^\W{HAN}]+(?:['’][^\W{HAN}]+)*|\S")  # a Chinese character, a word, or a sign
# In log odds.
_BIAS = -5.3
_FOR_LENGTH = 7.0  # for each character after the first; a word counts as three
_LONGEST_COUNTED = 4  # characters
_OTHER_TONE = -2.5
_OTHER_SOUND = -2.0
_RARE_READING = -1.0
_HOTWORD_ZIPF = 5.5  # a hot word is expected once in 3,000 words, or twenty minutes; set by hand


def _sounds(table: np.ndarray, length: int, level: int = NEAR) -> np.ndarray:
    """Shape (length + 1, starts): the hashes of `length` units from each start, or 0 where one has no such reading.

    `table` has a row of `sound_table` for each unit. Row k + 1 of the result reads unit k the other way.
    """
    starts = max(len(table) - length + 1, 0)
    codes = np.zeros((length + 1, starts), np.int64)
    is_spoken = np.ones(codes.shape, bool)
    for k in range(length):
        units = table[k : k + starts, (np.arange(length + 1) == k + 1).astype(int)].swapaxes(0, 1)
        codes = codes * units[..., SHIFT] + units[..., level]
        is_spoken &= units[..., SHIFT] != 0
    return codes * is_spoken


def _difference(heard: np.ndarray, term: np.ndarray) -> float:
    """What their differences cost, in log odds. Both are rows of `sound_table`."""
    if len(heard) != len(term):  # words that are cut otherwise are compared whole
        old, new = ([_sounds(side, len(side), level)[0, 0] for level in (EXACT, PLAIN)] for side in (heard, term))
        return _OTHER_TONE * (old[0] != new[0]) + _OTHER_SOUND * (old[1] != new[1])
    apart = heard[:, :, None] - term[:, None]  # shape (units, READINGS, READINGS, 4)
    odds = _OTHER_TONE * (apart[..., EXACT] != apart[..., PLAIN]) + _OTHER_SOUND * (apart[..., PLAIN] != 0)
    odds += _RARE_READING * (np.add.outer(range(READINGS), range(READINGS)) > 0)
    is_near = (apart[..., NEAR] == 0) & (heard[:, :, None, SHIFT] != 0)
    return float(np.where(is_near, odds, _OTHER_TONE + _OTHER_SOUND + _RARE_READING).max(axis=(1, 2)).sum())


class Homophones:
    """An index by sound of the hot words, and of the documents' `names`."""

    def __init__(self, glossary: Glossary, names: Sequence[str], language: Language) -> None:
        self._lexicon = glossary.lexicon
        self._language = language
        self._hotwords = set(glossary.hotwords)
        self._units = {
            term: _UNIT.findall(" ".join(language.utterance_words(term))) for term in (*glossary.hotwords, *names)
        }
        self._listed = {tuple(map(fold, units)) for units in self._units.values()}
        self._by_sound: dict[int, list[str]] = {}
        for term, units in self._units.items():
            for code in set(_sounds(self._table(units), len(units)).ravel().tolist()) - {0} if units else ():
                self._by_sound.setdefault(code, []).append(term)
        self._longest = max(map(len, self._units.values()), default=0) + 1  # a word may be heard as two

    def _table(self, units: Sequence[str]) -> np.ndarray:
        numbers = {unit: k for k, unit in enumerate(dict.fromkeys(units))}
        return sound_table(list(map(fold, numbers)), self._lexicon)[list(map(numbers.__getitem__, units))]

    @property
    def mute_hotwords(self) -> list[str]:
        """Those with a character or a word whose sound is not known."""
        spoken = set(chain.from_iterable(self._by_sound.values()))
        return [term for term in self._units if term in self._hotwords and term not in spoken]

    def find(self, texts: Sequence[str]) -> Iterator[Match]:
        """In each utterance's text."""
        if not self._by_sound:
            return
        whole = "|".join(texts)  # a sign has no sound, so no match runs on into the next utterance
        text_starts = offsets_of([len(text) + 1 for text in texts])
        units = list(_UNIT.finditer(whole))
        table = self._table([unit[0] for unit in units])
        wanted = np.fromiter(self._by_sound, np.int64)
        spelt_right = np.zeros(len(units), bool)  # the units of terms that were heard as they are listed
        for length in range(self._longest, 0, -1):
            codes = _sounds(table, length)
            readings, starts = np.nonzero(np.isin(codes, wanted))
            hits = zip(starts.tolist(), codes[readings, starts].tolist())
            for start, term in dict.fromkeys((start, term) for start, code in hits for term in self._by_sound[code]):
                heard = units[start : start + length]
                if tuple(fold(unit[0]) for unit in heard) in self._listed:
                    spelt_right[start : start + length] = True
                if spelt_right[start : start + length].all():
                    continue
                place = int(text_starts.searchsorted(heard[0].start(), "right")) - 1
                first, end, text = self._written(heard, term, texts[place])
                odds = self._odds(term) + _difference(table[start : start + length], self._table(self._units[term]))
                if length == 1 and not has_han(term):
                    odds = min(odds, self._odds_against(heard[0][0]))
                source = "hotword" if term in self._hotwords else "context"
                at = int(text_starts[place])
                yield Match(place, first - at, end - at, text, source, None, float(with_odds(0.5, odds)), length)

    def _odds(self, term: str) -> float:
        size = len(self._units[term]) + 2 * (not has_han(term))
        counted = min(max(size, 2), _LONGEST_COUNTED) - 1
        return _BIAS + _FOR_LENGTH * counted + HOTWORD_BONUS * (term in self._hotwords)

    def _odds_against(self, word: str) -> float:
        """Of two words that sound the same, the commoner is the likelier: `right`, though `Wright` is listed."""
        return float(np.log(10) * (_HOTWORD_ZIPF - zipf([fold(word)], self._language.code)[0]))

    def _written(self, heard: Sequence[re.Match[str]], term: str, sentence: str) -> tuple[int, int, str]:
        """Where the change starts and ends, and its text: in the sentence's script, with its spaces."""
        if not has_han(term):
            return heard[0].start(), heard[-1].end(), term.upper() if sentence.isupper() else term
        new = _UNIT.findall(self._language.in_style_of(" ".join(self._units[term]), sentence))
        if len(new) != len(heard):
            return heard[0].start(), heard[-1].end(), "".join(new)
        changed = [k for k, unit in enumerate(heard) if fold(unit[0]) != fold(new[k])] or [0]
        heard = heard[changed[0] : changed[-1] + 1]
        gaps = ["", *(unit.string[unit.end() : after.start()] for unit, after in zip(heard, heard[1:]))]
        return heard[0].start(), heard[-1].end(), "".join(map(str.__add__, gaps, new[changed[0] :]))
