"""Pronunciation lexicons: a word, then its phones."""

from __future__ import annotations

import re

from rescore.base.errors import PathLike, bad_input
from rescore.language.script import fold
from rescore.text.files import read_lines

_NUMBER = re.compile(r"[0-9]*\.[0-9]+(e-?[0-9]+)?|1")


def read_lexicon(path: PathLike) -> dict[str, list[str]]:
    """Kaldi's lexicon.txt or lexiconp.txt, or CMUdict: each folded word's pronunciations."""
    lexicon: dict[str, list[str]] = {}
    for line, text in read_lines(path):
        if text.startswith(";;;"):
            continue
        word, *phones = text.partition(" #")[0].split()
        while len(phones) > 1 and _NUMBER.fullmatch(phones[0]):
            del phones[0]
        if not phones:
            raise bad_input(path, "a word with no phones", "write the word, then its phones, with spaces between", line)
        lexicon.setdefault(fold(re.sub(r"(?<=.)\([0-9]+\)$", "", word)), []).append(" ".join(phones))
    if not lexicon:
        raise bad_input(path, "the lexicon is empty", "give one word and its phones on each line")
    return lexicon
