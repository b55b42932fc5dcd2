"""Cutting a first pass into search keys."""

from __future__ import annotations

from collections.abc import Sequence

from rescore.text.features import FILLERS
from rescore.text.script import has_han

Key = tuple[str, ...]


def search_keys(
    words: Sequence[str], usable: Sequence[bool], pause_after: Sequence[bool], stop: Sequence[bool], longest: int
) -> list[Key]:
    """Runs of up to `longest` words that cross no pause, filler or doubtful word. Stop words are skipped over.

    A key shorter than two Chinese characters or four letters is dropped.
    """
    keys: list[Key] = []
    run: list[str] = []
    for word, is_usable, pauses, is_stop in zip(words, usable, pause_after, stop):
        if not is_usable or word in FILLERS:
            run = []
        elif not is_stop:
            run.append(word)
            keys += [tuple(run[-length:]) for length in range(1, min(len(run), longest) + 1)]
        if pauses:
            run = []
    return [key for key in keys if sum(map(len, key)) >= (2 if has_han(key[0]) else 4)]
