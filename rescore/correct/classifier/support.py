"""Changes that need more than their sound, however well the judge thinks of them. Without it they are only offered."""

from __future__ import annotations

import numpy as np

from rescore.correct.classifier.situation import Features
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.rows import over
from rescore.language.script import bare

# All of these were set by hand.
_TELLING = 4.3  # on the Zipf scale: a commoner term that is heard does not show what the speech is about
_TECHNICAL = 1.8  # on that scale: too common for a slip, though no dictionary has the word
_UNHEARD_OF = 0.5  # on that scale: below any word that was counted
_ENOUGH_TERMS = 3  # heard, or likely misheard, to show that the speech is about the source's subject
_ENOUGH_TO_TELL = 20  # terms that were heard, to show that a list is complete
_LIKELY = 0.5
_DOUBTED = 0.8  # the recogniser's confidence, or its hypotheses' agreement
# These are in the features' own units.
_TELLING_COMPANY = 3.0  # a neighbour that is no function word
_RECURS = np.log(2)  # more than twice as often as by chance
_COMPLETE = np.log(2 / 3)  # the list has two in five of the rare words that were heard, right or wrong
_SET_PHRASE = 1.0  # its words follow each other ten times as often as by chance
_OTHER_SOUND = 0.7  # more than a vowel differs
_MISSING = 2.0  # the term is heard seven times too seldom for its documents, and the word as much too often


def _is_the_subject(found: Candidates, probabilities: np.ndarray) -> np.ndarray:
    """Whether the term comes up elsewhere in the speech, or several other terms do."""
    terms = found.terms
    is_telling = over(np.minimum, terms.words, found.words.zipf) < _TELLING
    misheard = found.pairs.term[(probabilities > _LIKELY) & ~found.is_known_word]
    met = np.union1d(found.exact.term[is_telling[found.exact.term]], misheard)
    met = met[~terms.is_part[met]]
    return np.isin(found.pairs.term, met) | (len(met) >= _ENOUGH_TERMS)


def _is_plain(found: Candidates) -> np.ndarray:
    """Whether the term is mostly written in lower case."""
    return over(np.maximum, found.new_forms, found.terms.capitalised) < _LIKELY


def is_in_need_of_care(features: Features) -> np.ndarray:
    """Whether the heard words are known ones, unless they stand all over the speech for the documents' main term."""
    is_stand_in = (features["shortfall_explained"] > _MISSING) & (features["cost"] < _OTHER_SOUND)
    return (features["old_is_known"] > 0) & ~is_stand_in


def rests_on_sound(found: Candidates, features: Features, probabilities: np.ndarray) -> np.ndarray:
    """Shape (candidates,). A complete list, or the recogniser's own doubt, is enough for most."""
    is_complete = found.is_hot & (features["completeness"] > _COMPLETE)
    is_complete &= len(np.unique(found.exact.term)) >= _ENOUGH_TO_TELL
    is_doubted = (features["confidence"] < _DOUBTED) | (features["agreement"] < _DOUBTED)
    has_company = features["new_company_in_documents"] > _TELLING_COMPANY
    recurs = features["old_burst"] > _RECURS
    is_ordinary = features["old_is_ordinary"] > 0

    # `Jupiter` stays though Jupyter is listed, unless the speech is about that. `sunny` is not Sunnyhill even then.
    is_near = features["phones_gained"] <= 1
    is_oddly_written = (features["old_capitals"] == 0) & ~is_ordinary  # as `jason` is
    lacks_accents = np.array(list(map(bare, found.new_letters)), object) == found.old_letters
    is_supported = (_is_the_subject(found, probabilities) & is_near) | recurs | has_company | is_oddly_written
    rests = found.is_known_word & ~(is_supported | (lacks_accents & (features["new_capitals"] > 0)))

    # Nor does `sunny day` become Sunnyhill.
    is_set_phrase = is_ordinary & (features["old_inner_fit"] > _SET_PHRASE) & (features["cost"] > _OTHER_SOUND)
    rests |= is_set_phrase & ~(recurs | has_company)

    # A field's words come in families, such as nitrite and nitrate, or two drugs, and a list seldom has them all.
    is_alone = (found.pairs.end - found.pairs.start == 1) & found.words.is_english
    is_plain = _is_plain(found)
    is_technical = (
        (features["old_least_zipf"] > _TECHNICAL)
        & (features["old_is_known"] == 0)
        & (features["new_zipf"] > _UNHEARD_OF)
    )
    are_words = (is_ordinary & (features["new_is_ordinary"] > 0)) | (is_technical & (features["cost"] > _OTHER_SOUND))
    rests |= is_alone & is_plain & are_words & ~has_company

    # The recogniser wrote a name, and a document has something unheard of in lower case: that is likelier the slip.
    is_unheard_of = ~found.is_hot & is_plain & (features["new_zipf"] < _UNHEARD_OF) & (features["same_letters"] == 0)
    rests |= is_alone & is_unheard_of & (features["old_capitals"] > 0) & (features["old_is_camel_case"] == 0)

    # A list has the base form of a word, and the speech inflects it.
    is_plural = (found.old_letters == found.new_letters + "s") | (found.old_letters == found.new_letters + "es")
    is_form = (features["is_inflection"] > 0) & (is_ordinary | is_plural | (not found.words.is_english))
    rests |= found.is_hot & is_form
    return rests & ~(is_complete | is_doubted)


def needs_an_lm(found: Candidates, features: Features, rests: np.ndarray) -> np.ndarray:
    """Whether a collection's term is left to that collection's LMs.

    So it is if it `rests` on its sound, or if both sides are ordinary words, such as flower and flour.
    """
    are_ordinary = (features["old_is_ordinary"] > 0) & (features["new_is_ordinary"] > 0)
    return (features["is_retrieved"] > 0) & (rests | (_is_plain(found) & are_ordinary))
