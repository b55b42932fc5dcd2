"""The evidence for and against each candidate. Every feature has shape (candidates,), and is NaN where it is unknown.

The bare numbers smooth or clip a feature. They were set by hand, and to change one means to fit the judge again.
"""

from __future__ import annotations

import re
from operator import methodcaller

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, LCSseq, Levenshtein, Postfix, Prefix

from rescore.correct.classifier.guards import is_inflection
from rescore.correct.classifier.occurrences import of_collection, of_documents, of_speech
from rescore.correct.classifier.situation import Features, situation
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.collection import Collection
from rescore.correct.terms.pairs import cost_over_best
from rescore.correct.terms.rows import covering, firsts, lasts, over, sizes_of
from rescore.correct.terms.search import Search
from rescore.correct.terms.tokens import COMMA, SPACE
from rescore.correct.terms.words import EDGE
from rescore.language import usage
from rescore.sounds.phones import classes

_TITLES = ("mr", "mister", "mrs", "missus", "ms", "miss", "doctor", "dr", "thanks", "hi", "hey", "from", "with", "of")


def _consonants(sounds: np.ndarray) -> list[bytes]:
    """Each as its class."""
    table = bytes(classes().astype(np.uint8))
    return list(map(methodcaller("translate", table, bytes(np.flatnonzero(classes() == 0).tolist())), sounds))


def _of_sound(found: Candidates, search: Search) -> Features:
    pairs = found.pairs
    old = found.old_letters
    new = found.new_letters
    old_sound, new_sound = search.core_sounds(pairs)
    old_phones, new_phones = sizes_of(old_sound), sizes_of(new_sound)
    phones = np.maximum(old_phones, new_phones).clip(1)
    old_onset = np.array([sound[:1] for sound in search.token_sounds[found.start]], object)
    new_onset = np.array([sounds[0][:1] for sounds in found.terms.form_sounds], object)[firsts(found.new_forms)]
    surprise = found.words.surprise[found.words.speech]
    old_consonants, new_consonants = _consonants(old_sound), _consonants(new_sound)
    return {
        "consonant_distance": process.cpdist(old_consonants, new_consonants, scorer=Levenshtein.normalized_distance),
        "consonants_shared": process.cpdist(old_consonants, new_consonants, scorer=LCSseq.similarity).clip(0, 8),
        "cost": pairs.cost.clip(0, 6),
        "cost_by_phone": pairs.cost / phones,
        "cost_over_best": cost_over_best(pairs),
        "phones": np.log(np.minimum(old_phones, new_phones).clip(1, 16)),
        "phones_gained": (new_phones - old_phones).clip(0, 4),
        "phones_lost": (old_phones - new_phones).clip(0, 4),
        "rest_of_term": (
            over(np.add, covering(pairs.start, pairs.end), surprise) - over(np.add, found.places, surprise)
        ).clip(0, 8),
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
    is_acronym = tokens.each(
        [form.rstrip("s").isupper() and form[:2].isupper() and len(form) > 1 for form in tokens.forms]
    )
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
        "new_is_camel_case": over(
            np.maximum, found.new_forms, np.array([f[1:] != f[1:].lower() and not f.isupper() for f in spellings])
        ),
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


def features_of(found: Candidates, search: Search, collection: Collection | None) -> Features:
    """There must be some candidates. A `collection` with enough text also says how they fit their sentences."""
    return {
        **_of_sound(found, search),
        **_of_words(found),
        **_of_sentence(found),
        **of_speech(found),
        **of_documents(found),
        **of_collection(found, collection),
        **situation(found),
    }
