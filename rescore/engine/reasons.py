"""Why each change won: the chosen hypothesis's scores, less those of a rival that has the old words.

The ideal rival differs from the output in that change alone. If the final list has none such, the best hypothesis with
the old words serves, and its other differences are named. If the old words were pruned, the recogniser's score for them
is gone, and only the background LM can still compare them with the new ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from rescore.engine.choose import Ranking
from rescore.engine.engine import Engine, engine_for
from rescore.engine.graphs import rescored_statically
from rescore.engine.plan import Plan
from rescore.engine.rescored import Rescored
from rescore.engine.score_names import NamedScores
from rescore.language.differences import Difference, differences, running_text, undone, units_of
from rescore.language.edits import Edit
from rescore.lattice.graph import Weights, list_graph
from rescore.lattice.nbest import NBest
from rescore.lattice.tokenise import tokenise
from rescore.methods.options import SURE
from rescore.records.results import Reason, UtteranceResult


class Winner(NamedTuple):
    """The chosen hypothesis of an utterance's final list. The user's rules may have changed its text since."""

    ranking: Ranking
    hypothesis: int


class _Pruned(NamedTuple):
    """A change whose old words no hypothesis has. Both texts reach as far around it as the LM looks."""

    reason: Reason
    old: str
    new: str


def _overlap(some: Sequence[Difference], others: Sequence[Difference]) -> bool:
    return any(
        (first < other_end and other_first < end) or (first, end) == (other_first, other_end)
        for first, end, _ in some
        for other_first, other_end, _ in others
    )


def _listed_change(edit: Edit, text: str, units: list[str]) -> tuple[Reason, list[Difference]]:
    first, end = edit.inverse().offsets_in(text)
    old = edit.old if edit.new else f" {edit.old} "
    without_it = units_of(text[:first] + old + text[end:])
    return {"old": edit.old, "new": edit.new, "at": first}, differences(without_it, units)


def _trimmed(difference: Difference, listed: Sequence[Difference]) -> Difference:
    """Without those of the listed differences that it starts or ends with, since they have their own reasons."""
    first, end, old = difference
    for part_first, part_end, part_old in listed:
        if part_first == first and part_end <= end and old[: len(part_old)] == part_old:
            first = part_end
            old = old[len(part_old) :]
        elif part_end == end and part_first >= first and old[len(old) - len(part_old) :] == part_old:
            end = part_first
            old = old[: len(old) - len(part_old)]
    return first, end, old


def _changes(result: UtteranceResult, units: list[str]) -> list[tuple[Reason, list[Difference]]]:
    """Those of changes.tsv, and the other differences from the first pass: each unscored, with what undoes it."""
    text = result.text
    changes = [_listed_change(edit, text, units) for edit in result.changes] if result.edits or result.choices else []
    listed = [difference for _, undoing in changes for difference in undoing]
    for difference in differences(units_of(result.first_pass), units):
        first, end, old = _trimmed(difference, listed)
        if old or end > first:
            new = running_text(units[first:end])
            reason: Reason = {"old": running_text(old), "new": new, "at": _offset(text, units, first)}
            changes.append((reason, [(first, end, old)]))
    return sorted(changes, key=lambda change: change[0]["at"]) if listed else changes


def _offset(text: str, units: list[str], unit: int) -> int:
    """Where a unit starts in the text; its length for the one after the last."""
    if len(units) == len(text):
        return unit
    offset = 0
    for earlier in units[:unit]:
        offset = text.index(earlier, offset) + len(earlier)
    return len(text) - len(text[offset:].lstrip())


def _holders(texts: Sequence[str], phrase: list[str]) -> list[int]:
    """A quick sieve, which lets through all the texts that have these units in a row, and few others."""
    spaced = " ".join(phrase)
    if spaced.isascii():
        return [hypothesis for hypothesis, text in enumerate(texts) if spaced in text]
    unspaced = "".join(phrase)  # hypotheses may cut Chinese into words in different ways
    return [hypothesis for hypothesis, text in enumerate(texts) if unspaced in text.replace(" ", "")]


def _rival(ranking: Ranking, units: list[str], undoing: list[Difference]) -> tuple[int, list[Difference]] | None:
    """The hypothesis to compare with, and its further differences from the output."""
    without_change = undone(units, undoing)
    first, _, old = min(undoing)
    with_neighbours = without_change[max(first - 1, 0) : first + len(old) + 1]
    holders = _holders(ranking.texts, with_neighbours)
    holders.sort(key=ranking.scores.item, reverse=True)
    for hypothesis in holders:
        if units_of(ranking.texts[hypothesis]) == without_change:
            return hypothesis, []
    for hypothesis in holders:
        its_differences = differences(units_of(ranking.texts[hypothesis]), units)
        if set(undoing) <= set(its_differences):
            return hypothesis, [difference for difference in its_differences if difference not in undoing]
    return None


def _pruned(reason: Reason, units: list[str], undoing: list[Difference], reach: int) -> _Pruned:
    first = max(undoing[0][0] - reach, 0)
    after = max(len(units) - undoing[-1][1] - reach, 0)  # the number of units that are left out at the end
    without_change = undone(units, undoing)
    old = without_change[first : len(without_change) - after]
    return _Pruned(reason, running_text(old), running_text(units[first : len(units) - after]))


class Reasons:
    """Explains the changes of a block: call `of` for each changed utterance, and then `score_pruned`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._by_features: dict[tuple[str, ...], NamedScores] = {}
        self._pruned: list[_Pruned] = []

    @cached_property
    def _engine(self) -> Engine:
        return engine_for(self._plan)

    def _named_scores(self, features: tuple[str, ...]) -> NamedScores:
        if features not in self._by_features:
            # A sure list has skipped the methods, so the static weights have decided it.
            weights = self._plan.weights.static if SURE in features else self._plan.weights.final
            self._by_features[features] = NamedScores.of(features, weights)
        return self._by_features[features]

    def _overruled_by(self, rescored: Rescored, result: UtteranceResult) -> str:
        """What has chosen a hypothesis that lacks the best score."""
        is_stated = self._plan.respects_choice and rescored.utterance.choice is not None
        return "decoder" if is_stated and result.text == result.first_pass else "risk"

    def of(self, rescored: Rescored, winner: Winner, result: UtteranceResult) -> list[Reason]:
        """One for each place where the result differs from the first pass, or from static rescoring."""
        ranking, chosen = winner
        units = units_of(result.text)
        is_revised = ranking.texts[chosen] != result.text
        by_rules = differences(units_of(ranking.texts[chosen]), units) if is_revised else []
        reasons = []
        for reason, undoing in _changes(result, units):
            reasons.append(reason)
            if not undoing:  # only the spaces between Chinese characters have changed
                continue
            if by_rules and _overlap(undoing, by_rules):
                reason["decided_by"] = "rule"
            elif rival := _rival(ranking, units, undoing + by_rules):
                hypothesis, others = rival
                named_scores = self._named_scores(ranking.feature_names)
                reason["scores"] = named_scores.lead(ranking.features[chosen], ranking.features[hypothesis])
                if others:
                    pairs = [(old, units[first:end]) for first, end, old in others]
                    reason["together_with"] = [[running_text(old), running_text(new)] for old, new in pairs]
                if ranking.scores.item(hypothesis) > ranking.scores.item(chosen):
                    reason["decided_by"] = self._overruled_by(rescored, result)
            else:
                reason["decided_by"] = "pruning"
                # A list that needed no graph goes without scores, since to load the kernels would slow its run.
                if rescored.nbest is not None:
                    self._pruned.append(_pruned(reason, units, undoing, self._engine.model.order - 1))
        return reasons

    def score_pruned(self) -> None:
        """Fills in those reasons' scores. All their texts are rescored as one n-best list, which is far quicker."""
        if not self._pruned:
            return
        model = self._engine.model
        texts = list(dict.fromkeys(text for change in self._pruned for text in (change.old, change.new)))
        graph = list_graph(texts, {"acoustic": [0.0] * len(texts)}, model.language.written_words)
        no_weights: Weights = {}  # so that the beam drops nothing
        scored = rescored_statically(self._engine, tokenise(graph, model.tokeniser.pieces), no_weights)
        nbest = NBest.of(scored.graph, no_weights, len(texts))
        features = dict(zip(nbest.texts, nbest.feature_matrix))
        named_scores = self._named_scores(nbest.feature_names)
        for reason, old, new in self._pruned:
            if old in features and new in features:
                reason["scores"] = named_scores.lead(features[new], features[old])
