"""Hot words and the documents' terms, in place of words that sound like them. `terms/` finds and judges them.

Each candidate brings its log odds of being right, less those of the threshold, so without an LM it wins just when it
is above that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Setting, Settings
from rescore.correct.finding.finder import LEAST_PROBABILITY, THRESHOLD, find_terms, is_chinese, warn_of_mute_hotwords
from rescore.correct.matches import ODDS, Match, best_matches, odds_over
from rescore.correct.rules import rules_for_each
from rescore.correct.suggestions import LEAST_SUGGESTED, Offer, is_worth_a_look
from rescore.correct.terms.heard import Hypothesis
from rescore.formats.tables.hotword_entries import Listed
from rescore.lattice.align import agreement
from rescore.lattice.graph import Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import DOUBT
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.options import BACKGROUND, LETTERS, Options
from rescore.methods.roles import Proposer
from rescore.methods.snippet import Group, Snippet
from rescore.text.documents import Document

_HYPOTHESES = 3  # in which a homophone is looked for, as `sound` does
_LEAST_LIKELY = 0.05  # of such a hypothesis
_TRUSTED_WEIGHT = 0.6  # of the background LM: about what lists get when they show that it knows the speech


def _pieces(nbest: NBest, rank: int) -> list[str]:
    """A hypothesis's text by token. A word of several tokens has all its text on the first."""
    pieces = [nbest.graph.words[label] for label in nbest.graph.label[nbest.spoken_arcs.row(rank)].tolist()]
    return [pieces[0] or " ", *pieces[1:]] if pieces else []


def hypothesis_of(nbest: NBest | None, rank: int = 0, hotwords: tuple[str, ...] = ()) -> Hypothesis:
    if nbest is None or not (pieces := _pieces(nbest, rank)):
        return Hypothesis((), (), (), hotwords)
    graph = nbest.graph
    confidence = np.full(len(pieces), np.nan)
    agreed = np.full(len(pieces), np.nan)
    if DOUBT in graph.features:
        confidence = 1 - graph.scores[nbest.spoken_arcs.row(rank), graph.features.index(DOUBT)]
    if len(nbest) > 1:
        agreed = agreement(nbest.distinct_tokens.row(rank), nbest.distinct_tokens, nbest.probabilities)
    starts = np.flatnonzero(list(map(len, pieces)))
    return Hypothesis(list(filter(None, pieces)), confidence[starts].tolist(), agreed[starts].tolist(), hotwords)


class _Found(NamedTuple):
    """For one utterance."""

    candidates: list[tuple[int, Match]]  # each with the rank of the hypothesis that it is for
    offers: list[Offer]


class Names(Proposer):
    name = "names"
    default = "always"
    doubts_all = True
    settings = {
        "names.threshold": THRESHOLD,
        "names.search": Setting(True, "also take names from the collection's documents that are like the speech"),
    }
    default_weights = {ODDS: 1.0, "names.gap": 0.5}  # the gap as for `sound`

    def missing(self) -> str:
        if self.options.glossary.has_hotwords:
            return ""
        if self.options.settings["causal"]:
            return "it looks at the whole group, which --causal forbids"
        if self.model.unit == "char":
            return "with a model of characters it needs --hotwords; the method sound brings in the documents' words"
        has_documents = self.model.indexes or self.options.has_context
        return "" if has_documents else "give --context, or build the model with the method search"

    def asked_for(self, is_named: bool) -> Settings | None:
        if not self.options.has_terms or self.missing():
            return None
        if self.model.unit == "char" and self.model.has_pinyin:
            warn_of_mute_hotwords(self.options.glossary, self.model.language)
        return {} if is_named else {"names.search": False}

    def _find(
        self,
        hypotheses: Sequence[Hypothesis],
        listed: Sequence[Listed],
        documents: tuple[Document, ...],
        weights: Weights,
        searches: bool,
    ) -> list[tuple[list[Match], list[Offer]]]:
        """For each hypothesis, the matches that become candidates, and those that may be suggested.

        Doubtful ones are left only to LMs that are well trusted, or whose weights were fitted with such matches.
        """
        options = self.options
        threshold = options.settings["names.threshold"]
        is_fitted = options.is_tuning or "names.cost" in weights  # only tuning gives that feature a weight
        is_trusted = not options.is_tuned and weights.get(BACKGROUND, 0.0) >= _TRUSTED_WEIGHT
        is_judged = (options.neural or is_trusted) and not weights.get(LETTERS)  # that would favour any longer word
        least = min(threshold, LEAST_PROBABILITY) if (is_fitted or is_judged) and threshold < 1 else threshold
        suggests = self.suggests(options)
        wanted = min(least, LEAST_SUGGESTED) if suggests else least
        collection = self.model.collection if searches else None
        by_place: list[list[Match]] = [[] for _ in hypotheses]
        for match in find_terms(hypotheses, documents, options.glossary, self.model.language, wanted, collection):
            by_place[match.place].append(match)
        found = []
        all_rules = rules_for_each(options.glossary.rules, [own.rules for own in listed])
        for hypothesis, rules, matches in zip(hypotheses, all_rules, by_place):
            text = hypothesis.text
            matches = rules.allowed(text, matches)
            offers = [Offer(text, match) for match in matches if suggests and is_worth_a_look(match)]
            matches = [match for match in matches if match.merit > least and not match.is_only_offered]
            if not is_fitted:
                matches = [match for match in matches if not match.is_respelling]
            found.append((matches if is_fitted or is_judged else best_matches(matches, threshold), offers))
        return found

    def _found_alone(self, decoding: Decoding, ranks: range, listed: Listed, documents: tuple[Document, ...]) -> _Found:
        """In some hypotheses of one utterance, with no look at its neighbours."""
        hypotheses = [hypothesis_of(decoding.best, rank, listed.terms) for rank in ranks]
        found = self._find(hypotheses, [listed] * len(ranks), documents, decoding.weights, False)
        candidates = [(rank, match) for rank, (matches, _) in enumerate(found) for match in matches]
        return _Found(candidates, [offer for _, offers in found for offer in offers])

    def _found_in_group(self, group: Group, weights: Weights) -> list[_Found]:
        hypotheses = [hypothesis_of(best, 0, listed.terms) for best, listed in zip(group.best, group.listed)]
        texts = (own.text for own in hypotheses)
        is_for_words = self.model.unit == "word" and not is_chinese(texts, self.model.language)
        documents = group.documents if is_for_words else ()
        searches = is_for_words and self.options.settings["names.search"]
        found = self._find(hypotheses, group.listed, documents, weights, searches)
        return [_Found([(0, match) for match in matches], offers) for matches, offers in found]

    def _look_for(self, group: Group, decoding: Decoding) -> _Found:
        traits = decoding.utterance.traits
        may_lack_letters = traits.is_pruned and self.options.has_terms
        if traits.needs_search and not may_lack_letters:  # the search has tried the terms on the frames themselves
            return _Found([], [])
        best = decoding.best
        listed = group.listed[decoding.place]
        if is_chinese(best.texts[:1], self.model.language):
            # Hot words alone: the method `sound` has the documents, and weighs their words by the LMs.
            ranks = range(np.count_nonzero(best.probabilities[:_HYPOTHESES] >= _LEAST_LIKELY) or 1)
            return self._found_alone(decoding, ranks, listed, ())
        if self.options.settings["causal"]:
            return self._found_alone(decoding, range(1), listed, group.documents)
        if self.name not in group.shared:
            group.shared[self.name] = self._found_in_group(group, decoding.weights)
        return group.shared[self.name][decoding.place]

    def _found(self, decoding: Decoding, snippet: Snippet) -> _Found:
        """Looked for once, for `propose` and `suggest`."""
        by_place = snippet.shared.setdefault(self.name, {})
        if decoding.place not in by_place:
            by_place[decoding.place] = self._look_for(snippet.group, decoding)
        return by_place[decoding.place]

    @classmethod
    def suggests(cls, options: Options) -> bool:
        return options.has_terms and not options.is_tuning

    def suggest(self, decoding: Decoding, snippet: Snippet) -> list[Offer]:
        return self._found(decoding, snippet).offers

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> Iterator[Candidate]:
        assert snippet is not None
        for rank, match in self._found(decoding, snippet).candidates:
            pieces = _pieces(decoding.best, rank)
            text = "".join(pieces)
            bounds = offsets_of(list(map(len, pieces)))
            first = int(bounds.searchsorted(match.start, "right")) - 1
            end = int(bounds.searchsorted(bounds[bounds.searchsorted(match.end)], "right")) - 1
            span = decoding.span(first, end, rank)
            if span.text.strip() != text[bounds[first] : bounds[end]].strip():
                continue  # punctuation stands within the stretch, and would be lost
            words = text[bounds[first] : match.start] + match.text + text[match.end : bounds[end]]
            odds = odds_over(match, self.options.settings["names.threshold"])
            features = {ODDS: odds, "names.cost": match.cost, "names.rarity": match.rarity}
            if match.passage is None:  # it was found by its pronunciation alone, and its odds know nothing of the list
                features["names.gap"] = decoding.gap(rank)
            yield Candidate(span, words, match.source, features, match.passage, round(match.probability, 3))
