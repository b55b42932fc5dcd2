"""Changes that sound can never justify, whatever the judge would say of them. Each check has shape (candidates,)."""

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
from rescore.terms.rows import Tally, covering, firsts, joined, over, sizes_of
from rescore.terms.words import WordFacts

# All of these were set by hand. The first three are on the Zipf scale.
_IN_USE = 1.5  # a word that no dictionary has, yet people write, such as a drug's name
_EVERYDAY = 4.8  # such as Mr and OK, which are in no list of ordinary words
_TELLING = 4.3  # a commoner term that is heard does not show what the speech is about
_NAME = 0.7  # the share of capitals from which a document's word is one
_LONG_WORD = 7  # letters: few names are a slip away from so long a word
_SHORTEST_ROOT = 3  # letters that two forms of a word share
_TYPING_SLIPS = 2  # letters
_FAR_OFTENER = 5  # times: then the documents' other spelling is their own slip
_NUMBER_SLIP = 0.45  # in the cost of the whole match: less than most changes of a consonant
_ENOUGH_TERMS = 3  # heard, or surely misheard, to show that the speech is about the source's subject
_TELLING_COMPANY = 3.0  # as the features measure it: a neighbour that is no function word
_LIKELY = 0.5
_RECURS = np.log(2)  # as the features measure it: a word comes more than twice as often as by chance
_DOUBTED = 0.8  # the recogniser's confidence, or its hypotheses' agreement
_HISSING_END = re.compile("(?:[sxz]|[csz]e)$")
_ACRONYM = re.compile("[A-Z]{2,5}s?")


class Verdicts(NamedTuple):
    is_barred: np.ndarray
    is_respelling: np.ndarray  # the same word by another convention
    is_only_offered: np.ndarray


def _all(rows: Ragged, values: np.ndarray) -> np.ndarray:
    return over(np.minimum, rows, values) > 0


def _is_real(words: WordFacts) -> np.ndarray:
    return words.is_known | (words.zipf > _IN_USE)


def _spoils_a_hot_word(found: Candidates) -> np.ndarray:
    """One that was heard right stays, unless it is a part of a longer term."""
    exact = found.exact.take((found.terms.is_hot & ~found.terms.is_part)[found.exact.term])
    places = covering(exact.start, exact.end)
    first = np.full(len(found.heard), len(found.heard))
    last = np.zeros(len(found.heard), int)
    np.minimum.at(first, places.values, exact.start[places.row_ids])
    np.maximum.at(last, places.values, exact.end[places.row_ids])
    start = over(np.minimum, found.places, first)
    end = over(np.maximum, found.places, last)
    is_within = (start >= found.start) & (end <= found.end) & (end - start < found.end - found.start)
    return (end > 0) & ~is_within


def _moves_a_word(found: Candidates) -> np.ndarray:
    """Whether a word of the term was heard out of its place, so that the change would drop the words around it."""
    size = len(found.words)
    is_content = ~found.words.is_no_word & (sizes_of(found.words.letters) > 1)
    of_term = Tally(found.new.row_ids * size + found.new.values)
    is_shared = (of_term[found.old.row_ids * size + found.old.values] > 0) & is_content[found.old.values]
    has_middle = np.minimum(found.new.lengths, found.old.lengths) > 2  # which may be right, with both ends wrong
    return np.logical_or.reduceat(is_shared, found.old.offsets[:-1]) & ~has_middle


def _leaves_its_end(found: Candidates) -> np.ndarray:
    """Whether the term's last s was heard as a possessive ending, and the change would leave that standing."""
    is_ending = np.array([word == "'s" for word in found.words.text])
    rows = np.flatnonzero(is_ending[found.after])
    leaves = np.zeros(len(found), bool)
    for row in rows.tolist():
        leaves[row] = found.new_letters[row].endswith("s") and not _HISSING_END.search(found.old_letters[row])
    return leaves


def _changes_a_number(found: Candidates) -> np.ndarray:
    """A number or sign on one side must be on the other, as it is or in words."""
    letters = found.words.letters
    has_one = np.array([not word.isalpha() for word in letters])
    changes = np.zeros(len(found), bool)
    for row in np.flatnonzero(over(np.maximum, found.old, has_one) + over(np.maximum, found.new, has_one)).tolist():
        old, new = (numbers_and_signs(" ".join(letters[side.row(row)])) for side in (found.old, found.new))
        if old and new:
            has_zero_for_o = found.old_letters[row].replace("0", "o") == found.new_letters[row].replace("0", "o")
            changes[row] = old != new and not has_zero_for_o
        else:
            changes[row] = found.pairs.cost[row] > _NUMBER_SLIP
    return changes


def _turns_the_meaning(found: Candidates) -> np.ndarray:
    """Whether the term is the opposite of any heard word. `atypical` is, but the name `Anita` is not that of `Nita`."""
    words = found.words
    is_word = words.is_ordinary | (_is_real(words) & (sizes_of(words.letters) >= _LONG_WORD))
    old = words.letters[found.old.values]
    new = found.new_letters[found.old.row_ids]
    ends = [process.cpdist(old, new, scorer=end.similarity) for end in (Prefix, Postfix)]
    near = np.flatnonzero(is_word[found.old.values] & (np.maximum(*ends) >= _SHORTEST_ROOT))
    turns = np.zeros(len(old), bool)
    turns[near] = list(map(english.are_opposites, old[near], new[near]))
    return np.logical_or.reduceat(turns, found.old.offsets[:-1]) & words.is_english


def is_inflection(found: Candidates) -> np.ndarray:
    """Whether the term is another form of the heard word, or of the first of them."""
    old = found.words.letters[firsts(found.old)]
    is_form = np.zeros(len(found), bool)
    rows = np.flatnonzero(process.cpdist(old, found.new_letters, scorer=Prefix.similarity) >= _SHORTEST_ROOT)
    is_form[rows] = list(map(english.differ_in_ending, old[rows], found.new_letters[rows]))
    return is_form & (found.old_letters != found.new_letters) & found.words.is_english


def _is_plural(found: Candidates) -> np.ndarray:
    """Whether one side is the other with an s. Of the heard words, the first counts."""
    old = found.words.letters[firsts(found.old)]
    return ((old == found.new_letters + "s") | (old + "s" == found.new_letters)) & found.words.is_english


def _is_slip_or_abbreviation(found: Candidates, is_plain: np.ndarray) -> np.ndarray:
    """Whether the term is no word, and looks like the heard word badly typed, or cut short."""
    words = found.words
    old_zipf, new_zipf = (over(np.minimum, side, words.zipf) for side in (found.old, found.new))
    is_no_word = ~_all(found.new, words.is_ordinary) & (new_zipf < old_zipf)
    slips = process.cpdist(found.old_letters, found.new_letters, scorer=OSA.distance)
    lost = sizes_of(found.old_letters) - sizes_of(found.new_letters)
    is_shortened = (lost > 0) & (process.cpdist(found.old_letters, found.new_letters, scorer=Indel.distance) == lost)
    # With a capital it may be a name. But a name is seldom used once, and one letter away from a long word.
    is_lone = (words.in_documents.uses(found.new) == 1) & (new_zipf < _IN_USE) & (slips == 1)
    is_long = _all(found.old, words.is_ordinary) & (sizes_of(found.old_letters) >= _LONG_WORD)
    is_slip = np.where(is_plain, (slips <= _TYPING_SLIPS) | is_shortened, is_lone & is_long)
    return is_no_word & (found.old.lengths == 1) & is_slip


def _is_respelling(found: Candidates, is_plain: np.ndarray) -> np.ndarray:
    """Whether the two sides are one word by two conventions: British and American, or joined and parted."""
    words = found.words
    used = np.union1d(found.old.values, found.new.values)
    plain = np.full(len(words), "", object)
    plain[used] = list(map(english.without_convention, words.letters[used]))
    is_word = words.is_ordinary | (words.zipf > _EVERYDAY)
    are_words = _all(found.new, is_word & ~words.is_no_word) & (is_plain | _all(found.old, is_word))
    return (joined(found.old, plain) == joined(found.new, plain)) & are_words & words.is_english


def _is_documents_own(found: Candidates) -> np.ndarray:
    """Whether the user's documents have the heard words too: as a term, or as their way to write this very one."""
    terms = found.terms
    in_documents = found.words.in_documents
    is_given = np.array([source.kind == "context" for source in terms.sources])[terms.source]
    exact = found.exact.take(is_given[found.exact.term])
    size = len(found.heard) + 1
    is_term = Tally(exact.start * size + exact.end)[found.start * size + found.end] > 0
    is_usual = _FAR_OFTENER * in_documents.uses(found.old) > in_documents.uses(found.new)
    return (is_term | (found.old_letters == found.new_letters)) & is_usual


def _is_other_acronym(found: Candidates) -> np.ndarray:
    def are_acronyms(forms: list[str]) -> np.ndarray:
        return np.array([bool(_ACRONYM.fullmatch(form)) for form in forms], bool)

    is_heard = found.heard.tokens.each(are_acronyms(found.heard.tokens.forms)) & found.heard.is_cased
    is_known = is_heard & (found.words.zipf[found.words.speech] > _IN_USE)
    is_listed = are_acronyms(found.terms.spellings.tolist())[firsts(found.new_forms)]
    is_single = (found.old.lengths == 1) & (found.new.lengths == 1)
    return is_single & is_known[found.start] & is_listed & (found.old_letters != found.new_letters)


def verdicts(found: Candidates) -> Verdicts:
    words = found.words
    is_real = _all(found.old, _is_real(words))
    is_barred = _spoils_a_hot_word(found) | _moves_a_word(found) | _changes_a_number(found)
    is_barred |= _turns_the_meaning(found) | _leaves_its_end(found)
    # A list is spelt with care, and says which form is wanted. A document does neither.
    is_written = ~found.is_hot
    is_plain = over(np.maximum, found.new_forms, found.terms.capitalised) < _NAME
    is_plain &= _all(found.new, ~words.is_no_word & np.array([word.isalpha() for word in words.letters]))
    is_word = is_plain | _all(found.new, words.is_ordinary)
    is_barred |= is_written & (_is_plural(found) | (is_real & is_word & is_inflection(found)))
    is_barred |= is_written & is_real & _is_slip_or_abbreviation(found, is_plain)
    is_respelling = is_written & is_real & _is_respelling(found, is_plain)
    is_only_offered = _is_other_acronym(found) | found.terms.is_part[found.pairs.term]
    return Verdicts(is_barred, is_respelling, is_only_offered | (is_written & _is_documents_own(found)))


def rests_on_sound(found: Candidates, features: dict[str, np.ndarray], probabilities: np.ndarray) -> np.ndarray:
    """Whether a well-known word would give way to a term with nothing but their sound to say so.

    `Jupiter` stays though `Jupyter` is listed, unless the speech is about the list's subject, or the word comes again
    and again, is a name in lower case, is doubted by the recogniser, or stands in the term's company.
    """
    terms = found.terms
    is_telling = over(np.minimum, terms.words, found.words.zipf) < _TELLING
    misheard = found.pairs.term[(probabilities > _LIKELY) & ~found.is_known_word]
    met = np.union1d(found.exact.term[is_telling[found.exact.term]], misheard)
    met = met[~terms.is_part[met]]
    is_subject = np.isin(found.pairs.term, met) | (len(met) >= _ENOUGH_TERMS)
    is_supported = is_subject & (features["phones_gained"] <= 1)  # `sunny` is not Sunnyhill, whatever the subject
    is_supported |= features["old_burst"] > _RECURS
    is_supported |= (features["old_capitals"] == 0) & (features["old_is_ordinary"] == 0)
    is_supported |= (features["confidence"] < _DOUBTED) | (features["agreement"] < _DOUBTED)
    is_supported |= features["new_company_in_documents"] > _TELLING_COMPANY
    return found.is_known_word & ~is_supported
