"""Letter case, width and Chinese script: the differences that are no difference in speech."""

from __future__ import annotations

import re
import sys
import unicodedata
from functools import cached_property, lru_cache
from typing import Any, Callable, cast

import numpy as np


class _LazyPattern:
    def __init__(self, pattern: str, flags: int) -> None:
        self.pattern = pattern
        self.flags = flags

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, getattr(re.compile(self.pattern, self.flags), name))
        return getattr(self, name)


def lazy_pattern(pattern: str, flags: int = 0) -> re.Pattern[str]:
    """Compiled when one of its methods is first used: each class of Chinese characters in it takes milliseconds."""
    return cast("re.Pattern[str]", _LazyPattern(pattern, flags))


HAN = "\u3007\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f"
HAN_CHARACTER = lazy_pattern(f"[{HAN}]")
KANA = "\u3005\u3041-\u309f\u30a1-\u30fa\u30fc-\u30ff\u31f0-\u31ff"
# Chinese, Japanese, Thai, Lao, Tibetan, Myanmar and Khmer put no spaces between words.
UNSPACED = f"{HAN}{KANA}\u0e01-\u0eff\u0f40-\u0fbc\u1000-\u1049\u1050-\u109f\u1780-\u17d3"
UNSPACED_CHARACTER = lazy_pattern(f"[{UNSPACED}]")
MIXED_UNIT = lazy_pattern(rf"[{UNSPACED}]|[^\s{UNSPACED}]+")  # a word, or a character of unspaced text
HANGUL = "\uac00-\ud7a3"
_JOINERS = "\u200c\u200d"
# The scripts in use today, less the large blocks that have no marks: Han, Yi, Hangul and private use.
_BLOCKS_WITH_MARKS = (range(0x300, 0x3100), range(0xA600, 0xAC00), range(0xFB00, 0x11FFF))
_APOSTROPHES = {ord(mark): "'" for mark in "’‘ʼ"}
_INVISIBLE = {ord(mark): "" for mark in "\xad\u200b\u2060\ufeff"}
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # Unicode's full-width forms of ASCII
_IN_BOTH_SCRIPTS = "乾"  # OpenCC rewrites it as 干, yet Simplified text keeps it in 乾隆 and 乾坤
_ASCII = bytes(range(128))
_LONG_TEXT = 200  # characters from which numpy's fixed cost is less than what `str.translate` takes
_NOT_ONE_CHARACTER = 0xFFFF  # Unicode keeps this code point for a program's own use


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def text_of(codes: np.ndarray) -> str:
    """The inverse of `code_points`."""
    return str(codes.astype("<u4", copy=False).data, "utf-32-le", "surrogatepass")


def beyond_ascii(text: str) -> str:
    """The characters that are not ASCII. Picking them out is several times as quick as a search by `re`."""
    return text.encode("utf-8", "surrogatepass").translate(None, _ASCII).decode("utf-8", "surrogatepass")


class CodePointTable:
    """A function from code points to positive numbers, applied to arrays. It is called once for each code point.

    Threads may share the table, since they can only write the same values.
    """

    def __init__(self, function: Callable[[int], int], dtype: type) -> None:
        self._function = function
        self._values: np.ndarray = np.zeros(sys.maxunicode + 1, dtype)  # only the pages in use take memory

    def look_up(self, codes: np.ndarray) -> np.ndarray:
        values = self._values.take(codes)
        if values.all():
            return values
        for code in set(codes[values == 0].tolist()):
            self._values[code] = self._function(code)
        return self._values.take(codes)


class _ScriptTable(dict[int, str]):
    """A table for `str.translate` that asks OpenCC about each character when it first occurs."""

    def __init__(self, conversion: str, fixed: dict[int, str]) -> None:
        super().__init__(fixed)
        self._conversion = conversion
        self._codes = CodePointTable(self._translated_code, np.uint32)

    @cached_property
    def _converter(self) -> Any:
        import opencc

        return opencc.OpenCC(self._conversion)

    def __missing__(self, code: int) -> str:
        character = unicodedata.normalize("NFKC", chr(code))  # much quicker once for each character than on texts
        convert = self._conversion and HAN_CHARACTER.match(character) and character not in _IN_BOTH_SCRIPTS
        self[code] = self._converter.convert(character) if convert else character
        return self[code]

    def _translated_code(self, code: int) -> int:
        return ord(self[code]) if len(self[code]) == 1 else _NOT_ONE_CHARACTER

    def translate(self, text: str) -> str:
        """As `text.translate(self)`, but quicker on a long text."""
        if len(text) < _LONG_TEXT:
            return text.translate(self)
        codes = code_points(text).copy()
        positions = (codes >= len(_ASCII)).nonzero()[0]  # no table changes ASCII
        original = codes[positions]
        translated = self._codes.look_up(original)
        codes[positions] = translated
        irregular = original[translated == _NOT_ONE_CHARACTER].tolist()  # such as …, which becomes three points
        if not irregular:
            return text_of(codes)
        pieces = text_of(codes).split(chr(_NOT_ONE_CHARACTER))
        return "".join(piece + self[code] for piece, code in zip(pieces, irregular)) + pieces[-1]


_WHOLE_VOWELS = {ord(vowel): vowel for vowel in "\u0e33\u0eb3"}  # of Thai and Lao, which NFKC would cut in two
_SIMPLIFIED = _ScriptTable("t2s", {**_APOSTROPHES, **_INVISIBLE, **_WHOLE_VOWELS})
_SAME_SCRIPT = _ScriptTable("", {**_APOSTROPHES, **_INVISIBLE, **_WHOLE_VOWELS})
_TRADITIONAL = _ScriptTable("s2t", {})


def _marks() -> str:
    """Accents, vowel signs and tone marks belong to words, though not to \\w. As ranges, which match quickly."""
    codes = [code for block in _BLOCKS_WITH_MARKS for code in block if unicodedata.category(chr(code))[0] == "M"]
    known = set(codes)
    firsts = [code for code in codes if code - 1 not in known]
    lasts = [code for code in codes if code + 1 not in known]
    return "".join(f"{chr(first)}-{chr(last)}" for first, last in zip(firsts, lasts))


MARKS = _marks() + _JOINERS


def fold_width(text: str) -> str:
    """Full-width ASCII as ASCII, and nothing else changed: for ids and numbers."""
    return text if text.isascii() else text.translate(_HALF_WIDTH)


def fold(text: str, script: bool = True, keep_case: bool = False) -> str:
    """Half-width, with plain apostrophes; Simplified, unless `script` is off; lower case, unless `keep_case`."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", (_SIMPLIFIED if script else _SAME_SCRIPT).translate(text))
    return text if keep_case else text.lower()


def _is_changed_by(table: _ScriptTable, text: str) -> bool:
    han = "".join(HAN_CHARACTER.findall(text))
    return 10 * sum(a != b for a, b in zip(han, han.translate(table))) > len(han)  # set by hand, to pass over strays


@lru_cache(maxsize=4)  # a sentence is asked about for each of its candidates
def is_traditional(text: str) -> bool:
    return _is_changed_by(_SIMPLIFIED, text)


@lru_cache(maxsize=4)
def is_japanese(text: str) -> bool:
    return 4 * len(re.findall(f"[{KANA}]", text)) > len(HAN_CHARACTER.findall(text))  # set by hand: Chinese quotes kana


def simplified(text: str) -> str:
    return _SIMPLIFIED.translate(text)


def in_script_of(text: str, sample: str) -> str:
    """Chinese `text` in the script of `sample`. Text that is in that script already stays as it is."""
    if is_traditional(sample):
        return text if simplified(text) != text else text.translate(_TRADITIONAL)
    return simplified(text) if _is_changed_by(_TRADITIONAL, sample) else text


def has_han(text: str) -> bool:
    return not text.isascii() and HAN_CHARACTER.search(text) is not None


def bare(word: str) -> str:
    """Without accents."""
    return word if word.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))
