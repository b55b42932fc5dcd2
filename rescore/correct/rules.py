"""The user's rules, `heard => meant` and `heard => (keep)`. They are not judged: they always apply."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from rescore.correct.matches import Match
from rescore.language.edits import Edit, applied
from rescore.language.glossary import Rule
from rescore.language.phrases import Occurrence, Phrases, keys_of

RULE = "rule"  # the source of their matches


def _is_within(inner: Occurrence, outer: Occurrence) -> bool:
    return outer.start <= inner.start and inner.end <= outer.end and len(inner.keys) < len(outer.keys)


class Rules:
    """Of two rules for the same words, the later holds: a group's own come after those for all."""

    def __init__(self, rules: Sequence[Rule] = ()) -> None:
        self._rules = {keys_of(rule.heard): rule for rule in rules}
        self._heard_sides = Phrases(rule.heard for rule in rules)
        self._meant_sides = Phrases(rule.meant for rule in self._rules.values() if not rule.keeps)

    def __bool__(self) -> bool:
        return bool(self._rules)

    def _claims(self, text: str) -> list[Occurrence]:
        """The heard sides that the text has. The longest come first, and none is a part of a meant side."""
        heard = list(self._heard_sides.find(text))
        right = list(self._meant_sides.find(text)) if heard else []
        claims: list[Occurrence] = []
        for own in sorted(heard, key=lambda own: (-len(own.keys), own.start)):
            is_taken = any(own.start < other.end and other.start < own.end for other in claims)
            if not is_taken and not any(_is_within(own, other) for other in right):
                claims.append(own)
        return sorted(claims)

    def matches(self, text: str) -> list[Match]:
        """The changes that they make, in order. Each is made to the text as it is, so none sets off another."""
        found = []
        for first, end, keys in self._claims(text):
            rule = self._rules[keys]
            if not rule.keeps and rule.meant != text[first:end]:
                found.append(Match.within(text, first, end, rule.meant, source=RULE, confidence=1.0))
        return found

    def kept(self, text: str) -> list[Occurrence]:
        """The words that are to stay as they are."""
        return [own for own in self._claims(text) if self._rules[own.keys].keeps]

    def allowed(self, text: str, matches: Sequence[Match]) -> list[Match]:
        """Those of a text's matches that neither touch a rule's words nor write its wrong side."""
        if not self or not matches:
            return list(matches)
        claimed = [Edit.within(text, claim.start, claim.end, "") for claim in self._claims(text)]
        return [
            match for match in matches if not any(map(match.overlaps, claimed)) and not self._writes_wrong(text, match)
        ]

    def _writes_wrong(self, text: str, match: Match) -> bool:
        return any(map(match.inverse().overlaps, self.matches(applied(text, [match]))))


@lru_cache(maxsize=4)  # the blocks of a call mostly share their rules
def _compiled(rules: tuple[Rule, ...]) -> Rules:
    return Rules(rules)


def rules_for_each(for_all: tuple[Rule, ...], own: Sequence[tuple[Rule, ...]]) -> list[Rules]:
    """From the rules for the whole input, and each utterance's `own`."""
    distinct = {rules: _compiled(for_all + rules) for rules in set(own)}
    return list(map(distinct.__getitem__, own))
