"""What the input shows of itself: how complete the terms are, how relevant, and how good the recogniser is.

A list that holds nearly all the rare words that were heard is complete, and a rare word that it lacks is then
probably wrong. A list whose terms are seldom heard is mostly about something else.
"""

from __future__ import annotations

import numpy as np

from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.catalogue import SHARED
from rescore.correct.terms.rows import Tally, over

Features = dict[str, np.ndarray]
# On the Zipf scale, and set by hand.
_RARE = 3.8
_NON_WORD = 1.5
_BAND = 0.4  # the width of the bell over which words count as equally common
_STEPS = np.arange(0, 8.1, 0.1)
# Counts that stand in for what a short input cannot show; set by hand.
_PRIOR_LISTED = 0.3
_PRIOR_UNLISTED = 1.0
_PRIOR_WORDS = 200


def _is_listed(found: Candidates, is_hot: bool) -> np.ndarray:
    """By heard token: whether the hot words for its utterance have it, or else the documents."""
    words = found.words
    terms = found.terms
    if not is_hot:
        return np.bincount(words.documents, minlength=len(words))[words.speech] > 0
    hot = np.flatnonzero(terms.is_hot)
    rows = terms.words.take(hot)
    listed = Tally(terms.list[hot][rows.row_ids] * len(words) + rows.values)
    return (listed[found.heard.list * len(words) + words.speech] + listed[SHARED * len(words) + words.speech]) > 0


def _log_odds(listed: np.ndarray, every: np.ndarray) -> np.ndarray:
    return np.log((listed + _PRIOR_LISTED) / (every - listed + _PRIOR_UNLISTED))


def _of_kind(found: Candidates, is_hot: bool) -> Features:
    """Of the hot words, or of the documents' terms."""
    heard = found.heard
    words = found.words
    terms = found.terms
    is_listed = _is_listed(found, is_hot)
    # Each word counts once in a list's speech, and a non-word only if it is listed: else it is the recogniser's.
    first = np.unique(heard.list * len(words) + words.speech, return_index=True)[1]
    zipf = words.zipf[words.speech[first]]
    is_real = words.is_known[words.speech[first]] | (zipf > _NON_WORD) | is_listed[first]
    step = np.round(zipf.clip(_NON_WORD) * 10).astype(int)
    every = np.bincount(step, is_real, len(_STEPS))
    listed = np.bincount(step, is_listed[first], len(_STEPS))
    bell = np.exp(-0.5 * ((_STEPS[:, None] - _STEPS) / _BAND) ** 2)
    old_step = np.round(over(np.minimum, found.old, words.zipf).clip(_NON_WORD) * 10).astype(int)

    is_own = (terms.is_hot == is_hot) & ~terms.is_part
    is_shared = is_own & (terms.list == SHARED)
    lists = len(np.unique(terms.list[is_own & ~is_shared])) or 1
    size = is_shared.sum() + (is_own & ~is_shared).sum() / lists
    is_telling = is_own & (over(np.minimum, terms.words, words.zipf) < _RARE)
    uses = np.bincount(found.exact.term, minlength=len(terms))
    spoken = (is_telling & (uses > 0)).sum()
    term_step = np.round(over(np.minimum, terms.words, words.zipf).clip(_NON_WORD) * 10).astype(int)
    like_terms = bell @ np.bincount(term_step, is_own, len(_STEPS))
    like_spoken = bell @ np.bincount(term_step, is_own & (uses > 0), len(_STEPS))
    of_block = {
        "completeness": _log_odds(listed[_STEPS < _RARE].sum(), every[_STEPS < _RARE].sum()),
        "relevance": np.log((spoken + 0.5) / (is_telling.sum() + 5)),
        "terms_spoken": np.log((spoken + 0.5) / (len(heard) + _PRIOR_WORDS)),
        "list_size": np.log(size + 5),
        "speech_length": np.log(min(len(heard) / lists, 3000) + 10),
        "non_words": np.log(((~is_real).sum() + 0.5) / (len(heard) + _PRIOR_WORDS)),
    }
    return {
        **{name: np.full(len(found), value) for name, value in of_block.items()},
        "completeness_here": _log_odds(bell @ listed, bell @ every)[old_step],
        "relevance_here": np.log((like_spoken + 0.5) / (like_terms + 5))[term_step[found.pairs.term]],
        "term_is_heard": uses[found.pairs.term] > 0,
        "old_is_listed": over(np.minimum, found.places, is_listed),
    }


def situation(found: Candidates) -> Features:
    """For each candidate, that of its own kind of term."""
    kinds = [_of_kind(found, is_hot) for is_hot in np.unique(found.is_hot).tolist()]
    return {name: np.where(found.is_hot, kinds[-1][name], kinds[0][name]) for name in kinds[0]}
