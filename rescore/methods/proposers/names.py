"""The documents' names and terms, in place of words that sound like them. It is from none of the five papers.

The whole group is searched at once, since what became of a sound elsewhere is evidence too. Each candidate brings its
log odds of being right, less those of the threshold, so without an LM it wins just when it is above that.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.options import BACKGROUND
from rescore.methods.roles import Proposer
from rescore.methods.settings import Setting, Settings
from rescore.methods.snippet import Group, Snippet
from rescore.methods.sound_alikes import lexicon_of
from rescore.terms import choice
from rescore.terms.finding import Found, find
from rescore.terms.heard import heard_in
from rescore.text.documents import Document

_LEAST_PROBABILITY = 0.02  # of a candidate that an LM may yet favour
_TRUSTED_WEIGHT = 0.6  # of the background LM
_HOTWORD_ODDS = 2.0  # added to its log odds: the user has said that it will come up


class _Change(NamedTuple):
    start: int  # tokens of the utterance
    end: int
    text: str
    source: str
    passage: str
    probability: float
    features: dict[str, float]


def _log_odds(p: np.ndarray) -> np.ndarray:
    p = np.clip(p, 1e-6, 1 - 1e-6)
    return np.log(p / (1 - p))


class Names(Proposer):
    name = "names"
    default = "always"
    doubts_all = True
    settings = {
        "names.threshold": Setting(
            0.45, "the probability from which a name is put in (--threshold)", least=0.01, most=1
        ),
        "names.search": Setting(True, "also take names from the collection's documents that are like the speech"),
    }
    default_weights = {"names.odds": 1.0}

    def missing(self) -> str:
        if self.options.settings["causal"]:
            return "it looks at the whole group, which --causal forbids"
        if self.model.unit == "char":
            return "it is for models of words; in Chinese, the method sound does its work"
        has_documents = self.model.indexes or self.options.has_context or self.options.hotwords
        return "" if has_documents else "give --context, or build the model with the method search"

    def asked_for(self, is_named: bool) -> Settings | None:
        is_wanted = self.options.has_context or (self.options.hotwords and not self.options.lexicon)
        return {"names.search": False} if is_wanted and not self.missing() else None

    @cached_property
    def _lexicon(self) -> dict[str, list[str]]:
        return lexicon_of(self.options)

    @cached_property
    def _hotwords(self) -> tuple[Document, ...]:
        return tuple(Document("hot words", phrase) for phrase in self.options.hotwords)

    def _probabilities(self, found: Found) -> np.ndarray:
        p = choice.probabilities(found.features, found.keys, choice.shipped())
        documents = found.words.documents
        hot = documents.values[: documents.offsets[len(self._hotwords)]]
        is_hot = np.isin(found.pairs.term, [-1, *hot]).all(axis=1)
        return choice.with_odds(p, np.where(is_hot, _HOTWORD_ODDS, 0))

    def _worth_trying(self, found: Found, p: np.ndarray) -> list[int]:
        """Doubtful pairs are left only to LMs that are well trusted, or whose weights were fitted with such pairs."""
        threshold = self.options.settings["names.threshold"]
        likely = np.flatnonzero(p > min(threshold, _LEAST_PROBABILITY)).tolist() if threshold < 1 else []
        if self.options.is_tuning or "names.cost" in self.options.weights.final:
            return likely
        is_trusted = not self.options.is_tuned and self.options.weights.final.get(BACKGROUND, 0.0) >= _TRUSTED_WEIGHT
        is_judged = self.options.neural or is_trusted
        best = likely if is_judged else choice.best_pairs(found.features, found.keys, p, threshold)
        return [pair for pair in best if not self._is_respelling(found, pair)]

    def _is_respelling(self, found: Found, pair: int) -> bool:
        """As of Mr or neighbor. Only references show which convention is wanted."""
        forms = found.heard.form[found.pairs.start[pair] : found.pairs.end[pair]]
        heard = " ".join(word for form in forms for word in found.heard.forms[form].spoken)
        term = " ".join(found.words.text[word] for word in found.pairs.term[pair] if word >= 0)
        return term in self.model.language.other_spellings(heard)

    def _in_style(self, found: Found, pair: int, term: str, is_shouted: bool) -> str:
        """With the punctuation of the words that it replaces, and a capital if it starts a sentence as they did."""
        heard = found.heard
        start = found.pairs.start[pair]
        first = heard.forms[heard.form[start]]
        last = heard.forms[heard.form[found.pairs.end[pair] - 1]]
        opens = not start or heard.forms[heard.form[start - 1]].ends_sentence
        if is_shouted:
            term = self.model.language.in_style_of(term, "A")
        elif opens and first.core[:1].isupper() and term.islower():
            term = term[0].upper() + term[1:]
        return first.before + term + last.after

    def _changes(self, group: Group) -> dict[int, list[_Change]]:
        """By the place of an utterance in the group."""
        settings = self.options.settings
        heard = heard_in(group.best, self.model.language)
        documents = (*self._hotwords, *group.documents)
        found = find(heard, documents, len(self._hotwords), self.model, self._lexicon, settings["names.search"])
        if found is None:
            return {}
        p = self._probabilities(found)
        odds = _log_odds(p) - _log_odds(settings["names.threshold"])
        is_shouted = "".join(form.core for form in heard.forms if form.is_replaceable).isupper()
        changes: dict[int, list[_Change]] = {}
        for pair in self._worth_trying(found, p):
            start = found.pairs.start[pair]
            term, passage, document = found.as_written([word for word in found.pairs.term[pair] if word >= 0])
            source = "context" if document < len(documents) else "documents"
            features = {
                "names.odds": odds[pair],
                "names.cost": found.pairs.cost[pair],
                "names.rarity": max(4 - found.features["new_zipf"][pair], 0),
            }
            change = _Change(
                heard.start[start],
                heard.end[found.pairs.end[pair] - 1],
                self._in_style(found, pair, term, is_shouted),
                "hotword" if document < len(self._hotwords) else source,
                passage,
                round(float(p[pair]), 3),
                features,
            )
            changes.setdefault(heard.place[start], []).append(change)
        return changes

    def propose(self, decoding: Decoding, snippet: Snippet | None) -> Iterator[Candidate]:
        assert snippet is not None
        shared = snippet.group.shared
        if self.name not in shared:
            shared[self.name] = self._changes(snippet.group)
        for change in shared[self.name].get(decoding.place, ()):
            span = decoding.span(change.start, change.end)
            yield Candidate(span, change.text, change.source, change.features, change.passage, change.probability)
