"""Merging the words of a back-off model that fold alike, such as Haus and HAUS.

With H a history of folded words, c a folded word, and h and w their spellings in the model:

    p(c|H) = sum_h share(h) sum_w p(w|h)        backoff(H) = sum_h share(h) backoff(h)

h runs over the listed spellings of H, and share(h) is in proportion to the probability of h as a whole.
"""

from __future__ import annotations

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.language.language import Language
from rescore.lm.assembly import assemble, in_trie_order, ngrams_of
from rescore.lm.backoff import Backoff, find_children
from rescore.lm.ngrams import WORD, Ngrams
from rescore.text.vocabulary import EOS, Vocabulary


def _members(classes: np.ndarray) -> Ragged:
    """Row c lists the items whose class is c."""
    return Ragged(np.argsort(classes, kind="stable"), offsets_of(np.bincount(classes)))


def _log_sums(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduceat(values, offsets[:-1])


def _score(model: Backoff, suffix: np.ndarray, histories: np.ndarray, words: np.ndarray) -> np.ndarray:
    """ln p(words[i] | the node histories[i])."""
    scores = np.zeros(len(words))
    waiting = np.arange(len(words))
    while len(waiting):
        children = find_children(model.word, model.start, model.start_offsets, histories, words[waiting])
        is_listed = children >= 0
        scores[waiting] += np.where(is_listed, model.logp[children], model.backoff[histories])
        waiting = waiting[~is_listed]
        histories = suffix[histories[~is_listed]].astype(np.int64)
    return scores


def merge_spellings(model: Backoff, vocabulary: Vocabulary, language: Language) -> tuple[Backoff, Vocabulary]:
    """The model over folded words, each under its likeliest spelling. Without a clash, the model as it is."""
    numbers: dict[str, int] = {}
    word_class = np.array([numbers.setdefault(language.fold(word), len(numbers)) for word in vocabulary.words])
    if len(numbers) == len(vocabulary):
        return model, vocabulary

    old = in_trie_order(ngrams_of(model))[0]
    renamed = old.nodes.copy()
    renamed[:, WORD] = word_class[old.word]
    merged, (rows,) = Ngrams.union([Ngrams(renamed)])
    new, place = in_trie_order(merged)
    node_class = place[rows]
    spellings = _members(node_class)
    variants = _members(word_class)

    joint = model.logp.astype(np.float64)
    for first, end in zip(model.levels[2:], model.levels[3:]):
        joint[first:end] += joint[old.parent[first:end]]
    log_share = joint - _log_sums(joint[spellings.values], spellings.offsets)[node_class]

    histories = spellings.take(new.parent[1:])  # a row for each new n-gram
    words = variants.take(new.word[1:][histories.row_ids])  # a row for each spelling of its history
    history = histories.values[words.row_ids]
    terms = log_share[history] + _score(model, old.suffix, history, words.values.astype(np.int32))
    logp = np.append(0, _log_sums(terms, words.offsets[histories.offsets]))
    old_backoff = np.pad(model.backoff, (0, len(old) - len(model.backoff)))
    backoff = _log_sums((log_share + old_backoff)[spellings.values], spellings.offsets)

    likelihood = np.where(np.arange(len(vocabulary)) <= EOS, np.inf, model.unigrams)
    likeliest = np.lexsort((-likelihood, word_class))[variants.offsets[:-1]]
    return assemble(new, np.minimum(logp, 0), backoff), Vocabulary(vocabulary.text(likeliest))
