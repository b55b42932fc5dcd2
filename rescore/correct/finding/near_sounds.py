"""Terms for speech that is written in words: those that sound near a stretch of it, as the judge rates them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rescore.correct.classifier.features import features_of
from rescore.correct.classifier.guards import Verdicts, verdicts
from rescore.correct.classifier.probability import shipped
from rescore.correct.classifier.situation import Features
from rescore.correct.classifier.support import is_in_need_of_care, needs_an_lm, rests_on_sound
from rescore.correct.finding.restyling import keep_well_written
from rescore.correct.finding.writing import Writer
from rescore.correct.matches import Match
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.catalogue import Catalogue
from rescore.correct.terms.collection import Collection
from rescore.correct.terms.heard import Heard
from rescore.correct.terms.search import Search
from rescore.correct.terms.sources import given_documents, own_hotwords, shared_hotwords
from rescore.correct.terms.words import WordFacts
from rescore.language.language import Language
from rescore.methods.options import Glossary
from rescore.text.documents import Document

_RARE_FROM = 4.0  # on the Zipf scale: rarity counts from here down. Weights files depend on it.


class Found(NamedTuple):
    """A block's candidates, and what speaks for each. With no candidates there are no features."""

    candidates: Candidates
    features: Features
    verdicts: Verdicts


def find_candidates(
    heard: Heard, documents: tuple[Document, ...], glossary: Glossary, language: Language, collection: Collection | None
) -> Found | None:
    """None if there is no speech, or no term."""
    if not len(heard):
        return None
    sources = [own_hotwords(heard.lists), shared_hotwords(glossary.hotwords), given_documents(documents, language)]
    if collection:
        sources += collection.documents_like(language.utterance_words(" ".join(heard.texts)) or [""])
    sources = [source for source in sources if len(source.tokens.form)]
    if not sources:
        return None
    code = heard.language(language)
    words = WordFacts(heard, sources, code)
    terms = Catalogue(sources, words, code, glossary.lexicon)
    if not len(terms):
        return None
    search = Search(heard, words, terms, code, glossary.lexicon)
    found = Candidates(heard, words, terms, *search.pairs())
    judged = verdicts(found)
    allowed = np.flatnonzero(~judged.is_barred)
    found = found.take(allowed)
    features = features_of(found, search, collection) if len(found) else {}
    return Found(found, features, Verdicts(*(values[allowed] for values in judged)))


def near_sounds(searched: Found, language: Language, least: float) -> Iterator[Match]:
    """The candidates with a probability above `least`, and the terms that only lack their capitals or signs."""
    found, features, judged = searched
    writer = Writer(found, language)
    yield from writer.restyled()
    if not len(found):
        return
    probabilities, harms = shipped().opinions(features, found.keys)
    harms = harms * is_in_need_of_care(features)
    rests = rests_on_sound(found, features, probabilities)
    is_for_lms = needs_an_lm(found, features, rests)
    is_only_offered = judged.is_only_offered | (rests & ~is_for_lms)
    matches = {}
    for row in np.flatnonzero(probabilities > least).tolist():
        match = writer.match(found.pairs, row, float(probabilities[row]))
        matches[row] = replace(
            match,
            words=match.words + int(features["same_letters"][row]),
            harm=float(harms[row]),
            cost=float(found.pairs.cost[row]),
            rarity=max(_RARE_FROM - float(features["new_zipf"][row]), 0.0),
            is_respelling=bool(judged.is_respelling[row]),
            is_only_offered=bool(is_only_offered[row]),
            needs_an_lm=bool(is_for_lms[row]),
            rests_on_sound=bool(rests[row] and not judged.is_only_offered[row]),
        )
    yield from keep_well_written(matches, found)
