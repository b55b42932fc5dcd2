"""A glossary as a text: on each line a term and perhaps its weight, a list of terms, a rule, or a definition."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from rescore.base.errors import PathLike
from rescore.formats.tables.hotword_entries import (
    ALIKE,
    ARROW,
    COLON,
    NUMBER,
    arrow_rule,
    items,
    likeness,
    note_lines,
    unquoted,
)
from rescore.formats.tables.hotword_pairs import Pair, PairReader, split_pair
from rescore.language.glossary import Listed
from rescore.language.pieces import detokenise
from rescore.language.script import has_han
from rescore.language.usage import is_ordinary

_WEIGHTED = re.compile(rf"(?P<phrase>.+?)(?P<gap>\s+[:：]\s*|\s+|(?<![0-9])[:：]\s*)(?P<weight>{NUMBER})")
_KEYWORD_FIELDS = re.compile(r"\s+(?:#[0-9]*\.[0-9]+|@\S+)")  # sherpa-onnx's threshold and display name
_GREATEST_WEIGHT = 100  # FunASR's hot-word weights go up to this
_VERSION = re.compile(r"[1-9][0-9]*\.(?!00|25|50|75)[0-9]{2}")  # as in Python 3.12; nobody types such a weight
_ROUND = re.compile(r"0|[0-9]+\.0*|[0-9]+[05]")  # as in 2.0 or 20: weights mostly are, and versions seldom
_NO_CHANCE = 5  # lines: so many do not all end in a number by chance
# A quoted cell of a table, which may run over several lines; or any quotation within a line.
_QUOTATION = r'(?<![^\n,;\t]) *"(?:[^"]|"")*"(?= *(?:[,;\t\r]|$))|(?<!\w)"[^"\n]*"|“[^”\n]*”|`[^`\n]+`'
_COMMENT = r"^[^\S\n]*(?:#|//).*|[^\S\n]#(?:[^\S\n].*)?$"  # not the sign of C#
_COMMENT_OR_QUOTATION = re.compile(rf"{_COMMENT}|(?P<quoted>{_QUOTATION})", re.MULTILINE)
_NUMBERED_ROW = re.compile(r"\s*#(?:[0-9][^,;\t]*)?[,;\t]")  # `#1,Haaland`, or its header `#,name`
_RULER = re.compile(r"[-=*_|:+\s]{3,}|\s*```\w*\s*")  # or a fence of Markdown
_BULLET = re.compile(r"^(?:[-*+–—]\s+(?:\[[ xX]\]\s+)?|[•·▪◦‣●]\s*|[0-9]{1,4}[.)]\s+)")
_DASH = re.compile(r"\s[-–—=]\s(?=[a-z]|\S+\s)")  # before a definition
_LONGEST_NAME = 3  # words, of each name in a line such as `Speakers: Ann Lee, Bo Chen`
_SMALL_WORD = re.compile(r"an?|the|and|or|of|in|on|at|to|for|from|with|by|vs\.?")  # which a title leaves small

Line = tuple[int, str]


def without_remarks(text: str, keeps_numbered_rows: bool = False) -> list[Line]:
    """Its lines, less comments and rulers. A line keeps its leading tab, which stands for an empty cell."""

    def kept(found: re.Match[str]) -> str:
        return found[0] if found["quoted"] or (keeps_numbered_rows and _NUMBERED_ROW.match(found[0])) else ""

    text = _COMMENT_OR_QUOTATION.sub(kept, text.replace("\xa0", " ").replace("\x1a", ""))
    lines = enumerate(text.replace(":**", "**:").split("\n"), 1)  # Markdown may have the colon in bold too
    return [(number, line) for number, line in lines if line.strip() and not _RULER.fullmatch(line)]


def _is_stated(found: re.Match[str]) -> bool:
    """A tab, a colon, a sign or a fraction below one shows a weight, and so does a number set apart from Chinese."""
    is_marked = found["gap"].strip(" ") or re.match(r"[-+.]|0\.", found["weight"])
    return bool(is_marked) or has_han(found["phrase"][-1])


def _look_like_weights(numbered: Sequence[re.Match[str]]) -> bool:
    """A few numbers are versions, as in `Portal 2` and `Python 3.9`, unless something speaks for weights."""
    numbers = [found["weight"] for found in numbered]
    if len(numbers) >= _NO_CHANCE:
        return True
    is_repeated = len(numbers) > 1 and len(set(numbers)) == 1
    has_sign = is_repeated or any(map(_is_stated, numbered)) or any(map(_ROUND.fullmatch, numbers))
    return has_sign and not any(map(_VERSION.fullmatch, numbers))


def _weights(alone: Mapping[int, str], total: int, path: PathLike) -> dict[int, re.Match[str]]:
    """By line. `Boeing 747` and `Python 3.12` are terms, but not where such numbers are the habit of all the lines."""
    numbered = {line: found for line, text in alone.items() if (found := _WEIGHTED.fullmatch(text))}
    stated = {line: found for line, found in numbered.items() if _is_stated(found)}
    habit = {line: found for line, found in numbered.items() if float(found["weight"]) <= _GREATEST_WEIGHT}
    if len(habit) < total:
        habit = {line: found for line, found in habit.items() if "." in found["weight"]}
    if 2 * len(habit) <= total:
        return stated
    bare = [(line, alone[line]) for line in habit if line not in stated]
    if _look_like_weights(list(habit.values())):
        note_lines(path, bare, "is read as a term and its weight", "to keep the number, put the term in double quotes")
        return {**stated, **habit}
    note_lines(path, bare, "is read as one term, with its number", "for a weight, write `term :2`")
    return stated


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


def _sides(text: str) -> list[str]:
    return [side.strip() for side in re.split(f"{COLON.pattern}|{_DASH.pattern}", text, maxsplit=1)]


def _is_one_name(text: str, is_only_gloss: bool) -> bool:
    """Whether the colon or dash is within a name, as in `Halo: Reach` or `Michaelis - Menten kinetics`."""
    head, rest = _sides(text)
    if not (head and rest[:1].isupper()) or len(items(text)) > 1 or unquoted(head) != head or " = " in text:
        return False
    words = [word for word in rest.split() if not _SMALL_WORD.fullmatch(word)]
    is_spelt_out = head.isupper() and head[0] == rest[0] and len(words) > 1  # `CEO: Chief Executive Officer`
    if is_spelt_out or likeness(head, rest) >= ALIKE:  # `Haaland: Holland` was meant for a rule
        return False
    if not any(word[0].islower() for word in words):
        return True
    # Among definitions, `Valkey - Redis fork` is one more.
    has_second_name = words[0].istitle() and not is_ordinary([words[0].lower()])[0]
    return is_only_gloss and not COLON.search(text) and has_second_name and len(words) <= _LONGEST_NAME


def _glossed(text: str) -> Listed:
    """A term before its definition, or a heading before its terms."""
    head, rest = _sides(text)
    names = items(rest)
    are_short = all(len(name.split()) <= _LONGEST_NAME for name in names)
    are_names = len(names) > 2 or (len(names) == 2 and not any(map(str.islower, names)))
    return _terms([*items(head), *names] if are_short and are_names else items(head))


def _pair_rules(texts: Mapping[int, str], headers: Sequence[Pair], path: PathLike) -> dict[int, Listed]:
    """By line, for the lines such as `left: right` that are rules, or headers of such."""
    pairs = list(headers)
    terms: set[str] = set()
    section = 0
    for number, text in texts.items():
        if rule := arrow_rule(text, path, number):
            terms.update(rule.terms)
        elif text.endswith((":", "：")):
            section += 1
        elif (_has_gloss(text) or "=" in text) and (pair := split_pair(text, number, section)):
            pairs.append(pair)
        else:
            terms.update(map(unquoted, items(text)))
    pairs.sort(key=lambda pair: pair.line or 0)
    rules = PairReader(path, "the line `{}: {}`").rules(pairs, terms)
    return {pair.line: listed for pair, listed in rules.items() if pair.line}


def read_entries(lines: Sequence[Line], path: PathLike, headers: Sequence[Pair] = ()) -> list[tuple[int, Listed]]:
    """What each line lists. The lines are `without_remarks`, and `headers` are those among the remarks."""
    texts = {number: _KEYWORD_FIELDS.sub("", _BULLET.sub("", text.strip())) for number, text in lines}
    glossed = {number for number, text in texts.items() if _has_gloss(text) and not ARROW.search(text)}
    paired = _pair_rules(texts, headers, path)
    entries: dict[int, Listed] = {}
    alone: dict[int, str] = {}
    whole, defined, cut = [], [], []
    for number, text in texts.items():
        if rule := arrow_rule(text, path, number):
            entries[number] = rule
        elif number in paired:
            entries[number] = paired[number]
        elif number not in glossed:
            if len(parts := items(text)) == 1:
                alone[number] = parts[0]
            else:
                entries[number] = _terms(parts)
        elif _is_one_name(text, len(glossed) == 1):
            alone[number] = text
            whole.append((number, text))
        else:
            entries[number] = _glossed(text)
            if COLON.search(text.rstrip(":：")):
                defined.append((number, text))
            elif _DASH.search(text):
                cut.append((number, text))
    weights = _weights(alone, len(texts), path)
    entries.update({number: _term(text, weights.get(number)) for number, text in alone.items()})
    note_lines(path, whole, "is read as one term", "if a definition follows the term, put the term in double quotes")
    note_lines(path, defined, "is not read as a rule", "for a rule, write `heard => meant`")
    note_lines(path, cut, "is read as a term and its definition", "if it is one term, put it in double quotes")
    return sorted(entries.items())
