"""The evidence for and against each pair. Every feature has shape (pairs,), and is NaN where it cannot be known.

The bare numbers smooth or clip a feature. They were set by hand, and to change one means to fit the trees again.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, Levenshtein, Prefix

from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.terms.heard import Heard
from rescore.terms.pairs import Pairs
from rescore.terms.sources import Collection
from rescore.terms.words import COMMONEST, LONGEST_TERM, Tally, WordFacts, runs_of
from rescore.text.vocabulary import BOS, EOS, UNK

Features = dict[str, np.ndarray]
_TITLES = ("mr", "mister", "mrs", "missus", "ms", "miss", "doctor", "dr", "thanks", "hi", "hey", "from", "with", "of")
_RARE = 3.5  # on the Zipf scale: about three uses in a million words
_REACH = 2  # words of context for the LM, as a trigram sees


def _over(reduce: np.ufunc, rows: Ragged, values: np.ndarray) -> np.ndarray:
    return reduce.reduceat(values[rows.values].astype(np.float64), rows.offsets[:-1])


def _joined(rows: Ragged, texts: list[str]) -> np.ndarray:
    return np.add.reduceat(np.array(texts, object)[rows.values], rows.offsets[:-1])


class PairEvidence:
    """Of pairs, of which there must be some. A `collection` is given only if it has general text."""

    def __init__(self, heard: Heard, words: WordFacts, pairs: Pairs, collection: Collection | None) -> None:
        self.heard = heard
        self.words = words
        self.pairs = pairs
        self.collection = collection
        self.speech = np.pad(words.speech.values, _REACH, constant_values=EOS)
        self.first = words.speech.offsets[pairs.start] + _REACH  # places in `speech`
        self.end = words.speech.offsets[pairs.end] + _REACH
        self.old = Ragged(self.speech[ranges(self.first, self.end - self.first)], offsets_of(self.end - self.first))
        self.new = Ragged(pairs.term[pairs.term >= 0], offsets_of(pairs.term_length))
        self.written = Ragged(ranges(pairs.start, pairs.end - pairs.start), offsets_of(pairs.end - pairs.start))
        self.new_key = words.key(pairs.term)
        reach = np.minimum(self.first[:, None] + np.arange(LONGEST_TERM), len(self.speech) - 1)
        self.old_key = words.key(np.where(reach < self.end[:, None], self.speech[reach], -1))

    def _phrases(self, stream: np.ndarray, weights: np.ndarray | None = None) -> Tally:
        keys = [self.words.key(runs_of(stream, length)) for length in range(1, LONGEST_TERM + 1)]
        return Tally(np.concatenate(keys), None if weights is None else np.tile(weights, LONGEST_TERM))

    def _of_sound(self) -> Features:
        pairs = self.pairs
        letters = [word.replace("'", "") for word in self.words.text]
        old = _joined(self.old, letters)
        new = _joined(self.new, letters)
        new_phones = _over(np.add, self.new, np.array([len(sounds[0]) for sounds in self.words.sounds]))
        onset = np.array([sounds[0][0] if sounds[0] else 0 for sounds in self.words.sounds])
        return {
            "cost": pairs.cost,
            "cost_by_match": pairs.cost / pairs.matched_phones,
            "cost_by_phone": pairs.cost / np.maximum(new_phones, pairs.heard_phones).clip(1),
            "new_phones": new_phones,
            "phones_gained": new_phones - pairs.heard_phones,
            "same_phones": pairs.matched_phones - np.maximum(new_phones, pairs.heard_phones),
            "same_onset": onset[self.speech[self.first]] == onset[pairs.term[:, 0]],
            "letter_distance": process.cpdist(old, new, scorer=Levenshtein.normalized_distance),
            "letter_likeness": process.cpdist(old, new, scorer=JaroWinkler.similarity),
            "same_start": process.cpdist(old, new, scorer=Prefix.normalized_similarity),
            "letters_gained": np.fromiter(map(len, new), int) - np.fromiter(map(len, old), int),
            "old_words": self.old.lengths,
            "new_words": self.new.lengths,
        }

    def _of_rarity(self) -> Features:
        words = self.words
        has_capital = self.heard.each([form.core[:1].isupper() for form in self.heard.forms])
        opens = np.append(True, self.heard.each([form.ends_sentence for form in self.heard.forms])[:-1])
        is_cased = 0.01 < has_capital.mean() < 0.8
        capital = np.where(is_cased, has_capital * np.where(opens, 0.5, 1), np.nan)
        beside = np.pad(capital, 1)
        is_title = np.isin(np.array(words.text, object), _TITLES)
        return {
            "old_least_zipf": _over(np.minimum, self.old, words.zipf),
            "old_most_zipf": _over(np.maximum, self.old, words.zipf),
            "old_log_probability": _over(np.add, self.old, words.zipf - 9),
            "new_zipf": _over(np.minimum, self.new, words.zipf),
            "old_is_listed": _over(np.minimum, self.old, words.is_listed),
            "new_is_listed": _over(np.minimum, self.new, words.is_listed),
            "old_capitals": _over(np.add, self.written, capital) / self.written.lengths,
            "capitals_beside": beside[self.pairs.start] + beside[self.pairs.end + 1],
            "new_capitals": _over(np.minimum, self.new, words.capitalised),
            "new_is_acronym": _over(np.minimum, self.new, np.array([word.isupper() for word in words.written])),
            "zipf_before": words.zipf[self.speech[self.first - 1]],
            "zipf_after": words.zipf[self.speech[self.end]],
            "after_title": is_title[self.speech[self.first - 1]],
            "has_comma": _over(np.add, self.written, self._has_mark) - self._has_mark[self.pairs.end - 1],
            "confidence": _over(np.minimum, self.written, self.heard.confidence),
            "agreement": _over(np.minimum, self.written, self.heard.agreement),
        }

    @cached_property
    def _has_mark(self) -> np.ndarray:
        return self.heard.each([float(form.after == ",") for form in self.heard.forms])

    def _neighbours(self, phrases: Tally, side: str) -> Features:
        """How often the term, and what was heard, stand beside the same words there. Common words tell little."""
        words = self.words
        before = self.speech[self.first - 1]
        after = self.speech[self.end]
        found = {}
        for name, first, last in (
            ("new", self.pairs.term[:, 0], self.pairs.last_word),
            ("old", self.speech[self.first], self.speech[self.end - 1]),
        ):
            left = phrases[words.key(np.column_stack([before, first]))]
            right = phrases[words.key(np.column_stack([last, after]))]
            found[f"{name}_pairs_in_{side}"] = np.log1p(left) + np.log1p(right)
            if name == "new" or side == "documents":
                surprise = (left > 0) * (COMMONEST - words.zipf[before]) + (right > 0) * (COMMONEST - words.zipf[after])
                found[f"{name}_company_in_{side}"] = surprise
        return found

    def _of_speech(self) -> Features:
        phrases = self._phrases(self.speech)
        by_chance = 10 ** (_over(np.minimum, self.old, self.words.zipf) - 9) * len(self.speech)
        return {
            "old_burst": np.log(phrases[self.old_key].clip(1) / (by_chance + 1)),
            "new_in_speech": phrases[self.new_key],
            "old_in_speech": phrases[self.old_key],
            "speech_length": np.full(len(self.first), np.log(min(len(self.speech), 3000))),
            **self._neighbours(phrases, "speech"),
        }

    def _best_document(self, values: np.ndarray) -> np.ndarray:
        """The greatest of the documents' `values` among those that have the term's words; NaN if none has a value."""
        documents = self.words.documents
        by_word = np.full(len(self.words), -np.inf)
        order = np.argsort(np.nan_to_num(values, nan=-np.inf), kind="stable")
        ranked = documents.take(order)
        by_word[ranked.values] = np.nan_to_num(values, nan=-np.inf, neginf=-np.inf)[order][ranked.row_ids]
        found = _over(np.minimum, self.new, by_word)
        return np.where(found < -1e9, np.nan, found)

    def _of_documents(self) -> Features:
        words = self.words
        documents = words.documents
        stream = documents.values
        owner = documents.row_ids
        is_own = np.isnan(words.similarity)
        relative = words.similarity / np.fmax.reduce(words.similarity)
        phrases = self._phrases(stream)
        # A document is about this speech as far as its names and rare words are spoken.
        document, word = np.divmod(np.unique(owner * len(words) + stream), len(words))
        is_spoken = np.bincount(self.speech, minlength=len(words)) > 0
        telling = (np.clip(5.5 - words.zipf, 0, 3) * ((words.capitalised > 0.5) | (words.zipf < _RARE)))[word]
        spoken = np.bincount(document, telling * is_spoken[word], documents.size)
        overlap = spoken / (np.bincount(document, telling, documents.size) + 3)
        uses = np.bincount(stream, minlength=len(words))
        return {
            "new_in_documents": phrases[self.new_key],
            "new_in_near_documents": self._phrases(stream, np.nan_to_num(relative**4, nan=1.0)[owner])[self.new_key],
            "old_in_documents": phrases[self.old_key],
            "old_words_in_documents": _over(np.minimum, self.old, uses),
            "new_density": self._best_density(owner),
            "is_own": self._best_document(1.0 * is_own),
            "similarity": self._best_document(words.similarity),
            "relative_similarity": self._best_document(relative),
            "overlap": self._best_document(overlap),
            "names_spoken": self._best_document(spoken),
            "shortest_document": -self._best_document(-np.log(documents.lengths + 1.0)),
            **self._neighbours(phrases, "documents"),
        }

    def _best_density(self, owner: np.ndarray) -> np.ndarray:
        """The term's greatest share of one document's words."""
        documents = self.words.documents
        keys, counts = np.unique(owner * len(self.words) + documents.values, return_counts=True)
        document, word = np.divmod(keys, len(self.words))
        density = np.zeros(len(self.words))
        np.maximum.at(density, word, counts / (documents.lengths[document] + 20))
        return np.log(_over(np.minimum, self.new, density))

    def _in_context(self, collection: Collection, middle: Ragged, tokens: np.ndarray) -> np.ndarray:
        """The background LM's log probability of the `middle` words and the next two, after the two before."""
        offsets = offsets_of(middle.lengths + 2 * _REACH + 1)
        stream = np.full(offsets[-1], BOS, np.int32)
        for k in range(_REACH):
            stream[offsets[:-1] + 1 + k] = tokens[self.speech[self.first - _REACH + k]]
            stream[offsets[1:] - _REACH + k] = tokens[self.speech[self.end + k]]
        stream[ranges(offsets[:-1] + 1 + _REACH, middle.lengths)] = tokens[middle.values]
        return np.add.reduceat(collection.lm.score_tokens(stream).astype(np.float64), offsets[:-1])

    def _of_collection(self) -> Features:
        names = ("lm_gain", "old_lm", "new_in_collection", "old_in_collection")
        if self.collection is None:
            return dict.fromkeys(names, np.full(len(self.first), np.nan))
        corpus = self.collection.corpus
        tokens = self.collection.vocabulary.ids(self.words.text)
        tokens[: EOS + 1] = UNK
        old = self._in_context(self.collection, self.old, tokens)
        ids = corpus.lexicon.ids(self.words.text)
        spread = np.log((np.where(ids > EOS, corpus.document_frequency[ids], 0) + 0.5) / (len(corpus) + 1))
        rarity = [_over(np.minimum, side, spread) for side in (self.new, self.old)]
        return dict(zip(names, [self._in_context(self.collection, self.new, tokens) - old, old, *rarity]))

    def features(self) -> Features:
        return {
            **self._of_sound(),
            **self._of_rarity(),
            **self._of_speech(),
            **self._of_documents(),
            **self._of_collection(),
        }


def elsewhere(start: np.ndarray, end: np.ndarray, old: np.ndarray, new: np.ndarray, p: np.ndarray) -> Features:
    """Given a first opinion `p` of each pair: what became of the same term, the same sound, and its rivals.

    `old` and `new` are keys for the heard words and the terms.
    """
    term = np.unique(new, return_inverse=True)[1]
    change = np.unique(np.unique(old, return_inverse=True)[1] * len(p) + term, return_inverse=True)[1]
    same_change = np.bincount(change, p)[change]
    covered = Ragged(ranges(start, end - start), offsets_of(end - start))
    best_here = np.zeros(end.max())
    np.maximum.at(best_here, covered.values, p[covered.row_ids])
    return {
        "first_opinion": p,
        "same_change": same_change / np.bincount(change)[change],
        "same_change_elsewhere": same_change - p,
        "same_term_otherwise": np.bincount(term, p)[term] - same_change,
        "rival_lead": _over(np.maximum, covered, best_here) - p,
        "changes_in_all": np.full(len(p), (p**2).sum() / (end.max() + 300) * 1000),
    }
