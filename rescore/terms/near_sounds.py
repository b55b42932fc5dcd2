"""Terms for speech that is written in words: those that sound near a stretch of it, with the judge's opinion of each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rescore.language.language import Language
from rescore.language.pronouncing import language_of
from rescore.terms.candidates import Candidates
from rescore.terms.catalogue import Catalogue
from rescore.terms.collection import Collection
from rescore.terms.features import features_of
from rescore.terms.glossary import Glossary
from rescore.terms.guards import Verdicts, verdicts
from rescore.terms.heard import Heard
from rescore.terms.pairs import Search
from rescore.terms.situation import Features
from rescore.terms.sources import given_documents, own_hotwords, shared_hotwords
from rescore.terms.words import WordFacts
from rescore.text.documents import Document


class Evidence(NamedTuple):
    """A block's candidates, and what speaks for each. With no candidates there are no features."""

    candidates: Candidates
    features: Features
    verdicts: Verdicts


def find_candidates(
    heard: Heard, documents: tuple[Document, ...], glossary: Glossary, language: Language, collection: Collection | None
) -> Evidence | None:
    """None if there is no speech, or no term."""
    if not len(heard):
        return None
    sources = [own_hotwords(heard.lists), shared_hotwords(glossary.hotwords), given_documents(documents, language)]
    if collection:
        sources += collection.documents_like(language.utterance_words(" ".join(heard.texts)) or [""])
    sources = [source for source in sources if len(source.tokens.form)]
    if not sources:
        return None
    code = language_of(heard.tokens.forms, np.bincount(heard.tokens.form), language.code)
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
    return Evidence(found, features, Verdicts(*(values[allowed] for values in judged)))
