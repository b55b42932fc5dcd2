"""The ways in which a written word is read aloud: with its digits, signs, CamelCase and letters that are spelt."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain, islice, product
from typing import Union

from rescore.language import plain
from rescore.language.script import fold
from rescore.sounds.phones import sound_of
from rescore.sounds.pronouncing import knows, pronounce, spelt_out

Reading = tuple[Union[str, bytes], ...]  # words that are still to be pronounced, and sounds
MOST_READINGS = 6  # of a word or a phrase: enough for two parts that can each be read in two or three ways
_SIGNS = {"+": "plus", "#": "sharp", "&": "and", ".": "dot"}
_CUSTOMARY = {"SQL": "sequel"}
_LONGEST_SPELT = 3  # letters in lower case, as in `aws`; in capitals, `spelt_out` sets the limit
_OTHERS = r"[^\W\d_A-Z]"
# FFmpeg is FF and mpeg, but in HTTPServer the last capital starts the next part. Both cuts are tried.
_PARTS = (
    re.compile(rf"[A-Z]+(?!{_OTHERS})|[A-Z]?(?:'?{_OTHERS})+|[0-9]+|[+#&.]"),
    re.compile(rf"[A-Z]{{2,}}|[A-Z]?(?:'?{_OTHERS})+|[A-Z]|[0-9]+|[+#&.]"),
)
_UNSAYABLE_END = re.compile(r"([a-z]*[aeiouy])([^aeiouy]{2,3}[^aeiouysht'])")  # as in kubectl
_SAYABLE = re.compile(r"[^aeiou][aeiouy][a-z]")  # three letters that are read as a word too, as RAM is
_GREEK_LETTER = re.compile("(?<![α-ω])[α-ω](?![α-ω])")  # on its own, as in β-catenin
_ACRONYMS = re.compile(r"[A-Z]{2,5}s")
_PLAIN_WORD = re.compile(r"[A-Z]?[a-z']{2,}[aeiouysht]|[A-Z]?[a-z']+[aeiouy][a-z]{1,2}")  # most words: a short cut
_NUMBER_OR_SIGN = re.compile(r"[0-9]+|[+#]")


def _number_readings(digits: str, code: str) -> list[Reading]:
    if code != "en":
        return [tuple(plain.words(plain.spell_out(digits, code)))]
    whole = plain.number_words(digits, "cardinal", code)
    by_digit = " ".join("oh" if digit == "0" else plain.number_words(digit, "cardinal", code) for digit in digits)
    spoken = [whole, by_digit]
    if len(digits) in (3, 4) and digits[-2] != "0":  # three sixty-five, twenty nineteen
        in_pairs = " ".join(plain.number_words(half, "cardinal", code) for half in (digits[:-2], digits[-2:]))
        spoken.insert(int(len(digits) == 3), in_pairs)
    return [tuple(plain.words(text)) for text in dict.fromkeys(spoken)]


def _letter_readings(part: str) -> list[Reading]:
    """Of English letters, the likeliest first."""
    word = fold(part)
    spelt = spelt_out(word)
    if len(part) == 1 and spelt:
        return [(spelt,)]
    if not (part.isupper() or len(part) <= _LONGEST_SPELT) or not spelt:
        end = None if knows(word) else _UNSAYABLE_END.fullmatch(word)
        return [(word,), (end[1], spelt_out(end[2]))] if end else [(word,)]
    if not part.isupper():
        return [(word,)] if knows(word) else [(spelt,), (word,)]
    readings: list[Reading] = [(spelt,)]
    if len(part) > _LONGEST_SPELT or _SAYABLE.fullmatch(word):
        readings.insert(int(len(part) <= _LONGEST_SPELT or not knows(word)), (word,))
    if part in _CUSTOMARY:
        readings.append((_CUSTOMARY[part],))
    elif re.fullmatch("[^aeiou]{2}[aeiou].+", word):  # half spelt, as JPEG is
        readings.append((spelt_out(word[0]), word[1:]))
    return readings


def _part_readings(part: str, code: str) -> list[Reading]:
    if part[0] in "0123456789":
        return _number_readings(part, code)
    if part == ".":
        return [(), (_SIGNS[part],), ("point",)] if code == "en" else [()]
    if part in _SIGNS:
        return [(_SIGNS[part],)]
    return _letter_readings(part) if code == "en" else [(fold(part),)]


def _readings(written: str, code: str, lexicon: Mapping[str, Sequence[str]]) -> list[Reading]:
    word = fold(written)
    if _PLAIN_WORD.fullmatch(written) or word in lexicon or written == "a":
        return [(word,)]
    if code == "en" and not written.isascii():
        written = _GREEK_LETTER.sub(lambda letter: unicodedata.name(letter[0]).split()[-1].title(), written)
        word = fold(written)
    if word == "'s":
        return [(sound_of("Z"),)]
    if code != "en" and word.isalpha():
        return [(word,)]
    if _ACRONYMS.fullmatch(written):
        return [(*reading, sound_of("Z")) for reading in _letter_readings(written[:-1])]
    found: list[Reading] = []
    for parts in dict.fromkeys(tuple(pattern.findall(written.replace("’", "'"))) for pattern in _PARTS):
        choices = product(*(_part_readings(part, code) for part in parts))
        found += [tuple(chain(*choice)) for choice in islice(choices, MOST_READINGS)]
    if word.isalpha() and len(word) > _LONGEST_SPELT and not written.isupper():
        found.insert(0 if knows(word) else len(found), (word,))
    return found


def sounds_of(words: Sequence[str], code: str, lexicon: Mapping[str, Sequence[str]]) -> list[list[bytes]]:
    """One sound or more for each word as it is written, the likeliest first.

    Args:
        words: Without spaces or hyphens.
        code: Of the language.
        lexicon: The user's pronunciations, which come before all else.
    """
    readings = [_readings(word, code, lexicon) for word in words]
    needed = list({part: None for own in readings for reading in own for part in reading if isinstance(part, str)})
    known = dict(zip(needed, pronounce(needed, code == "en", lexicon)))

    def sounds(own: list[Reading]) -> list[bytes]:
        if len(own) == 1 and len(own[0]) == 1 and isinstance(own[0][0], str):
            return known[own[0][0]]
        joined = (b"".join(known[part][0] if isinstance(part, str) else part for part in reading) for reading in own)
        return list(dict.fromkeys(joined))[:MOST_READINGS]

    return list(map(sounds, readings))


def numbers_and_signs(written: str) -> list[str]:
    """The parts that set GPT-4 apart from GPT-5, and C# from C++, however alike the rest sounds."""
    return _NUMBER_OR_SIGN.findall(written)
