"""A glossary as a text: on each line a term and perhaps its weight, a list of terms, a rule, or a definition."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rescore.base.errors import PathLike, excerpt
from rescore.base.progress import counted, log
from rescore.formats.tables.hotword_entries import COLON, Listed, arrow_rule, colon_rule, items, unquoted
from rescore.language.pieces import detokenise
from rescore.language.script import has_han

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_WEIGHTED = re.compile(rf"(?P<phrase>.+?)(?P<gap>\s+[:：]\s*|\s+|(?<![0-9])[:：]\s*)(?P<weight>{NUMBER})")
_KEYWORD_FIELDS = re.compile(r"\s+(?:#[0-9]*\.[0-9]+|@\S+)")  # sherpa-onnx's threshold and display name
_GREATEST_WEIGHT = 100  # FunASR's hot-word weights go up to this
_VERSION = re.compile(r"[1-9][0-9]*\.(?!00|25|50|75)[0-9]{2}")  # as in Python 3.12; nobody types such a weight
_NO_CHANCE = 5  # lines: so many do not all end in a number by chance
_COMMENT = re.compile(r"^\s*(?:#|//).*|\s#(?:\s.*)?$")  # not the sign of C#
_RULER = re.compile(r"[-=*_|:+\s]{3,}|\s*```\w*\s*")  # or a fence of Markdown
_BULLET = re.compile(r"^(?:[-*+–—]\s+(?:\[[ xX]\]\s+)?|[•·▪◦‣●]\s*|[0-9]{1,4}[.)]\s+)")
_DASH = re.compile(r"\s[-–—=]\s(?=[a-z]|\S+\s)")  # before a definition
_LONGEST_NAME = 3  # words, of each name in a line such as `Speakers: Ann Lee, Bo Chen`

Line = tuple[int, str]


def without_remarks(line: str) -> str:
    """Nothing is left of a comment, or of a line that only rules off."""
    line = _COMMENT.sub("", line.replace("\xa0", " "))
    line = line.replace(":**", "**:")  # Markdown may have the colon in bold too
    return "" if _RULER.fullmatch(line) else line


def _is_stated(found: re.Match[str]) -> bool:
    """A tab, a colon, a sign or a fraction below one shows a weight, and so does a number set apart from Chinese."""
    is_marked = found["gap"].strip(" ") or re.match(r"[-+.]|0\.", found["weight"])
    return bool(is_marked) or has_han(found["phrase"][-1])


def _weights(lines: Sequence[str]) -> list[re.Match[str] | None]:
    """`Boeing 747` and `Python 3.12` are terms, but not where such numbers are the file's habit."""
    numbered = list(map(_WEIGHTED.fullmatch, lines))
    numbers = [found["weight"] for found in numbered if found and float(found["weight"]) <= _GREATEST_WEIGHT]
    may_be_habit = len(numbers) >= _NO_CHANCE or not any(map(_VERSION.fullmatch, numbers))
    if may_be_habit and len(numbers) == len(lines):
        return numbered
    has_decimals = may_be_habit and 2 * sum("." in number for number in numbers) > len(lines)
    return [
        found if found and (_is_stated(found) or (has_decimals and "." in found["weight"])) else None
        for found in numbered
    ]


def _term(text: str, weighted: re.Match[str] | None) -> Listed:
    """Weights are on other decoders' scales, so only their sign is used: a term at 0 or below is left out."""
    if weighted and float(weighted["weight"]) <= 0:
        return Listed()
    term = detokenise(unquoted(weighted["phrase"] if weighted else text))
    return Listed.of(term) if term else Listed()


def _terms(texts: Sequence[str]) -> Listed:
    """Of a list within a line."""
    numbered = map(_WEIGHTED.fullmatch, texts)
    stated = (found if found and _is_stated(found) else None for found in numbered)
    return Listed.joined(map(_term, texts, stated))


def _has_gloss(text: str) -> bool:
    """Whether a colon or a dash sets off something other than a weight."""
    sides = COLON.split(text, 1)
    is_weight = len(sides) == 2 and re.match(rf"{NUMBER}\s*(?:[,;，；、]|$)", sides[1].strip())
    return unquoted(text) == text and ((len(sides) == 2 and not is_weight) or _DASH.search(text) is not None)


def _glossed(text: str) -> Listed:
    """A term before its definition, or a heading before its terms."""
    head, rest = re.split(f"{COLON.pattern}|{_DASH.pattern}", text, maxsplit=1)
    names = items(rest)
    are_short = all(len(name.split()) <= _LONGEST_NAME for name in names)
    are_names = len(names) > 2 or (len(names) == 2 and not any(map(str.islower, names)))
    return _terms([*items(head), *names] if are_short and are_names else items(head))


def read_entries(lines: Sequence[Line], path: PathLike) -> list[tuple[int, Listed]]:
    """What each line lists. The lines are `without_remarks`."""
    texts = {number: _KEYWORD_FIELDS.sub("", _BULLET.sub("", text.strip())) for number, text in lines}
    has_bars = any("|" in text and COLON.search(text) for text in texts.values())
    entries: dict[int, Listed] = {}
    alone: dict[int, str] = {}
    defined = []
    for number, text in texts.items():
        if rule := arrow_rule(text, path, number):
            entries[number] = rule
        elif _has_gloss(text):
            rule = colon_rule(text, has_bars)
            entries[number] = rule or _glossed(text)
            if not rule and COLON.search(text.rstrip(":：")):
                defined.append(number)
        elif len(parts := items(text)) == 1:
            alone[number] = parts[0]
        else:
            entries[number] = _terms(parts)
    weights = _weights([alone.get(number, "") for number in texts])
    entries.update({n: _term(alone[n], weighted) for n, weighted in zip(texts, weights) if n in alone})
    if defined:
        message = "%s:%d: %s is not read as a rule (%s of this kind); for a rule, write `heard => meant`"
        log.info(message, path, defined[0], excerpt(texts[defined[0]]), counted(len(defined), "line"))
    return sorted(entries.items())
