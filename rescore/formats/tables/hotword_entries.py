"""What a glossary holds, terms and rules, and how one line or cell writes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Union

from rapidfuzz.distance import Indel, Levenshtein

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import counted, log
from rescore.language.glossary import KEEP, Listed
from rescore.language.script import fold, has_han

Entry = tuple[Union[int, None], Listed]  # with its line
ARROW = re.compile(r"=+>|-+>|[→⇒⟶➔➜]")
ONLY = "(only)"  # after a meant side that is no hot word, so that it replaces just the heard forms
COLON = re.compile(r":(?:\s+|$)|：")  # not that of 10:30 or std::vector
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# A rule's weight must be set off by a colon or a tab, since its term may well end in a number, or be 10:30.
_RULE_WEIGHT = re.compile(rf"(.+?)(?:\s+[:：]|\t|(?<![0-9])[:：])\s*({NUMBER})")
# A single quote may be an apostrophe, so it closes only at the end of an item.
_QUOTED = r'"[^"]+"|“[^”]+”|`[^`]+`|\*\*.+?\*\*' + r"|'[^']+'(?=\s*(?:[,;|]|$))"
_SUFFIX = (
    r"(?:Inc|Incorporated|Ltd|Limited|LLC|LLP|L\.?P|Co|Corp|PLC|GmbH|S\.A|N\.A|N\.V|Jr|Sr|II|III|Ph\.?D|M\.D|D\.C)"
)
# The commas of Monro, Inc., of 1,000 and of N,N-dimethyl part nothing.
_INNER_COMMA = rf",\s*(?i:{_SUFFIX})\.?(?=\s*(?:[,;|]|$)|\s+[:0-9])|(?<=[0-9]),(?=[0-9])|(?<=\b[A-Z]),(?=[A-Z]-)"
_SEPARATOR = r"[,;|，；、]|\t(?!\s*[-+:]?[0-9.]+\s*$)"  # a tab, unless a weight follows
_ITEM = re.compile(rf"\s*((?:{_QUOTED})?(?:{_INNER_COMMA}|(?!{_SEPARATOR}).)*)")
_ARTICLE = re.compile(r"(?:an?|the|our)\s", re.IGNORECASE)
# A share of like consonants, set by hand. Two unrelated words have about a fifth, and a mishearing most.
ALIKE = 0.6
_FEWEST_CONSONANTS = 4  # fewer are alike by chance, as in `CPU: chip`, so then the letters are compared
_CONSONANTS = str.maketrans("bdgcqvzmr", "ptkkkfsnl", "aeiouyhw")  # those that are taken for one another, as one


def unquoted(text: str) -> str:
    """Without the quotes, or the marks of Markdown, around it."""
    text = text.strip()
    if not re.fullmatch(_QUOTED, text):
        return text
    width = 2 if text.startswith("**") else 1
    return text[width:-width].strip()


def items(text: str) -> list[str]:
    """The parts of a list with commas, semicolons, bars or tabs, each still in any quotes that it has."""
    return list(filter(None, map(str.strip, _ITEM.findall(text))))


def forms(text: str) -> list[str]:
    """The heard forms of a rule."""
    return list(map(unquoted, items(text.replace(" / ", "|"))))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))


def _outline(text: str) -> str:
    """Roughly how it sounds: its consonants, or its pinyin."""
    if has_han(text):
        from pypinyin import lazy_pinyin  # slow to import

        return "".join(lazy_pinyin(text))
    letters = _letters(text).replace("ph", "f").replace("x", "ks")
    consonants = re.sub("c(?=[eiy])", "s", letters).translate(_CONSONANTS)
    return re.sub(r"(.)\1+", r"\1", consonants) or letters


def likeness(term: str, form: str) -> float:
    """From 0 to 1. It need only tell a mishearing from a definition, in any language."""
    outline = _outline(term)
    if len(outline) < _FEWEST_CONSONANTS and not has_han(term):
        return Indel.normalized_similarity(_letters(term), _letters(form))
    return Levenshtein.normalized_similarity(outline, _outline(form))


def without_weight(side: str) -> tuple[str, bool]:
    """A rule's right side without any weight, and whether that leaves the rule switched on."""
    side = side.strip().rstrip(" \t,;")
    weighted = _RULE_WEIGHT.fullmatch(side)
    return (weighted[1], float(weighted[2]) > 0) if weighted else (side, True)


def arrow_rule(text: str, place: PathLike, line: int | None) -> Listed | None:
    """From `heard => meant`, or `heard | heard => meant`. `ONLY` may follow, and then a weight."""
    sides = ARROW.split(text)
    if len(sides) == 1 or re.fullmatch(_QUOTED, text):
        return None
    remedy = "write one rule on a line, as `heard | heard => meant`"
    if len(sides) > 2:
        raise bad_input(place, f"{excerpt(text)} has more than one arrow", remedy, line)
    heard = forms(sides[0])
    right, is_on = without_weight(sides[1])
    is_only = right.lower().endswith(ONLY)
    meant = unquoted(right[: -len(ONLY)] if is_only else right)
    if not heard or not meant:
        side = "after" if heard else "before"
        remedy += f", or as `heard => {KEEP}` to leave the words alone" if heard else ""
        raise bad_input(place, f"{excerpt(text)} has nothing {side} its arrow", remedy, line)
    if "|" in meant:
        raise bad_input(place, f"{excerpt(text)} has several terms after its arrow", remedy, line)
    if not is_on:
        return Listed()
    listed = Listed.of(meant, heard)
    return Listed(rules=listed.rules) if is_only else listed


def note_lines(place: PathLike, lines: Sequence[tuple[int | None, str]], reading: str, remedy: str) -> None:
    """Say once how the lines of one doubtful kind were read, by the first of them."""
    if lines:
        number, text = lines[0]
        where = place if number is None else f"{place}:{number}"
        log.info("%s: %s %s (%s of this kind); %s", where, excerpt(text), reading, counted(len(lines), "line"), remedy)


def reads_as_definition(text: str) -> bool:
    """Whether it is prose, and no term: a few words, most of them in small letters."""
    words = text.split()
    is_long = len(words) > 3 or (len(words) > 1 and _ARTICLE.match(text) is not None)
    return is_long and 2 * sum(word.islower() for word in words) >= len(words)
