"""Stretches of one to four heard words, each with a term of the documents that sounds like it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.language.pronouncing import spelt_out
from rescore.terms.heard import Heard
from rescore.terms.phone_search import MOST_COST, as_ragged, nearest_terms
from rescore.terms.words import WordFacts, sounds_of_terms

# These were set by hand, and the shipped trees were fitted with them.
LONGEST_SPAN = 4  # written words
_FEWEST_PHONES = 3  # shorter sounds are near too many others
_LONGEST_ACRONYM = 4  # letters
_ACRONYM_ZIPF = 4.5  # a commoner word in capitals is read as a word
_STRICTER_FROM = 4.0  # on the Zipf scale: for each of the next three steps, a term must be nearer by _STRICTER_BY
_STRICTER_BY = 0.05
_ENDING = re.compile(r"(?<=...)(?:ing|ie[sd]|e[sd]|e|y|(?<!s)s)$")


class Pairs(NamedTuple):
    """Arrays in step: the heard words start:end may be the `term`."""

    start: np.ndarray
    end: np.ndarray
    term: np.ndarray  # shape (pairs, LONGEST_TERM), padded with -1
    cost: np.ndarray
    matched_phones: np.ndarray  # of the whole match, with any words that are the same on both sides
    heard_phones: np.ndarray

    def take(self, rows: np.ndarray) -> Pairs:
        return Pairs(*(values[rows] for values in self))

    @property
    def term_length(self) -> np.ndarray:
        return (self.term >= 0).sum(axis=1)

    @property
    def last_word(self) -> np.ndarray:
        return self.term[np.arange(len(self.term)), self.term_length - 1]


def _sounds_of_forms(heard: Heard, words: WordFacts) -> Ragged:
    is_cased = any(form.core.islower() for form in heard.forms)
    sounds = []
    for number, form in enumerate(heard.forms):
        own = words.of_form.row(number).tolist()
        is_acronym = is_cased and words.is_english and form.core.isupper() and len(form.core) <= _LONGEST_ACRONYM
        letters = spelt_out("".join(form.spoken)) if is_acronym and words.zipf[own[0]] < _ACRONYM_ZIPF else b""
        sounds.append(letters or b"".join(words.sounds[word][0] for word in own))
    return as_ragged(sounds)


def _spans(heard: Heard) -> tuple[np.ndarray, np.ndarray]:
    """Those within an utterance, with no punctuation inside but a comma or an initial's stop."""
    is_free = heard.each([form.is_replaceable for form in heard.forms])
    is_open = heard.each([f.after in ("", ",") or (len(f.core) == 1 and f.after == ".") for f in heard.forms])
    is_bare = heard.each([not form.before for form in heard.forms])
    joins = np.append(is_open[:-1] & is_free[1:] & is_bare[1:] & (np.diff(heard.place) == 0), False)
    starts = [np.flatnonzero(is_free)]
    for length in range(1, LONGEST_SPAN):
        starts.append(starts[-1][joins[starts[-1] + length - 1]])
    return np.concatenate(starts), np.concatenate([own + length for length, own in enumerate(starts, 1)])


def _without_same_words(pairs: Pairs, words: WordFacts) -> Pairs:
    """A phrase may match with one word wrong. Only that word is then replaced."""
    only = np.where(words.speech.lengths == 1, words.speech.values[words.speech.offsets[:-1]], -2)
    pairs = pairs.take(np.arange(len(pairs.start)))
    for _ in range(pairs.term.shape[1]):
        is_same = (pairs.end > pairs.start) & (only[pairs.start.clip(0, len(only) - 1)] == pairs.term[:, 0])
        pairs.term[is_same] = np.pad(pairs.term[is_same, 1:], ((0, 0), (0, 1)), constant_values=-1)
        pairs.start[is_same] += 1
        is_same = (pairs.end > pairs.start) & (only[pairs.end - 1] == pairs.last_word)
        pairs.term[is_same, pairs.term_length[is_same] - 1] = -1
        pairs.end[is_same] -= 1
    return pairs.take((pairs.end > pairs.start) & (pairs.term[:, 0] >= 0))


def _is_plausible(pairs: Pairs, words: WordFacts) -> np.ndarray:
    """The commoner the heard words, the nearer a term must be. And no change is one of inflection or hyphens alone,
    or merely drops words: a document says nothing about those."""
    speech = words.speech
    first = speech.offsets[pairs.start]
    lengths = speech.offsets[pairs.end] - first
    old = Ragged(speech.values[ranges(first, lengths)], offsets_of(lengths))
    least_zipf = np.minimum.reduceat(words.zipf[old.values], old.offsets[:-1])
    is_near = pairs.cost / pairs.matched_phones < MOST_COST - _STRICTER_BY * np.clip(least_zipf - _STRICTER_FROM, 0, 3)
    stems = np.unique([_ENDING.sub("", word) for word in words.text], return_inverse=True)[1]
    term = pairs.term[old.row_ids, 0]
    has_ending = np.array([word.endswith(("s", "ed", "ing")) for word in words.text])
    is_form = (stems[old.values] == stems[term]) & (has_ending[old.values] != has_ending[term]) | (old.values == term)
    is_form |= (
        (stems[old.values] == stems[term]) & words.is_listed[old.values] & words.is_listed[term] & has_ending[term]
    )
    has_term = np.logical_or.reduceat(is_form, old.offsets[:-1])
    is_plausible = is_near & ~has_term
    for k in np.flatnonzero(is_plausible & (lengths > pairs.end - pairs.start)).tolist():  # some word has a hyphen
        letters = ["".join(words.text[word] for word in side if word >= 0) for side in (old.row(k), pairs.term[k])]
        is_plausible[k] = letters[0] != letters[1]
    return is_plausible


def matching_pairs(heard: Heard, words: WordFacts, terms: np.ndarray) -> Pairs:
    start, end = _spans(heard)
    by_word = _sounds_of_forms(heard, words).take(heard.form)
    phones = by_word.offsets[end] - by_word.offsets[start]
    run = by_word.values.astype(np.uint8).tobytes()
    queries = list(map(run.__getitem__, map(slice, by_word.offsets[start].tolist(), by_word.offsets[end].tolist())))
    sounds, owners = sounds_of_terms(words, terms)
    query, sound, cost = nearest_terms(queries, sounds)
    matched = np.maximum(phones[query], np.fromiter(map(len, sounds), int)[sound])
    pairs = Pairs(start[query], end[query], terms[owners[sound]], cost, matched, phones[query])
    pairs = _without_same_words(pairs.take(matched >= _FEWEST_PHONES), words)
    pairs = pairs.take(_is_plausible(pairs, words)) if len(pairs.start) else pairs
    pairs = pairs._replace(heard_phones=by_word.offsets[pairs.end] - by_word.offsets[pairs.start])
    keys = words.key(pairs.term)
    pairs = pairs.take(np.lexsort((pairs.cost / pairs.matched_phones, keys, pairs.end, pairs.start)))
    identity = np.column_stack([pairs.start, pairs.end, pairs.term])
    return pairs.take(np.flatnonzero(np.diff(identity, axis=0, prepend=-2).any(axis=1)))
