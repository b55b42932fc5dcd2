"""Changes that sound can never justify, whatever the judge would say of them."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, Indel, Postfix, Prefix

from rescore.base.ragged import Ragged
from rescore.language import english
from rescore.language.readings import numbers_and_signs
from rescore.terms.candidates import Candidates
from rescore.terms.pairs import covering, sizes_of
from rescore.terms.words import joined, over

_IN_USE = 1.5  # on the Zipf scale: a word that no dictionary has, yet people write, such as a drug's name
_EVERYDAY = 4.8  # on that scale: such as Mr and OK, which are in no list of ordinary words
_LONG_WORD = 8  # letters: few names are as long, and many technical words
_TYPING_SLIPS = 2  # letters
_NUMBER_SLIP = 0.45  # in the cost of the whole match: less than most changes of a consonant
_ACRONYM = re.compile("[A-Z]{2,5}s?")


class Verdicts(NamedTuple):
    """Arrays of shape (candidates,)."""

    is_barred: np.ndarray
    is_respelling: np.ndarray  # the same word by another convention
    is_only_offered: np.ndarray


def _spoils_a_term(found: Candidates) -> np.ndarray:
    """A hot word that was heard right stays, unless it is a part of a longer term; and no term replaces itself."""
    exact = found.exact.take(found.terms.is_hot[found.exact.term])
    places = covering(exact.start, exact.end)
    first = np.full(len(found.heard), len(found.heard))
    last = np.zeros(len(found.heard), int)
    np.minimum.at(first, places.values, exact.start[places.row_ids])
    np.maximum.at(last, places.values, exact.end[places.row_ids])
    start = over(np.minimum, found.places, first)
    end = over(np.maximum, found.places, last)
    is_within = (start >= found.start) & (end <= found.end) & (end - start < found.end - found.start)
    is_single = found.new.lengths == 1
    drops_words = is_single[found.old.row_ids] & (found.old.values == _first(found.new)[found.old.row_ids])
    return ((end > 0) & ~is_within) | np.logical_or.reduceat(drops_words, found.old.offsets[:-1])


def _first(rows: Ragged) -> np.ndarray:
    return rows.values[rows.offsets[:-1]]


def _changes_a_number(found: Candidates) -> np.ndarray:
    """A number or sign on one side must be on the other, as it is or in words."""
    has_one = np.array([not letters.isalpha() for letters in found.words.letters])
    rows = np.flatnonzero(over(np.maximum, found.old, has_one) + over(np.maximum, found.new, has_one))
    changes = np.zeros(len(found), bool)
    for row in rows.tolist():
        old = found.old_letters[row]
        new = found.new_letters[row]
        old_numbers = numbers_and_signs(" ".join(found.words.letters[found.old.row(row)]))
        new_numbers = numbers_and_signs(" ".join(found.words.letters[found.new.row(row)]))
        if old_numbers and new_numbers:
            changes[row] = old_numbers != new_numbers and old.replace("0", "o") != new.replace("0", "o")
        else:
            changes[row] = found.pairs.cost[row] > _NUMBER_SLIP
    return changes


def _turns_the_meaning(found: Candidates, is_real: np.ndarray) -> np.ndarray:
    """`typical` and `atypical` are opposites, and `muxolin` and `amuxolin` or the names `Nita` and `Anita` are not."""
    turns = np.zeros(len(found), bool)
    ends = [process.cpdist(found.old_letters, found.new_letters, scorer=end.similarity) for end in (Prefix, Postfix)]
    is_ordinary = over(np.minimum, found.old, found.words.is_ordinary) > 0
    is_word = is_ordinary | (is_real & (sizes_of(found.old_letters) >= _LONG_WORD))
    rows = np.flatnonzero(is_word & (np.maximum(*ends) >= 3) & (found.old.lengths == 1))
    turns[rows] = list(map(english.are_opposites, found.old_letters[rows], found.new_letters[rows]))
    return turns


def _alike(found: Candidates, reduced: list[str]) -> np.ndarray:
    """Whether the two sides are the same once each word is `reduced`."""
    words = np.array(reduced, object)
    return joined(found.old, words) == joined(found.new, words)


def is_inflection(found: Candidates) -> np.ndarray:
    """Whether the term is another form of the heard word, or of the first of them."""
    words = found.words
    old = words.letters[_first(found.old)]
    is_form = np.zeros(len(found), bool)
    rows = np.flatnonzero(words.is_english & (process.cpdist(old, found.new_letters, scorer=Prefix.similarity) >= 3))
    is_form[rows] = list(map(english.differ_in_ending, old[rows], found.new_letters[rows]))
    return is_form & (found.old_letters != found.new_letters)


def _is_slip_or_abbreviation(found: Candidates) -> np.ndarray:
    """Whether the term is no word, and looks like the heard word badly typed, or cut short."""
    words = found.words
    old_zipf = over(np.minimum, found.old, words.zipf)
    is_no_word = (over(np.minimum, found.new, words.is_ordinary) == 0) & (over(np.minimum, found.new, words.zipf) < old_zipf)
    slips = process.cpdist(found.old_letters, found.new_letters, scorer=OSA.distance)
    lost = sizes_of(found.old_letters) - sizes_of(found.new_letters)
    is_shortened = (lost > 0) & (process.cpdist(found.old_letters, found.new_letters, scorer=Indel.distance) == lost)
    return is_no_word & (found.old.lengths == 1) & ((slips <= _TYPING_SLIPS) | is_shortened)


def _is_written_too(found: Candidates) -> np.ndarray:
    """Whether the documents have the heard words at least as often as the term."""
    return found.words.in_documents.uses(found.old) >= found.words.in_documents.uses(found.new)


def _is_other_acronym(found: Candidates) -> np.ndarray:
    def are_acronyms(forms: list[str]) -> np.ndarray:
        return np.array([bool(_ACRONYM.fullmatch(form)) for form in forms], bool)

    is_heard = found.heard.tokens.each(are_acronyms(found.heard.tokens.forms)) & found.heard.is_cased
    is_known = is_heard & (found.words.zipf[found.words.speech] > _IN_USE)
    is_listed = are_acronyms(found.terms.spellings.tolist())[_first(found.new_forms)]
    is_single = (found.old.lengths == 1) & (found.new.lengths == 1)
    return is_single & is_known[found.start] & is_listed & (found.old_letters != found.new_letters)


def verdicts(found: Candidates) -> Verdicts:
    words = found.words
    is_real = over(np.minimum, found.old, words.is_known | (words.zipf > _IN_USE)) > 0
    is_barred = _spoils_a_term(found) | _changes_a_number(found)
    is_barred |= words.is_english & _turns_the_meaning(found, is_real)
    # A list is spelt with care, and says which form is wanted. A document does neither.
    is_plain = ~found.is_hot & (over(np.maximum, found.new_forms, found.terms.capitalised) < 0.7)
    is_plural = (found.old_letters == found.new_letters + "s") | (found.old_letters + "s" == found.new_letters)
    is_word = is_plain | (over(np.minimum, found.new, words.is_ordinary) > 0)
    is_barred |= ~found.is_hot & is_real & is_inflection(found) & (is_word | is_plural)
    is_barred |= ~found.is_hot & (found.old_letters == found.new_letters) & _is_written_too(found)
    is_barred |= is_plain & is_real & _is_slip_or_abbreviation(found)
    is_everyday = words.zipf > _EVERYDAY
    is_ordinary = over(np.minimum, found.old, words.is_ordinary | is_everyday) > 0
    used = np.zeros(len(words), bool)
    used[np.append(found.old.values, found.new.values)] = True
    plain = [english.without_convention(word) if is_used else "" for word, is_used in zip(words.letters, used)]
    is_respelling = _alike(found, plain) & (over(np.minimum, found.new, words.is_ordinary | is_everyday) > 0)
    is_respelling &= ~found.is_hot & (is_plain | is_ordinary) & is_real & words.is_english
    return Verdicts(is_barred, is_respelling, _is_other_acronym(found))
