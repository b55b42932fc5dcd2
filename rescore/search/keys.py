"""Cutting a first pass into search keys."""

from __future__ import annotations

from collections.abc import Sequence

from rescore.language.language import AUTO, Language

Key = tuple[str, ...]


def search_keys(
    words: Sequence[str],
    usable: Sequence[bool],
    pause_after: Sequence[bool],
    stop: Sequence[bool],
    longest: int,
    language: Language = AUTO,
) -> list[Key]:
    """Runs of up to `longest` words that cross no pause, filler or doubtful word. Stop words are skipped over.

    A key shorter than two Chinese characters or four letters is dropped.
    """
    keys: list[Key] = []
    run: list[str] = []
    for word, is_usable, pauses, is_stop in zip(words, usable, pause_after, stop):
        if not is_usable or language.is_filler(word):
            run = []
        elif not is_stop:
            run.append(word)
            keys += [tuple(run[-length:]) for length in range(1, min(len(run), longest) + 1)]
        if pauses:
            run = []
    return [key for key in keys if language.is_distinctive(key)]
