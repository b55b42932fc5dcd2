"""Pronunciation lexicons (a word, then its phones) and lists of hot words."""

from __future__ import annotations

import re

from rescore.base.errors import PathLike, bad_input
from rescore.language.pieces import detokenise
from rescore.language.script import fold, has_han
from rescore.text.files import read_lines

_WEIGHTED = re.compile(
    r"(?P<phrase>.+?)(?P<gap>\s+[:：]\s*|\s+|(?<![0-9])[:：])(?P<weight>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))"
)
_KEYWORD_FIELDS = re.compile(r"\s+(?:#[0-9]*\.[0-9]+|@\S+)")  # sherpa-onnx's threshold and display name
_GREATEST_WEIGHT = 100  # FunASR's hot-word weights go up to this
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


def _stated_weight(line: str) -> re.Match[str] | None:
    """A tab, a colon, a sign or a decimal point shows a weight, and so does a number set apart from Chinese."""
    found = _WEIGHTED.fullmatch(line)
    if found and (found["gap"].strip(" ") or not found["weight"].isdigit() or has_han(found["phrase"][-1])):
        return found
    return None


def read_hotwords(path: PathLike) -> list[str]:
    """One name or phrase on each line, perhaps with a weight after it, as FunASR and sherpa-onnx write them.

    Those weights are on other decoders' scales, so only their sign is used: a phrase at 0 or below is left out.
    """
    lines = [_KEYWORD_FIELDS.sub("", line) for _, line in read_lines(path)]
    # "Boeing 747" is a phrase, but not in a file where every line ends in a number of a weight's size.
    numbered = [_WEIGHTED.fullmatch(line) for line in lines]
    all_weighted = all(found and float(found["weight"]) <= _GREATEST_WEIGHT for found in numbered)
    phrases = []
    for line, found in zip(lines, numbered if all_weighted else map(_stated_weight, lines)):
        if found is None or float(found["weight"]) > 0:
            phrases.append(detokenise(found["phrase"].strip() if found else line))
    return phrases
