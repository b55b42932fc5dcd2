"""The evidence for and against each candidate. Every feature has shape (candidates,), and is NaN where it is unknown.

The bare numbers smooth or clip a feature. They were set by hand, and to change one means to fit the judge again.
"""

from __future__ import annotations

import re
from operator import methodcaller

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, LCSseq, Levenshtein, Postfix, Prefix

from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.language import usage
from rescore.language.phones import classes
from rescore.terms.candidates import Candidates
from rescore.terms.collection import Collection
from rescore.terms.guards import is_inflection
from rescore.terms.pairs import Search, cost_over_best
from rescore.terms.situation import Features, situation
from rescore.terms.tokens import COMMA, SPACE
from rescore.terms.rows import Phrases, covering, firsts, lasts, over, sizes_of
from rescore.terms.words import EDGE
from rescore.text.vocabulary import BOS, EOS, UNK

_TITLES = ("mr", "mister", "mrs", "missus", "ms", "miss", "doctor", "dr", "thanks", "hi", "hey", "from", "with", "of")
_RARE = 3.5  # on the Zipf scale: about three uses in a million words
_REACH = 2  # words of context for the LM, as a trigram sees


def consonants_of(sounds: np.ndarray) -> list[bytes]:
    """Each as its class."""
    table = bytes(classes().astype(np.uint8))
    return list(map(methodcaller("translate", table, bytes(np.flatnonzero(classes() == 0).tolist())), sounds))


def _of_sound(found: Candidates, search: Search) -> Features:
    pairs = found.pairs
    old = found.old_letters
    new = found.new_letters
    old_phones, new_phones = search.core_phones(pairs)
    phones = np.maximum(old_phones, new_phones).clip(1)
    old_onset = np.array([sound[:1] for sound in search.token_sounds[found.start]], object)
    new_onset = np.array([sounds[0][:1] for sounds in found.terms.form_sounds], object)[firsts(found.new_forms)]
    surprise = found.words.surprise[found.words.speech]
    old_sound, new_sound = search.core_sounds(pairs)
    old_consonants, new_consonants = consonants_of(old_sound), consonants_of(new_sound)
    return {
        "consonant_distance": process.cpdist(old_consonants, new_consonants, scorer=Levenshtein.normalized_distance),
        "consonants_shared": process.cpdist(old_consonants, new_consonants, scorer=LCSseq.similarity).clip(0, 8),
        "cost": pairs.cost.clip(0, 6),
        "cost_by_phone": pairs.cost / phones,
        "cost_over_best": cost_over_best(pairs),
        "phones": np.log(np.minimum(old_phones, new_phones).clip(1, 16)),
        "phones_gained": (new_phones - old_phones).clip(0, 4),
        "phones_lost": (old_phones - new_phones).clip(0, 4),
        "rest_of_term": (over(np.add, covering(pairs.start, pairs.end), surprise) - over(np.add, found.places, surprise)).clip(0, 8),
        "same_onset": old_onset == new_onset,
        "letter_distance": process.cpdist(old, new, scorer=Levenshtein.normalized_distance),
        "letter_likeness": process.cpdist(old, new, scorer=JaroWinkler.similarity),
        "same_start": process.cpdist(old, new, scorer=Prefix.normalized_similarity),
        "same_end": process.cpdist(old, new, scorer=Postfix.normalized_similarity),
        "same_letters": old == new,
        "letters": np.log(np.minimum(sizes_of(old), sizes_of(new)).clip(1, 16)),
        "is_inflection": is_inflection(found),
        "old_words": found.old.lengths.clip(0, 4),
        "new_words": found.new.lengths.clip(0, 3),
    }


def _of_words(found: Candidates) -> Features:
    words = found.words
    heard = found.heard
    tokens = heard.tokens
    has_capital = tokens.each([form != form.lower() for form in tokens.forms])
    is_acronym = tokens.each([form.rstrip("s").isupper() and form[:2].isupper() and len(form) > 1 for form in tokens.forms])
    is_camel_case = tokens.each([bool(re.search("[a-z][A-Z]", form)) for form in tokens.forms])
    is_cased = heard.is_cased and words.is_english
    capital = np.where(is_cased, has_capital * np.where(heard.opens & ~is_acronym, 0.5, 1), np.nan)
    beside = np.pad(capital == 1, 1) * np.pad(tokens.link >= SPACE, 1)
    is_in_term = np.zeros(len(heard), bool)
    is_in_term[covering(found.exact.start, found.exact.end).values] = True
    is_title = np.isin(np.array(words.text, object), _TITLES)
    has_comma = over(np.add, found.places, tokens.link == COMMA) - (tokens.link[found.start] == COMMA)
    spellings = found.terms.spellings
    # A list in one case throughout does not show which of its words are names.
    is_uncased = np.array([source.is_uncased for source in found.terms.sources])[found.terms.source[found.pairs.term]]
    new_capitals = over(np.maximum, found.new_forms, found.terms.capitalised)
    return {
        "old_least_zipf": over(np.minimum, found.old, words.zipf),
        "old_rarity": (4 - over(np.minimum, found.old, words.zipf)).clip(0, 2.5),
        "old_most_zipf": over(np.maximum, found.old, words.zipf),
        "old_log_probability": over(np.add, found.old, words.zipf - 9).clip(-16),
        "new_zipf": over(np.minimum, found.new, words.zipf),
        "old_is_known": over(np.minimum, found.old, words.is_known),
        "old_is_ordinary": over(np.minimum, found.old, words.is_ordinary),
        "new_is_known": over(np.minimum, found.new, words.is_known),
        "new_is_ordinary": over(np.minimum, found.new, words.is_ordinary),
        "old_capitals": over(np.add, found.places, capital) / found.places.lengths,
        "old_is_acronym": over(np.minimum, found.places, is_acronym & is_cased),
        "old_has_term": over(np.maximum, found.places, is_in_term),
        "old_is_camel_case": over(np.minimum, found.places, is_camel_case),
        "new_is_camel_case": over(np.maximum, found.new_forms, np.array([f[1:] != f[1:].lower() and not f.isupper() for f in spellings])),
        "capitals_beside": np.where(is_cased, 1.0 * beside[found.start] + beside[found.end + 1], np.nan),
        "new_capitals": np.where(is_uncased, np.nan, new_capitals),
        "new_is_acronym": over(np.minimum, found.new_forms, np.array([f.isupper() for f in spellings])) * ~is_uncased,
        "is_hot": found.is_hot,
        "zipf_before": words.zipf[found.before],
        "zipf_after": words.zipf[found.after],
        "after_title": is_title[found.before],
        "has_comma": has_comma > 0,
        "confidence": over(np.minimum, found.places, heard.confidence),
        "agreement": over(np.minimum, found.places, heard.agreement),
    }


def _affinity(found: Candidates, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of pairs of words. There is none with an EDGE, a number or an ending."""
    words = found.words
    distinct, which = np.unique(first * len(words) + second, return_inverse=True)
    first, second = np.divmod(distinct, len(words))
    text = np.array(words.text, object)
    values = usage.affinity((text[first] + " " + text[second]).tolist(), words.zipf[first] + words.zipf[second])
    is_plain = np.array([word.isalpha() for word in words.text])
    return (values.clip(-2, 3) * (is_plain[first] & is_plain[second]))[which]


def _of_sentence(found: Candidates) -> Features:
    """How well each side's words go with each other and with their neighbours, in English at large."""
    if not found.words.is_english:
        return dict.fromkeys(("old_fit", "old_inner_fit", "new_fit"), np.full(len(found), np.nan))
    speech = found.words.speech
    with_previous = _affinity(found, np.where(found.heard.tokens.link >= COMMA, np.roll(speech, 1), EDGE), speech)
    inner = over(np.add, found.places, with_previous) - with_previous[found.start]
    return {
        "old_fit": with_previous[found.start] + np.append(with_previous, 0)[found.end],
        "old_inner_fit": inner.clip(-3, 4),
        "new_fit": _affinity(found, found.before, firsts(found.new)) + _affinity(found, lasts(found.new), found.after),
    }


def _company(found: Candidates, phrases: Phrases, side: Ragged) -> np.ndarray:
    """How surprising it is that a side stands beside the same words there. Common words tell little."""
    offsets = np.arange(len(found) + 1) * 2
    left = phrases.uses(Ragged(np.column_stack([found.before, firsts(side)]).ravel(), offsets)) > 0
    right = phrases.uses(Ragged(np.column_stack([lasts(side), found.after]).ravel(), offsets)) > 0
    return left * found.words.surprise[found.before] + right * found.words.surprise[found.after]


def _of_speech(found: Candidates) -> Features:
    speech = found.words.speech
    phrases = Phrases(speech)
    by_chance = 10 ** (over(np.minimum, found.old, found.words.zipf) - 9) * len(speech)
    old_uses = phrases.uses(found.old).clip(1)
    return {
        "old_burst": np.log(old_uses / (by_chance + 1)),
        "new_in_speech": np.log1p(phrases.uses(found.new).clip(0, 20)),
        "old_in_speech": np.log(old_uses.clip(0, 30)),
        "new_company_in_speech": _company(found, phrases, found.new),
        "new_is_heard": phrases.uses(found.new) > 0,
    }


class _Documents:
    """All the sources but the hot words, as one stream."""

    def __init__(self, found: Candidates) -> None:
        self._found = found
        sources = [own for own in zip(found.terms.sources, found.words.streams) if own[0].kind != "hotword"]
        first_numbers = offsets_of([len(source.texts) for source, _ in sources])
        self.stream = found.words.documents
        owners = [source.tokens.text + first for (source, _), first in zip(sources, first_numbers)]
        self.owner = np.concatenate([np.zeros(0, int), *owners])
        self.has_capital = np.concatenate([np.zeros(0, bool), *(source.has_capital for source, _ in sources)])
        self.similarity = np.concatenate([np.zeros(0), *(source.similarity for source, _ in sources)])

    def best(self, values: np.ndarray, word: np.ndarray) -> np.ndarray:
        """For each candidate, the greatest of `values` for its term's words; NaN if one has none."""
        by_word = np.full(len(self._found.words), -np.inf)
        np.fmax.at(by_word, word, values)
        least = over(np.minimum, self._found.new, by_word)
        return np.where(np.isfinite(least), least, np.nan)


def _of_documents(found: Candidates) -> Features:
    words = found.words
    documents = _Documents(found)
    phrases = words.in_documents
    relative = documents.similarity / np.fmax.reduce(documents.similarity, initial=1e-9)
    near = Phrases(documents.stream, np.nan_to_num(relative**4, nan=1.0)[documents.owner])
    # A document is about this speech as far as its names and rare words are spoken.
    keys, counts = np.unique(documents.owner * len(words) + documents.stream, return_counts=True)
    document, word = np.divmod(keys, len(words))
    uses = np.bincount(documents.stream, minlength=len(words))
    is_name = 2 * np.bincount(documents.stream, documents.has_capital, len(words)) > uses
    is_spoken = np.bincount(words.speech, minlength=len(words)) > 0
    telling = (np.clip(5.5 - words.zipf, 0, 3) * (is_name | (words.zipf < _RARE)))[word]
    spoken = np.bincount(document, telling * is_spoken[word], len(relative))
    overlap = (spoken + 1) / (np.bincount(document, telling, len(relative)) + 10)
    lengths = np.bincount(documents.owner, minlength=len(relative))
    is_own = np.isnan(documents.similarity)
    # A term that the documents are full of, yet is seldom heard, has gone somewhere: to words that are heard too often.
    in_speech = Phrases(words.speech)
    scale = len(words.speech) / max(np.nan_to_num(relative**4, nan=1.0) @ lengths, len(words.speech), 1)
    old_zipf = over(np.add, found.old, words.zipf - 9)
    old_expected = scale * near.uses(found.old) + 10**old_zipf * len(words.speech)
    shortfall = np.log((scale * near.uses(found.new) + 1) / (in_speech.uses(found.new) + 1))
    surplus = np.log(in_speech.uses(found.old).clip(1) / (old_expected + 1))
    return {
        "new_shortfall": shortfall,
        "old_surplus": surplus,
        "shortfall_explained": np.minimum(shortfall, surplus).clip(0),
        "new_in_documents": np.log1p(phrases.uses(found.new).clip(0, 100)),
        "new_in_near_documents": np.log1p(near.uses(found.new).clip(0, 100)),
        "old_in_documents": np.log1p(phrases.uses(found.old).clip(0, 30)),
        "old_words_in_documents": np.log1p(over(np.minimum, found.old, uses).clip(0, 30)),
        "new_company_in_documents": _company(found, phrases, found.new),
        "old_company_in_documents": _company(found, phrases, found.old),
        "new_density": documents.best(np.log(counts / (lengths[document] + 100)), word),
        "overlap": documents.best(np.log(overlap)[document], word),
        "is_retrieved": (documents.best(1.0 * is_own[document], word) == 0) & ~found.is_hot,
        "relative_similarity": documents.best(relative[document], word),
    }


def _in_context(found: Candidates, collection: Collection, middle: Ragged, tokens: np.ndarray) -> np.ndarray:
    """The background LM's log probability of the `middle` words and the next two, after the two before."""
    speech = tokens[np.pad(found.words.speech, _REACH, constant_values=EDGE)]
    offsets = offsets_of(middle.lengths + 2 * _REACH + 1)
    stream = np.full(offsets[-1], BOS, np.int32)
    for k in range(_REACH):
        stream[offsets[:-1] + 1 + k] = speech[found.start + k]
        stream[offsets[1:] - _REACH + k] = speech[found.end + _REACH + k]
    stream[ranges(offsets[:-1] + 1 + _REACH, middle.lengths)] = tokens[middle.values]
    return np.add.reduceat(collection.lm.score_tokens(stream).astype(np.float64), offsets[:-1])


def _of_collection(found: Candidates, collection: Collection | None) -> Features:
    names = ("lm_gain", "new_in_collection", "old_in_collection")
    if collection is None or not collection.is_general:
        return dict.fromkeys(names, np.full(len(found), np.nan))
    corpus = collection.corpus
    tokens = collection.vocabulary.ids(found.words.text)
    tokens[EDGE] = UNK
    gain = _in_context(found, collection, found.new, tokens) - _in_context(found, collection, found.old, tokens)
    ids = corpus.lexicon.ids(found.words.text)
    spread = np.log((np.where(ids > EOS, corpus.document_frequency[ids], 0) + 0.5) / (len(corpus) + 1))
    spread[found.words.is_no_word] = 0
    rarity = [over(np.minimum, side, spread) for side in (found.new, found.old)]
    return dict(zip(names, [gain.clip(-20, 20), *rarity]))


def features_of(found: Candidates, search: Search, collection: Collection | None) -> Features:
    """There must be some candidates. A `collection` with enough text also says how they fit their sentences."""
    return {
        **_of_sound(found, search),
        **_of_words(found),
        **_of_sentence(found),
        **_of_speech(found),
        **_of_documents(found),
        **_of_collection(found, collection),
        **situation(found),
    }
