"""What a glossary holds, terms and rules, and how one line or cell writes them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.language.script import fold, has_han

ARROW = re.compile(r"=+>|-+>|[→⇒⟶➔➜]")
COLON = re.compile(r":(?:\s+|$)|：")  # not that of 10:30 or std::vector
_QUOTED = r'"[^"]+"|“[^”]+”|`[^`]+`|\*\*.+?\*\*'
_SUFFIX = (
    r"(?:Inc|Incorporated|Ltd|Limited|LLC|LLP|L\.?P|Co|Corp|PLC|GmbH|S\.A|N\.A|N\.V|Jr|Sr|II|III|Ph\.?D|M\.D|D\.C)"
)
# The commas of Monro, Inc., of 1,000 and of N,N-dimethyl part nothing.
_INNER_COMMA = rf",\s*(?i:{_SUFFIX})\.?(?=\s*(?:[,;|]|$)|\s+[:0-9])|(?<=[0-9]),(?=[0-9])|(?<=\b[A-Z]),(?=[A-Z]-)"
_SEPARATOR = r"[,;|，；、]|\t(?!\s*[-+:]?[0-9.]+\s*$)"  # a tab, unless a weight follows
_ITEM = re.compile(rf"\s*((?:{_QUOTED})?(?:{_INNER_COMMA}|(?!{_SEPARATOR}).)*)")
_ARTICLE = re.compile(r"(?:an?|the|our)\s", re.IGNORECASE)
_LONGEST_FORM = 6  # words: a term that is spelt out letter by letter may take that many; more are a definition
# Shares of like consonants, set by hand. Two unrelated words have about a fifth, and a mishearing most.
ALIKE = 0.6
_ALIKE_AMONG_RULES = 0.4
_FEWEST_CONSONANTS = 4  # fewer are alike by chance, as in `CPU: chip`, so then the letters are compared
_CONSONANTS = str.maketrans("bdgcqvzmr", "ptkkkfsnl", "aeiouyhw")  # those that are taken for one another, as one


class Rule(NamedTuple):
    """Wherever a text has the words `heard`, it is to have `meant`."""

    heard: str
    meant: str


class Listed(NamedTuple):
    """A glossary, or a part of one. The `meant` side of each rule is among the terms."""

    terms: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(cls, term: str, heard: Iterable[str] = ()) -> Listed:
        return cls((term,), tuple(Rule(form, term) for form in heard))

    @classmethod
    def joined(cls, parts: Iterable[Listed]) -> Listed:
        """Each term and rule once, and no term that a rule calls wrong."""
        parts = list(parts)
        terms = dict.fromkeys(term for part in parts for term in part.terms)
        rules = dict.fromkeys(rule for part in parts for rule in part.rules)
        if not rules:
            return cls(tuple(terms))
        wrong = {form_key(rule.heard) for rule in rules}
        meant = {rule.meant for rule in rules}
        return cls(tuple(term for term in terms if term in meant or form_key(term) not in wrong), tuple(rules))


def form_key(text: str) -> str:
    """The same for all the ways of writing a rule's heard side."""
    return " ".join(fold(text, script=False).split())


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


def arrow_rule(text: str, place: PathLike, line: int | None) -> Listed | None:
    """From `heard => meant`, or `heard | heard => meant`."""
    sides = ARROW.split(text)
    if len(sides) == 1 or re.fullmatch(_QUOTED, text):
        return None
    remedy = "write one rule on a line, as `heard | heard => meant`"
    if len(sides) > 2:
        raise bad_input(place, f"{excerpt(text)} has more than one arrow", remedy, line)
    heard = forms(sides[0])
    meant = unquoted(sides[1].rstrip(" \t,;"))
    if not heard or not meant:
        side = "after" if heard else "before"
        raise bad_input(place, f"{excerpt(text)} has nothing {side} its arrow", remedy, line)
    if "|" in meant:
        raise bad_input(place, f"{excerpt(text)} has several terms after its arrow", remedy, line)
    return Listed.of(meant, heard)


def colon_rule(text: str, is_among_rules: bool = False) -> Listed | None:
    """From `Term: wrong | wrong`. With no bar, only its sound tells a wrong form from a definition."""
    sides = COLON.split(text, 1)
    term = unquoted(sides[0])
    heard = forms(sides[1]) if len(sides) == 2 else []
    if not (term and heard) or any(len(form.split()) > _LONGEST_FORM for form in heard):
        return None
    if "|" in sides[1]:
        return Listed.of(term, heard)
    is_expected = is_among_rules and not _ARTICLE.match(heard[0])
    least = _ALIKE_AMONG_RULES if is_expected else ALIKE
    return Listed.of(term, heard) if all(likeness(term, form) >= least for form in heard) else None


def reads_as_definition(text: str) -> bool:
    """Whether it is prose, and no term: a few words, most of them in small letters."""
    words = text.split()
    is_long = len(words) > 3 or (len(words) > 1 and _ARTICLE.match(text) is not None)
    return is_long and 2 * sum(word.islower() for word in words) >= len(words)
