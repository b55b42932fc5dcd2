"""Hot words and the documents' terms, in place of words that sound like them. `terms/` finds and judges them.

Each candidate brings its log odds of being right, less those of the threshold, so without an LM it wins just when it
is above that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Setting, Settings
from rescore.lattice.align import agreement
from rescore.lattice.graph import Weights
from rescore.lattice.nbest import NBest
from rescore.lattice.utterance import DOUBT
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.options import BACKGROUND, LETTERS
from rescore.methods.roles import Proposer
from rescore.methods.snippet import Group, Snippet
from rescore.terms.finder import LEAST_PROBABILITY, THRESHOLD, find_terms, is_chinese, warn_of_mute_hotwords
from rescore.terms.heard import Hypothesis
from rescore.terms.matches import ODDS, Match, best_matches, odds_over
from rescore.text.documents import Document

_HYPOTHESES = 3  # in which a homophone is looked for, as `sound` does
_LEAST_LIKELY = 0.05  # of such a hypothesis
_TRUSTED_WEIGHT = 0.6  # of the background LM: about what lists get when they show that it knows the speech


def _pieces(nbest: NBest, rank: int) -> list[str]:
    """A hypothesis's text by token. A word of several tokens has all its text on the first."""
    pieces = [nbest.graph.words[label] for label in nbest.graph.label[nbest.spoken_arcs.row(rank)].tolist()]
    return [pieces[0] or " ", *pieces[1:]] if pieces else []


def hypothesis_of(nbest: NBest | None, rank: int = 0) -> Hypothesis:
    if nbest is None or not (pieces := _pieces(nbest, rank)):
        return Hypothesis((), (), ())
    graph = nbest.graph
    confidence = np.full(len(pieces), np.nan)
    agreed = np.full(len(pieces), np.nan)
    if DOUBT in graph.features:
        confidence = 1 - graph.scores[nbest.spoken_arcs.row(rank), graph.features.index(DOUBT)]
    if len(nbest) > 1:
        agreed = agreement(nbest.distinct_tokens.row(rank), nbest.distinct_tokens, nbest.probabilities)
    starts = np.flatnonzero(list(map(len, pieces)))
    return Hypothesis(list(filter(None, pieces)), confidence[starts].tolist(), agreed[starts].tolist())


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
        if self.options.glossary.hotwords:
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

    def _matches(
        self, hypotheses: Sequence[Hypothesis], documents: tuple[Document, ...], weights: Weights, searches: bool
    ) -> list[Match]:
        """Doubtful ones are left only to LMs that are well trusted, or whose weights were fitted with such matches."""
        options = self.options
        threshold = options.settings["names.threshold"]
        is_fitted = options.is_tuning or "names.cost" in weights  # only tuning gives that feature a weight
        is_trusted = not options.is_tuned and weights.get(BACKGROUND, 0.0) >= _TRUSTED_WEIGHT
        is_judged = (options.neural or is_trusted) and not weights.get(LETTERS)  # that would favour any longer word
        least = min(threshold, LEAST_PROBABILITY) if (is_fitted or is_judged) and threshold < 1 else threshold
        collection = self.model.collection if searches else None
        matches = find_terms(hypotheses, documents, options.glossary, self.model.language, least, collection)
        if is_fitted:
            return matches
        return (
            [match for match in matches if not match.is_respelling] if is_judged else best_matches(matches, threshold)
        )

    def _matches_at(self, group: Group, decoding: Decoding) -> list[tuple[int, Match]]:
        """Each with the rank of the hypothesis that it is for."""
        settings = self.options.settings
        best = decoding.best
        if is_chinese(best.texts[:1], self.model.language):
            # Hot words alone: the method `sound` has the documents, and weighs their words by the LMs.
            ranks = range(np.count_nonzero(best.probabilities[:_HYPOTHESES] >= _LEAST_LIKELY) or 1)
            matches = self._matches([hypothesis_of(best, rank) for rank in ranks], (), decoding.weights, False)
            return [(match.place, match) for match in matches]
        if settings["causal"]:
            return [
                (0, match) for match in self._matches([hypothesis_of(best)], group.documents, decoding.weights, False)
            ]
        if self.name not in group.shared:
            hypotheses = list(map(hypothesis_of, group.best))
            is_for_words = self.model.unit == "word" and not is_chinese(
                (own.text for own in hypotheses), self.model.language
            )
            group.shared[self.name] = [[] for _ in hypotheses]
            documents = group.documents if is_for_words else ()
            for match in self._matches(
                hypotheses, documents, decoding.weights, is_for_words and settings["names.search"]
            ):
                group.shared[self.name][match.place].append((0, match))
        return group.shared[self.name][decoding.place]

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> Iterator[Candidate]:
        assert snippet is not None
        traits = decoding.utterance.traits
        may_lack_letters = traits.is_pruned and self.options.has_terms
        if traits.needs_search and not may_lack_letters:  # the search has tried the terms on the frames themselves
            return
        for rank, match in self._matches_at(snippet.group, decoding):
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
