"""Terms for speech that is written in words: those that sound near a stretch of it, with the trees' opinion of each."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescore.language.english import is_english
from rescore.language.language import Language
from rescore.terms.features import Features, PairEvidence
from rescore.terms.glossary import HOTWORD_BONUS, Glossary
from rescore.terms.heard import Heard
from rescore.terms.matches import Match, with_odds
from rescore.terms.pairs import Pairs, matching_pairs
from rescore.terms.probability import probabilities, shipped
from rescore.terms.sources import Collection, given_documents
from rescore.terms.words import WordFacts, searchable_terms
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS

_PASSAGE_WORDS = 7  # on each side of a term: about a line
_PASSAGE_CHARACTERS = 200  # room for those words
_WORDS_TO_TELL = 2000  # of speech, by which its language is judged
_RARE_FROM = 4.0  # on the Zipf scale: rarity counts from here down. Weights files depend on it.


class PairsFound(NamedTuple):
    """A group's pairs of heard words and terms, with the evidence for each."""

    heard: Heard
    words: WordFacts
    pairs: Pairs
    features: Features
    keys: dict[str, np.ndarray]  # by pair: its `start` and `end`, and keys for its `old` and its `new` words


def find_candidates(
    heard: Heard, documents: tuple[Document, ...], glossary: Glossary, language: Language, collection: Collection | None
) -> PairsFound | None:
    """None if nothing matches."""
    if not any(form.is_replaceable for form in heard.forms):
        return None
    spoken = [word for form in heard.form.tolist() for word in heard.forms[form].spoken]
    given = (*glossary.documents, *documents)
    sources = [given_documents(given, language)] if given else []
    sources += collection.documents_like(spoken) if collection else []
    if not any(len(source.documents.values) for source in sources):
        return None
    code = language.code
    if code in ("auto", "zh"):
        code = "en" if is_english(" ".join(spoken[:_WORDS_TO_TELL])) else "und"
    words = WordFacts(heard, sources, code, glossary.lexicon)
    pairs = matching_pairs(heard, words, searchable_terms(words, len(glossary.hotwords)))
    if not len(pairs.start):
        return None
    evidence = PairEvidence(heard, words, pairs, collection if collection and collection.is_general else None)
    keys = {"start": pairs.start, "end": pairs.end, "old": evidence.old_key, "new": evidence.new_key}
    return PairsFound(heard, words, pairs, evidence.features(), keys)


def _as_written(words: WordFacts, term: Sequence[int]) -> tuple[str, str, int]:
    """A term as the documents spell it, the passage that first has it, and that passage's document."""
    stream = words.documents.values
    starts = np.flatnonzero(stream == term[0])
    at = next((at for at in starts.tolist() if stream[at : at + len(term)].tolist() == list(term)), int(starts[0]))
    document = int(np.searchsorted(words.documents.offsets, at, side="right")) - 1
    written = [words.written[word] for word in term]
    text = words.texts[document]
    pattern = r"(?<!\w)" + r"(\W{1,3})".join(map(re.escape, written)) + r"(?!\w)"
    match = re.search(pattern, text, re.IGNORECASE) if text else None
    if match is None:
        near = stream[max(at - _PASSAGE_WORDS, words.documents.offsets[document]) : at + len(term) + _PASSAGE_WORDS]
        passage = " ".join(words.written[near[near > EOS]])
        return " ".join(written), f"{words.ids[document]}: {passage}", document
    links = [link if link in ("-", "/", ".") else " " for link in match.groups()]
    before = re.split(r"\s+", text[max(match.start() - _PASSAGE_CHARACTERS, 0) : match.start()])[-_PASSAGE_WORDS:]
    after = re.split(r"\s+", text[match.start() : match.end() + _PASSAGE_CHARACTERS])[: _PASSAGE_WORDS + len(term)]
    passage = (" ".join(before) + " ".join(after)).strip()
    return "".join(map("".join, zip(written, [*links, ""]))), f"{words.ids[document]}: {passage}", document


def _in_place_of(heard: Heard, start: int, end: int, term: str) -> str:
    """With the punctuation of the words start:end, and a capital if it starts a sentence as they did."""
    first = heard.forms[heard.form[start]]
    opens = not heard.start[start] or re.search(r"[.?!]", heard.forms[heard.form[start - 1]].after)
    if opens and first.core[:1].isupper() and term.islower():
        term = term[0].upper() + term[1:]
    return first.before + term + heard.forms[heard.form[end - 1]].after


def near_sounds(found: PairsFound, hotwords: int, language: Language, least: float) -> Iterator[Match]:
    """The candidates with a probability above `least`. The first documents are that many `hotwords`."""
    heard, words, pairs, features, keys = found
    hot = words.documents.values[: words.documents.offsets[hotwords]]
    is_hot = np.isin(pairs.term, [-1, *hot]).all(axis=1)
    p = with_odds(probabilities(features, keys, shipped()), HOTWORD_BONUS * is_hot)
    is_shouted = "".join(form.core for form in heard.forms if form.is_replaceable).isupper()
    spellings: dict[tuple[int, ...], tuple[str, str, int]] = {}
    for pair in np.flatnonzero(p > least).tolist():
        start = pairs.start[pair]
        end = pairs.end[pair]
        term = tuple(word for word in pairs.term[pair].tolist() if word >= 0)
        if term not in spellings:
            spellings[term] = _as_written(words, term)
        written, passage, document = spellings[term]
        source = "context" if np.isnan(words.similarity[document]) else "documents"
        said = " ".join(word for form in heard.form[start:end] for word in heard.forms[form].spoken)
        yield Match(
            int(heard.place[start]),
            int(heard.start[start]),
            int(heard.end[end - 1]),
            _in_place_of(heard, start, end, language.in_style_of(written, "A") if is_shouted else written),
            "hotword" if document < hotwords else source,
            passage,
            float(p[pair]),
            words=int(min(features["old_words"][pair], len(term))),
            cost=float(pairs.cost[pair]),
            rarity=max(_RARE_FROM - float(features["new_zipf"][pair]), 0.0),
            is_respelling=" ".join(words.text[word] for word in term) in language.other_spellings(said),
        )
