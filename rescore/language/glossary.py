"""What a glossary holds: hot words, and rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Union

from rescore.base.errors import PathLike
from rescore.language.script import fold

# In place of a rule's meant side. `GitHub => GitHub` cannot serve: it sets the capitals, and lists a term.
KEEP = "(keep)"
# A file, a dict of pairs, or a list of what a file's lines would hold.
# In a list, a `Path` is a file, and a string never is.
Hotwords = Union[PathLike, Mapping[str, Any], Sequence[Union[PathLike, Mapping[str, Any]]]]


class Rule(NamedTuple):
    """Wherever a text has the words `heard`, it is to have `meant`."""

    heard: str
    meant: str

    @property
    def keeps(self) -> bool:
        """Whether the words are to stay just as the text has them."""
        return self.meant.lower() == KEEP


class Listed(NamedTuple):
    """A glossary, or a part of one. A rule's `meant` side is among the terms, but for `KEEP` and with `ONLY`."""

    terms: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(cls, term: str, heard: Iterable[str] = ()) -> Listed:
        rules = tuple(Rule(form, term) for form in heard)
        return cls(() if rules and rules[0].keeps else (term,), rules)

    @classmethod
    def joined(cls, parts: Iterable[Listed]) -> Listed:
        """Each term and rule once, and no term that a rule calls wrong."""
        parts = list(parts)
        terms = dict.fromkeys(term for part in parts for term in part.terms)
        every = [rule for part in parts for rule in part.rules]
        rules = list(dict.fromkeys(reversed(every)))[::-1]  # each at its last place, since the later rule holds
        if not rules:
            return cls(tuple(terms))
        wrong = {form_key(rule.heard) for rule in rules if not rule.keeps}
        meant = {rule.meant for rule in rules}
        return cls(tuple(term for term in terms if term in meant or form_key(term) not in wrong), tuple(rules))


def form_key(text: str) -> str:
    """The same for all the ways of writing a rule's heard side."""
    return " ".join(fold(text, script=False).split())


class HotwordLists(NamedTuple):
    for_all: Listed = Listed()
    by_id: Mapping[str, Listed] = {}  # each for one utterance, recording, group or file
