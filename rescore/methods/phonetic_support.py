"""One spelling for one name: a rare word that candidates have brought in at some places is likelier at the others.

    support(hypothesis) = sum over its tokens of  rarity(token) ln (1 + count(token) / 0.3)

The count is how often the group's other utterances are expected to take that token from a candidate. So all the
mishearings of a name are evidence for each other. What the recogniser wrote itself is not counted, since it repeats its
errors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.lattice.nbest import NBest
from rescore.methods.model import Model
from rescore.text.vocabulary import UNK

# All were set on the development sets.
_PRIOR_COUNT = 0.3
_COMMON = -8.0  # the log frequency of a token whose rarity is 0
_RARE = -12.0  # and of one whose rarity is 1


def _counts_elsewhere(tokens: np.ndarray, utterances: np.ndarray, counts: np.ndarray, is_causal: bool) -> np.ndarray:
    """For each row, the total of the `counts` of its token in the other utterances, or in the earlier ones."""
    size = utterances.max() + 1
    cells, cell = np.unique(tokens.astype(np.int64) * size + utterances, return_inverse=True)
    running = np.append(0, np.cumsum(np.bincount(cell, counts)))
    first, end = (np.searchsorted(cells // size, cells // size, side) for side in ("left", "right"))
    earlier = running[:-1] - running[first]
    later = running[end] - running[1:]
    return (earlier if is_causal else earlier + later).clip(0)[cell]


def support(model: Model, lists: Sequence[NBest], is_causal: bool) -> np.ndarray:
    """For each hypothesis of a group's lists, end to end."""
    firsts = offsets_of(list(map(len, lists)))
    tokens = np.concatenate([nbest.tokens.values for nbest in lists])
    hypothesis = np.concatenate([first + nbest.tokens.row_ids for first, nbest in zip(firsts, lists)])
    is_new = np.concatenate([nbest.are_candidates for nbest in lists])
    rarity = np.interp(np.log(model.token_frequencies[tokens]), (_RARE, _COMMON), (1, 0)) * (tokens != UNK)
    rare = np.flatnonzero(rarity)
    if not is_new[rare].any():
        return np.zeros(firsts[-1])
    hypothesis = hypothesis[rare]
    expected = np.concatenate([nbest.probabilities for nbest in lists])[hypothesis] * is_new[rare]
    counts = _counts_elsewhere(tokens[rare], np.searchsorted(firsts, hypothesis, "right"), expected, is_causal)
    return np.bincount(hypothesis, rarity[rare] * np.log1p(counts / _PRIOR_COUNT), firsts[-1])
