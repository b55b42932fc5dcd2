"""Word pieces, and the text that they spell.

A piece that starts a word has a leading space. One that ends in CONTINUED joins the next. A byte that is no whole
character stands as a lone surrogate, as Python's `surrogateescape` has it, until its neighbours complete it.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

WORD_START = "▁"  # SentencePiece
CONTINUED = "@@"  # subword-nmt, as Kaldi's subword recipes use it
LOOSE_BYTE = re.compile("[\udc80-\udcff]")
_BYTE_PIECE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_CONTINUATION = re.compile(f"{CONTINUED}(?: |$)")
# The end of a character, whole characters, then the start of one.
_UTF8_FRAGMENT = re.compile(
    rb"[\x80-\xbf]{0,3}(?:[ -~]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})*"
    rb"(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{0,2})?"
)

Alphabet = dict[str, int]  # the byte that each character stands for


def _alphabet(plain: Collection[int], stand_ins: list[str]) -> Alphabet:
    others = [byte for byte in range(256) if byte not in plain]
    return {**{chr(byte): byte for byte in plain}, **dict(zip(stand_ins, others))}


# Both keep printable bytes, and number the others from U+0100 on. icefall passes over letters that NFKC changes.
_LETTERS = [chr(code) for code in range(0x100, 0x1B0)]
_ICEFALL = _alphabet(range(32, 127), [letter for letter in _LETTERS if unicodedata.is_normalized("NFKC", letter)])
_ICEFALL.update({WORD_START: 32, "⁇": 32})
_GPT2 = _alphabet([*range(33, 127), *range(161, 173), *range(174, 256)], _LETTERS)


def byte_alphabet(pieces: Collection[str]) -> Alphabet | None:
    """The alphabet of byte-level BPE, if these are its pieces and not those of a language with such letters."""
    letters = set("".join(pieces))
    if WORD_START not in letters:
        is_gpt2 = letters <= _GPT2.keys() and 4 * sum(piece.startswith("Ġ") for piece in pieces) > len(pieces)
        return _GPT2 if is_gpt2 else None
    if not letters <= _ICEFALL.keys():
        return None
    if sum(not letter.isascii() for letter in letters) > 128:  # set by hand: more than a language's accented letters
        return _ICEFALL
    spelt = [bytes(map(_ICEFALL.__getitem__, piece)) for piece in pieces]
    has_wide_character = re.search(rb"[\xe0-\xef][\x80-\xbf]{2}|(?:[\xc2-\xdf][\x80-\xbf]){2}", b" ".join(spelt))
    return _ICEFALL if has_wide_character and all(map(_UTF8_FRAGMENT.fullmatch, spelt)) else None


def from_alphabet(piece: str, alphabet: Alphabet) -> str:
    """The bytes of a byte-level piece, with a space as WORD_START."""
    return re.sub(r"\s", WORD_START, bytes(map(alphabet.__getitem__, piece)).decode(errors="surrogateescape"))


def from_byte_fallback(text: str) -> str:
    """SentencePiece writes a character that it lacks as <0xE7> <0x88> <0xBF>."""
    return _BYTE_PIECE.sub(lambda match: bytes.fromhex(match[1]).decode(errors="surrogateescape"), text)


def whole_text(joined: str) -> str:
    """Pieces that were put end to end, as text. Bytes that make no character are dropped, as icefall does."""
    if CONTINUED in joined:
        joined = _CONTINUATION.sub("", joined)
    if not joined.isascii() and LOOSE_BYTE.search(joined):
        joined = re.sub(" +", " ", joined.encode(errors="surrogateescape").decode(errors="ignore"))
    return joined


def detokenise(text: str) -> str:
    """A hypothesis in pieces as words; other text as it is."""
    if WORD_START not in text:
        return whole_text(text)
    joined = "".join(text.split())
    alphabet = byte_alphabet([joined])
    joined = from_alphabet(joined, alphabet) if alphabet else from_byte_fallback(joined)
    return whole_text(joined.replace(WORD_START, " ")).strip()
