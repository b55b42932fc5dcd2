"""A hash table of strings in flat arrays: far smaller than a dict, and it reads whole texts in one call."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.jit import unchecked, unchecked_leaf, wide
from rescore.base.ragged import Ragged

_NEWLINE = 10
_SPACE = 32
_EXACT_BYTES = 7  # a word this short fits whole in its key, behind a leading 1


def as_lines(words: Sequence[str]) -> bytes:
    """UTF-8, with a newline after each word."""
    return "\n".join([*words, ""]).encode(errors="surrogatepass")


@unchecked_leaf
def _key(text: np.ndarray, at: int, gap: int) -> tuple[int, int]:
    """The key of the word that starts `at`, and the place of the newline or `gap` that ends it."""
    key = np.uint64(1)
    end = np.uint64(at)
    while text[end] != _NEWLINE and text[end] != gap:
        key = (key << np.uint64(8) | key >> np.uint64(56)) ^ np.uint64(text[end])
        end += np.uint64(1)
    return wide(key) | (-1 << 63 if wide(end) - at > _EXACT_BYTES else 0), wide(end)


@unchecked_leaf
def _first_slot(keys: np.ndarray, key: int) -> int:
    """Fibonacci hashing. The length of `keys` is a power of two."""
    code = np.uint64(key)
    return wide((code ^ code >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & len(keys) - 1


@unchecked_leaf
def _slot(table: tuple[np.ndarray, ...], text: np.ndarray, start: int, end: int, key: int) -> int:
    """The slot that holds this word, or the empty one where it would go."""
    keys, numbers, data, offsets = table
    slot = _first_slot(keys, key)
    while keys[slot]:
        if keys[slot] == key:
            if key > 0:
                break
            own = offsets[numbers[slot]]
            at = start
            while at < end and data[own] == text[at]:
                own += 1
                at += 1
            if at == end and data[own] == _NEWLINE:
                break
        slot = (slot + 1) & len(keys) - 1
    return slot


@unchecked_leaf
def _fill(table: tuple[np.ndarray, ...]) -> None:
    """Enter each word in the hash table. Of equal words, the first stands."""
    keys, numbers, data, offsets = table
    for number in range(len(offsets) - 1):
        key, end = _key(data, offsets[number], _NEWLINE)
        slot = _slot(table, data, offsets[number], end, key)
        if not keys[slot]:
            keys[slot] = key
            numbers[slot] = number


@unchecked
def _find_lines(table: tuple[np.ndarray, ...], text: np.ndarray) -> np.ndarray:
    """The number of the word on each line of the bytes `text`."""
    found = np.empty(len(text), np.int32)
    count = 0
    at = 0
    while at < len(text):
        key, end = _key(text, at, _NEWLINE)
        found[count] = table[1][_slot(table, text, at, end, key)]
        count += 1
        at = end + 1
    return found[:count].copy()


@unchecked
def _find_spaced(table: tuple[np.ndarray, ...], text: np.ndarray, opening: int, closing: int) -> np.ndarray:
    """The numbers of the words of the bytes `text`, with `opening` and `closing` around each line."""
    keys, numbers = table[:2]
    found = np.empty(2 * len(text) + 1, np.int32)
    count = 1
    at = 0
    found[0] = opening
    while at < len(text):
        key, end = _key(text, at, _SPACE)
        slot = np.uint64(_first_slot(keys, key))
        if key < 0 or keys[slot] != key:  # most words are spared this call
            slot = np.uint64(_slot(table, text, at, end, key))
        found[np.uint64(count)] = numbers[slot]
        count += end > at
        at = end + 1
        if text[np.uint64(end)] == _NEWLINE:
            found[count] = closing
            found[count + 1] = opening
            count += 2
    return found[: count - 1].copy()


class WordTable:
    """Numbers the lines of a text, as `as_lines` writes them. A repeated word has its first number, an absent one 0."""

    def __init__(self, lines: bytes) -> None:
        data = np.frombuffer(lines, np.uint8)
        self._words = Ragged(data, np.append(0, np.flatnonzero(data == _NEWLINE) + 1))
        slots = 1 << (self._words.size * 3 // 2 + 1).bit_length()  # at most two thirds full, so that probes stay short
        self._arrays = np.zeros(slots, np.int64), np.zeros(slots, np.int32), *self._words
        _fill(self._arrays)

    def __len__(self) -> int:
        return self._words.size

    def find(self, words: Sequence[str]) -> np.ndarray:
        found = _find_lines(self._arrays, np.frombuffer(as_lines(words), np.uint8))
        if len(found) == len(words):
            return found
        is_line = np.array(["\n" not in word for word in words])
        return self.find([word.replace("\n", "") for word in words]) * is_line

    def find_spaced(self, lines: bytes, opening: int, closing: int) -> np.ndarray:
        """The words between the spaces of each line, and the two marks around them."""
        if lines[-1:] not in (b"", b"\n"):  # the kernel relies on it to stop
            lines += b"\n"
        return _find_spaced(self._arrays, np.frombuffer(lines, np.uint8), opening, closing)

    def words(self, numbers: np.ndarray | None = None) -> list[str]:
        """Some, or all."""
        chosen = self._words if numbers is None else self._words.take(numbers)
        return chosen.values.tobytes().decode(errors="surrogatepass").split("\n")[:-1]
