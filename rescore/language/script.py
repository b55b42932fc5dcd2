"""Letter case, width and Chinese script: the differences that are no difference in speech."""

from __future__ import annotations

import re
import unicodedata
from functools import cached_property
from typing import Any

HAN = "\u3007\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f"
HAN_CHARACTER = re.compile(f"[{HAN}]")
_APOSTROPHES = {ord(mark): "'" for mark in "’‘ʼ"}
_INVISIBLE = {ord(mark): "" for mark in "\xad\u200b\u2060\ufeff"}
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_IN_BOTH_SCRIPTS = "乾"  # OpenCC rewrites it as 干, yet Simplified text keeps it in 乾隆 and 乾坤


class _ScriptTable(dict[int, str]):
    """A table for `str.translate` that asks OpenCC about each character when it first occurs."""

    def __init__(self, conversion: str, fixed: dict[int, str]) -> None:
        super().__init__(fixed)
        self._conversion = conversion

    @cached_property
    def _converter(self) -> Any:
        import opencc

        return opencc.OpenCC(self._conversion)

    def __missing__(self, code: int) -> str:
        character = unicodedata.normalize("NFKC", chr(code))  # much quicker once for each character than on texts
        convert = self._conversion and HAN_CHARACTER.match(character) and character not in _IN_BOTH_SCRIPTS
        self[code] = self._converter.convert(character) if convert else character
        return self[code]


_SIMPLIFIED = _ScriptTable("t2s", {**_APOSTROPHES, **_INVISIBLE})
_SAME_SCRIPT = _ScriptTable("", {**_APOSTROPHES, **_INVISIBLE})
_TRADITIONAL = _ScriptTable("s2t", {})


def fold_width(text: str) -> str:
    """Full-width ASCII as ASCII, and nothing else changed: for ids and numbers."""
    return text if text.isascii() else text.translate(_HALF_WIDTH)


def fold(text: str, script: bool = True, keep_case: bool = False) -> str:
    """Half-width, with plain apostrophes; Simplified, unless `script` is off; lower case, unless `keep_case`."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SIMPLIFIED if script else _SAME_SCRIPT))
    return text if keep_case else text.lower()


def is_traditional(text: str) -> bool:
    han = "".join(HAN_CHARACTER.findall(text))
    return 10 * sum(a != b for a, b in zip(han, han.translate(_SIMPLIFIED))) > len(han)


def in_style_of(text: str, sample: str, keep_case: bool = False) -> str:
    """Folded `text` in the case and script of `sample`."""
    text = text.upper() if sample.isupper() and not keep_case else text
    return text.translate(_TRADITIONAL) if is_traditional(sample) else text


def has_han(text: str) -> bool:
    return not text.isascii() and HAN_CHARACTER.search(text) is not None
