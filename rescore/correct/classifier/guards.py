"""Changes that sound can never justify, whatever the judge would say of them. Each check has shape (candidates,)."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, Indel, LCSseq, Postfix, Prefix

from rescore.base.ragged import Ragged
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.rows import Tally, covering, firsts, joined, lasts, over, sizes_of
from rescore.correct.terms.words import EDGE, WordFacts
from rescore.language import english
from rescore.sounds.readings import numbers_and_signs

# All of these were set by hand. The first two are on the Zipf scale.
_IN_USE = 1.5  # a word that no dictionary has, yet people write, such as a drug's name
_EVERYDAY = 4.8  # such as Mr and OK, which are in no list of ordinary words
_NAME = 0.7  # the share of capitals from which a document's word is one
_LONG_WORD = 7  # letters: few names are a slip away from so long a word
_SHARED_LETTERS = 3  # at least, by two forms of a word
_LONGEST_ENDING = 3  # letters
_LONG_STEM = 6  # letters
_LONGEST_SUFFIX = 5  # letters, as in -ments
_TYPING_SLIPS = 2  # letters
_FAR_OFTENER = 5  # times: then the documents' other spelling is their own slip
_LONGEST_CODE = 4  # letters and digits, as in 13G: each of them matters
_NUMBER_SLIP = 0.45  # in the cost of the whole match: less than most changes of a consonant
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


def _swallows_a_term(found: Candidates) -> np.ndarray:
    """Whether a rare word that the documents have stands at an end of the heard words, and the change would drop it."""
    words = found.words
    is_term = ~words.is_known & (np.bincount(words.documents, minlength=len(words)) > 1)
    swallows = np.zeros(len(found), bool)
    for end in (firsts(found.old), lasts(found.old)):
        rows = np.flatnonzero(is_term[end] & (found.old.lengths > 1))
        kept = process.cpdist(words.letters[end[rows]], found.new_letters[rows], scorer=LCSseq.similarity)
        swallows[rows] |= kept < sizes_of(words.letters[end[rows]]) - 1
    return swallows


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


def _drops_a_verb(found: Candidates) -> np.ndarray:
    """As in taking `Haaland'll` for Haaland."""
    has_verb = np.array([word.endswith(("'ll", "'ve", "'re", "'d")) for word in found.words.text])
    is_name = ~found.words.is_ordinary[lasts(found.old)]
    return (
        has_verb[lasts(found.old)]
        & is_name
        & ~has_verb[lasts(found.new)]
        & (sizes_of(found.old_letters) > sizes_of(found.new_letters))
    )


def _has_its_rest_apart(found: Candidates) -> np.ndarray:
    """Whether the rest of the term seems to stand next to it, where a stop or another speaker forbids to join them."""
    words = found.words
    speech = np.pad(words.speech, 1, constant_values=EDGE)
    is_apart = np.zeros(len(found), bool)
    for rows, is_next in ((np.flatnonzero(found.after == EDGE), True), (np.flatnonzero(found.before == EDGE), False)):
        old, new = found.old_letters[rows], found.new_letters[rows]
        whole = (
            old + words.letters[speech[found.end[rows] + 1]]
            if is_next
            else words.letters[speech[found.start[rows]]] + old
        )
        alone, together = (process.cpdist(side, new, scorer=OSA.distance).astype(int) for side in (old, whole))
        is_apart[rows] |= together + _TYPING_SLIPS <= alone
    return is_apart


def _changes_a_number(found: Candidates) -> np.ndarray:
    """A number or sign on one side must be on the other, as it is or in words. Nor do `plan B` and `13G` change."""
    letters = found.words.letters
    has_one = np.array([not word.isalpha() for word in letters])
    changes = np.zeros(len(found), bool)
    for row in np.flatnonzero(over(np.maximum, found.old, has_one) + over(np.maximum, found.new, has_one)).tolist():
        old, new = (numbers_and_signs(" ".join(letters[side.row(row)])) for side in (found.old, found.new))
        if old and new:
            has_zero_for_o = found.old_letters[row].replace("0", "o") == found.new_letters[row].replace("0", "o")
            is_code = min(len(found.old_letters[row]), len(found.new_letters[row])) <= _LONGEST_CODE
            changes[row] = (old != new or is_code) and not has_zero_for_o
        else:
            changes[row] = found.pairs.cost[row] > _NUMBER_SLIP
    is_number = np.array([word in english.NUMBER_WORDS for word in letters])
    is_letter = (sizes_of(letters) == 1) & ~found.words.is_no_word
    for end in (firsts, lasts):
        old_word, new_word = end(found.old), end(found.new)
        are_alike = (is_number[old_word] & is_number[new_word]) | (is_letter[old_word] & is_letter[new_word])
        changes |= are_alike & (old_word != new_word)
    return changes


def _turns_the_meaning(found: Candidates) -> np.ndarray:
    """Whether the term is the opposite of any heard word. `atypical` is, but the name `Anita` is not that of `Nita`."""
    words = found.words
    is_word = words.is_ordinary | (_is_real(words) & (sizes_of(words.letters) >= _LONG_WORD))
    old = words.letters[found.old.values]
    new = found.new_letters[found.old.row_ids]
    ends = [process.cpdist(old, new, scorer=end.similarity) for end in (Prefix, Postfix)]
    near = np.flatnonzero(is_word[found.old.values] & (np.maximum(*ends) >= _SHARED_LETTERS))
    turns = np.zeros(len(old), bool)
    turns[near] = list(map(english.are_opposites, old[near], new[near]))
    starts = np.array(list(map(english.opposite_start, words.letters)), object)[found.old.values]
    learned = np.flatnonzero(starts != "")
    turns[learned] |= np.array(list(map(str.startswith, new[learned], starts[learned])), bool)
    return np.logical_or.reduceat(turns, found.old.offsets[:-1])


def is_inflection(found: Candidates) -> np.ndarray:
    """Whether the term is another form of the heard word, or of the first of them."""
    old = found.words.letters[firsts(found.old)]
    shared = process.cpdist(old, found.new_letters, scorer=Prefix.similarity)
    if found.words.is_english:
        is_form = np.zeros(len(found), bool)
        rows = np.flatnonzero(shared >= _SHARED_LETTERS)
        is_form[rows] = list(map(english.differ_in_ending, old[rows], found.new_letters[rows]))
    else:  # any short ending counts, on the term itself or on a real word
        is_form = (shared > _SHARED_LETTERS) & (
            np.maximum(sizes_of(old), sizes_of(found.new_letters)) - shared <= _LONGEST_ENDING
        )
        is_form &= (shared == sizes_of(found.new_letters)) | _is_real(found.words)[firsts(found.old)]
        # After a long stem, so does any ending of another length. One of the same length may well be misheard.
        endings = sizes_of(old) - shared, sizes_of(found.new_letters) - shared
        has_other_ending = (endings[0] != endings[1]) & (np.maximum(*endings) <= _LONGEST_SUFFIX)
        is_form |= (shared >= _LONG_STEM) & has_other_ending & (found.old.lengths == 1)
    return is_form & (found.old_letters != found.new_letters)


def _holds_a_form_of_a_term(found: Candidates) -> np.ndarray:
    """Outside English, whether a heard word is some term of the documents, inflected. It was then heard right."""
    is_form = is_inflection(found) & ~found.is_hot & (found.old.lengths == 1) & (not found.words.is_english)
    is_right = np.zeros(len(found.heard), bool)
    is_right[found.start[is_form]] = True
    return over(np.maximum, found.places, is_right) > 0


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
    is_lone = (words.in_documents.uses(found.new) == 1) & (new_zipf < _IN_USE)
    is_ordinary = _all(found.old, words.is_ordinary)
    in_lower_case = (slips <= _TYPING_SLIPS) | is_shortened | (is_lone & is_ordinary)
    # With a capital it may be a name. But a name is seldom used once, and one letter away from a long word.
    with_capital = is_lone & is_ordinary & (slips == 1) & (sizes_of(found.old_letters) >= _LONG_WORD)
    return is_no_word & (found.old.lengths == 1) & np.where(is_plain, in_lower_case, with_capital)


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
    is_barred |= _turns_the_meaning(found) | _leaves_its_end(found) | _drops_a_verb(found)
    # A list is spelt with care, and says which form is wanted. A document does neither.
    is_written = ~found.is_hot
    is_plain = over(np.maximum, found.new_forms, found.terms.capitalised) < _NAME
    is_plain &= _all(found.new, ~words.is_no_word & np.array([word.isalpha() for word in words.letters]))
    is_word = is_plain | _all(found.new, words.is_ordinary)
    is_barred |= is_written & (
        _is_plural(found) | (is_inflection(found) & ((is_real & is_word) | (not words.is_english)))
    )
    is_barred |= is_written & _holds_a_form_of_a_term(found)
    is_barred |= is_written & is_real & _is_slip_or_abbreviation(found, is_plain)
    is_respelling = is_written & is_real & _is_respelling(found, is_plain)
    is_only_offered = _is_other_acronym(found) | found.terms.is_part[found.pairs.term] | _has_its_rest_apart(found)
    is_only_offered |= _swallows_a_term(found)
    return Verdicts(is_barred, is_respelling, is_only_offered | (is_written & _is_documents_own(found)))
