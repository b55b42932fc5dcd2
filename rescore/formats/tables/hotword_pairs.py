"""Pairs with no arrow, such as `Postgres: post grass`: which of them are rules, and which side is the term.

People write both `term: heard` and `heard: term`. A rule that runs backwards replaces right names with their
mishearings, so without evidence for one order the glossary is refused.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from enum import Enum
from itertools import product
from typing import NamedTuple

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.formats.tables.hotword_entries import (
    ALIKE,
    COLON,
    forms,
    likeness,
    note_lines,
    reads_as_definition,
    unquoted,
    without_weight,
)
from rescore.formats.tables.hotword_names import column_kind
from rescore.language.glossary import Listed
from rescore.language.script import fold
from rescore.language.usage import is_ordinary

SEPARATOR = re.compile(rf"{COLON.pattern}|(?<![<>=!])=(?![<>=])")
_COMMENT = re.compile(r"\s*#+\s*([^\n]{1,60})")  # a longer one is no header
_LONGEST_PARTICLE = 3  # letters, of the small word in a name such as `van Gogh`
_LONGEST_FORM = 6  # words: a term that is spelt out letter by letter may take that many; more are a definition


class Order(Enum):
    """Each value is a header that states it."""

    TERM_FIRST = "term: heard"
    HEARD_FIRST = "heard: term"
    DEFINITIONS = "term: definition"


_ORDER_OF_KINDS = {
    ("term", "heard"): Order.TERM_FIRST,
    ("meant", "heard"): Order.TERM_FIRST,
    ("heard", "term"): Order.HEARD_FIRST,
    ("heard", "meant"): Order.HEARD_FIRST,
    ("term", "meant"): Order.HEARD_FIRST,  # as in `word: replacement`
    ("from", "to"): Order.HEARD_FIRST,
}


class Pair(NamedTuple):
    """Pairs of one `section`, such as those under one heading, are taken to be in one order."""

    line: int | None
    section: int
    left: str
    right: str
    members: tuple[str, ...] = ()  # of the right side, if the file's syntax makes that a list

    @property
    def text(self) -> str:
        return f"{self.left}: {self.right}"

    @property
    def right_forms(self) -> list[str]:
        return list(self.members) or forms(without_weight(self.right)[0])

    @property
    def stated_order(self) -> Order | None:
        """If the pair is a header, such as `wrong: right`."""
        left_kind = column_kind(self.left)
        if not left_kind:
            return None
        if left_kind == "term" and unquoted(self.right).lower() == "definition":
            return Order.DEFINITIONS
        return _ORDER_OF_KINDS.get((left_kind, column_kind(self.right)))

    def as_rule(self, order: Order) -> Listed:
        right, is_on = without_weight(self.right)
        if not is_on:
            return Listed()
        if order is Order.TERM_FIRST:
            return Listed.of(unquoted(self.left), self.right_forms)
        return Listed.of(unquoted(right), forms(self.left))


def split_pair(text: str, line: int | None, section: int = 0) -> Pair | None:
    """From `left: right` or `left = right`."""
    sides = [side.strip() for side in SEPARATOR.split(text, 1)]
    if len(sides) == 1 or unquoted(text) != text:
        return None
    left = sides[0]
    right = re.sub(r"^\[(.*)\]$", r"\1", sides[1])
    pair = Pair(line, section, left, right)
    return pair if forms(left) and pair.right_forms else None


def headers_in_comments(text: str) -> list[Pair]:
    """Such as `# wrong: right`."""
    comments = ((number, _COMMENT.fullmatch(line)) for number, line in enumerate(text.split("\n"), 1))
    pairs = (split_pair(comment[1], number) for number, comment in comments if comment)
    return [pair for pair in pairs if pair and pair.stated_order]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def _is_ordinary_word(text: str) -> bool:
    words = _words(text)
    return len(words) == 1 and bool(is_ordinary(words)[0])


def _sounds_like(left: str, right: str) -> bool:
    """Whether one may be a mishearing of the other. `Pokémon Go` is only a longer name than `Pokémon`."""
    left_words = _words(left)
    right_words = _words(right)
    left_letters = "".join(left_words)
    right_letters = "".join(right_words)
    is_longer = len(right_words) > len(left_words) and left_letters in right_letters and left_letters != right_letters
    is_shorter = set(right_words) < set(left_words)
    if is_longer or is_shorter or len(right.split()) > _LONGEST_FORM or likeness(left, right) < ALIKE:
        return False
    return not (_is_ordinary_word(left) and _is_ordinary_word(right))  # `Mitosis: meiosis` is a cross-reference


def is_heading(pair: Pair) -> bool:
    """Whether its right side is a list that seems to have terms, and not the ways in which the left one is heard."""
    if _is_ordinary_word(pair.left) and not all(map(str.islower, pair.members)):  # as in `names: [James]`
        return True
    return 2 * sum(likeness(pair.left, member) >= ALIKE for member in pair.members) < len(pair.members)


def _order_by_shape(pair: Pair) -> Order | None:
    """A rule has one term, so a side that is a list has the heard forms."""
    left_forms = forms(pair.left)
    right_forms = pair.right_forms
    if pair.members:
        return None if is_heading(pair) else Order.TERM_FIRST
    if any(len(form.split()) > _LONGEST_FORM for form in right_forms):
        return None
    if "|" in pair.right:
        return Order.TERM_FIRST
    if "|" in pair.left and unquoted(pair.left) == pair.left:
        return Order.HEARD_FIRST
    if len(right_forms) > 1 and all(_sounds_like(pair.left, form) for form in right_forms):
        return None if any(map(_is_ordinary_word, right_forms)) else Order.TERM_FIRST
    if len(left_forms) > 1 and all(_sounds_like(form, pair.right) for form in left_forms):
        return Order.HEARD_FIRST
    return None


def sounds_like_rule(pair: Pair) -> bool:
    """Whether it has one form on each side, and the two sound alike."""
    right_forms = pair.right_forms
    return not pair.members and len(right_forms) == 1 and _sounds_like(unquoted(pair.left), right_forms[0])


def _is_broken_up(heard: str, term: str) -> bool:
    """A recogniser writes a name that it does not know as several words in small letters."""
    words = heard.split() or [""]
    is_small = heard.islower() or (words[0].islower() and len(words[0]) > _LONGEST_PARTICLE)
    return is_small and term != term.lower() and len(words) > len(_words(term))


def _order_by_spelling(pair: Pair) -> Order | None:
    """The order in which every heard form is the term broken up, if there is one."""
    combinations = list(product(forms(pair.left), pair.right_forms))
    if combinations and all(_is_broken_up(right, left) for left, right in combinations):
        return Order.TERM_FIRST
    if combinations and all(_is_broken_up(left, right) for left, right in combinations):
        return Order.HEARD_FIRST
    return None


def _evidence(pair: Pair, terms: Collection[str]) -> Order | None:
    """The order that a pair shows by itself. `terms` are spelt exactly, since a rule may only set the capitals."""
    left = unquoted(pair.left)
    right = pair.right_forms[0]
    if (left in terms) != (right in terms):
        return Order.TERM_FIRST if left in terms else Order.HEARD_FIRST
    if _is_broken_up(right, left):
        return Order.TERM_FIRST
    if _is_broken_up(left, right):
        return Order.HEARD_FIRST
    return None


def _shared_sides(pairs: Sequence[Pair]) -> set[str]:
    """A side that has several partners is a term, since a heard form can become only one thing."""
    distinct = {(unquoted(pair.left), pair.right_forms[0]) for pair in pairs}
    uses = Counter(side for sides in distinct for side in set(sides))
    return {side for side, count in uses.items() if count > 1}


def _may_list_heard_forms(pair: Pair) -> bool:
    """As `K8s: [kates]` may, though it does not sound so by its letters. It could also be a heading and its terms."""
    is_name = pair.left != pair.left.lower() and not is_ordinary(_words(pair.left)).all()
    return is_name and bool(pair.members) and all(map(str.islower, pair.members))


class _Run(NamedTuple):
    """The pairs of one section that follow the same header, if any."""

    pairs: list[Pair]
    stated: Order | None
    is_headed: bool  # whether that header stands right above them, and not above an earlier section


def _runs(pairs: Sequence[Pair]) -> Iterator[_Run]:
    runs: dict[int, _Run] = {}
    stated = None
    for pair in pairs:
        if order := pair.stated_order:
            yield from runs.values()
            runs = {}
            stated = order
            continue
        if pair.section not in runs:
            runs[pair.section] = _Run([], stated, is_headed=stated is not None and not runs)
        runs[pair.section].pairs.append(pair)
    yield from runs.values()


class PairReader:
    """For one glossary.

    Args:
        place: Its name, for messages.
        header: How a user of this format adds a header, with `{}` for its two sides, as in "the line `{}: {}`".
    """

    def __init__(self, place: PathLike, header: str) -> None:
        self._place = place
        self._header = header

    def _written(self, order: Order) -> str:
        return self._header.format(*order.value.split(": "))

    def _unclear(self, pair: Pair, first: Pair) -> RescoreError:
        problem = f"it is unclear whether {excerpt(unquoted(pair.left))} or {excerpt(pair.right_forms[0])} is right"
        remedy = (
            f"before {excerpt(first.text)}, add {self._written(Order.HEARD_FIRST)} if the wrong forms come first, "
            f"{self._written(Order.TERM_FIRST)} if they come second, "
            f"or {self._written(Order.DEFINITIONS)} if there are none"
        )
        return bad_input(self._place, problem, remedy, pair.line)

    def _inferred(self, run: _Run, by_shape: dict[Pair, Order], terms: Collection[str]) -> dict[Pair, Order]:
        """The rules among the pairs whose shape says nothing. All the evidence of the section must agree."""
        for pair, shape_order in by_shape.items():
            if _order_by_spelling(pair) not in (None, shape_order):  # as in `core vex: [Quorvex]`
                raise self._unclear(pair, run.pairs[0])
        others = [pair for pair in run.pairs if pair not in by_shape]
        alike = [pair for pair in others if sounds_like_rule(pair)]
        known_terms = {*terms, *_shared_sides(alike)}
        orders = {*by_shape.values(), *(_evidence(pair, known_terms) for pair in alike), run.stated}
        orders -= {None, Order.DEFINITIONS}
        if alike and len(orders) != 1:
            raise self._unclear(alike[0], run.pairs[0])
        order = orders.pop() if len(orders) == 1 else None
        if order is Order.TERM_FIRST:  # a guess must not replace an ordinary word, as `Claude: cloud` would
            alike = [pair for pair in alike if not _is_ordinary_word(pair.right_forms[0])]
        rules = dict.fromkeys(alike, order) if order else {}
        for pair in (pair for pair in others if pair not in rules):
            if _may_list_heard_forms(pair):
                raise self._unclear(pair, run.pairs[0])
            # Any other pair is read as a term and its definition, and among heard forms that would list one as a term.
            if order is Order.HEARD_FIRST and not (pair.members or reads_as_definition(pair.right)):
                if _evidence(pair, known_terms) is not order:
                    raise self._unclear(pair, run.pairs[0])
                rules[pair] = order
        if order and rules:
            opposite = Order.TERM_FIRST if order is Order.HEARD_FIRST else Order.HEARD_FIRST
            lines = [(pair.line, pair.text) for pair in rules]
            remedy = f"if that is the wrong way round, add {self._written(opposite)} before it"
            note_lines(self._place, lines, f"is read as a rule, in the order `{order.value}`", remedy)
        return rules

    def _under_header(self, pair: Pair, shape_order: Order, stated: Order) -> Order:
        """The header decides, unless both the shape and the spelling of the pair speak against it."""
        if shape_order is stated or _order_by_spelling(pair) is shape_order:
            return shape_order
        terms = pair.right_forms if stated is Order.HEARD_FIRST else forms(pair.left)
        if len(terms) > 1:
            problem = f"in the order `{stated.value}`, {excerpt(pair.text)} has several terms"
            remedy = f"keep one of them, or turn the pair round if {excerpt(terms[0])} is a wrong form"
            raise bad_input(self._place, problem, remedy, pair.line)
        return stated

    def _orders(self, run: _Run, terms: Collection[str]) -> dict[Pair, Order]:
        """Of those pairs that are rules."""
        if run.is_headed and run.stated is Order.DEFINITIONS:
            return {}
        by_shape = {pair: order for pair in run.pairs if (order := _order_by_shape(pair))}
        if not (run.is_headed and run.stated):
            return {**by_shape, **self._inferred(run, by_shape, terms)}
        # Any other list stands under a heading, as in `products: [Loki, Mimir]`.
        is_term_first = run.stated is Order.TERM_FIRST
        fitting = [pair for pair in run.pairs if not pair.members or (is_term_first and _may_list_heard_forms(pair))]
        shaped = {pair: self._under_header(pair, order, run.stated) for pair, order in by_shape.items()}
        return {**dict.fromkeys(fitting, run.stated), **shaped}

    def rules(self, pairs: Sequence[Pair], terms: Collection[str]) -> dict[Pair, Listed]:
        """What each rule or header lists. The other pairs are left out.

        Args:
            pairs: In the glossary's order, with any headers among them.
            terms: Those that the glossary lists outside its pairs.
        """
        entries = {pair: Listed() for pair in pairs if pair.stated_order}
        for run in _runs(pairs):
            entries.update({pair: pair.as_rule(order) for pair, order in self._orders(run, terms).items()})
        return entries
