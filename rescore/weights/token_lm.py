"""The weight and the word insertion bonus of a token LM, from how well the LM fits a stream's history.

The numbers were set with Whisper base on LibriSpeech's dev-other, with related and with unrelated text.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.token_lookahead import ScoreScale
from rescore.methods.evidence import Evidence
from rescore.methods.model import Model
from rescore.text.vocabulary import BOS, EOS, UNK, bracket

UNIGRAM_POWER = 1.3  # of a word's unigram gain, beside the n-grams
_TERM_WEIGHT = 0.6  # whatever the fit. A higher one gains a little more, but only if a list has all the rare words.
# Each pair is for unrelated text, and for text that is like the speech. Between them, the fit decides.
_FITS = 0.3, 1.2  # a word's mean log odds under the background
_WEIGHTS = 0.2, 0.3
_FLOORS = 4.0, 0.02  # that unrelated text lacks a word says little
_FIT_FLOOR = 0.02  # the least odds with which a word counts toward the fit
_PRIOR_FIT = 0.6  # before any speech
_PRIOR_TOKENS = 30  # of speech: with fewer, the history counts for less than the prior
_ADAPTATION_GAIN = 0.8  # nats a word that the adapted LM adds to the background's log odds


def _background_odds(model: Model, heard: Sequence[Evidence], expected: np.ndarray) -> np.ndarray:
    """Of each token that was heard. The adapted LM cannot judge those, since it has seen them."""
    tokens = np.concatenate([np.zeros(0, np.int32), *(evidence.tokens for evidence in heard)])
    stream = bracket(Ragged(tokens, offsets_of([len(evidence.tokens) for evidence in heard]))).values
    logp = model.ngram_model.score_tokens(stream)[(stream != BOS) & (stream != EOS)]
    return np.exp(logp, dtype=float) * (tokens != UNK) / expected[tokens]


def _mean_log(odds: np.ndarray, floor: float) -> float:
    prior = np.logaddexp(np.log(floor), _PRIOR_FIT)
    return float(np.log(floor + odds).sum() + _PRIOR_TOKENS * prior) / (len(odds) + _PRIOR_TOKENS)


def predicted_scale(model: Model, heard: Sequence[Evidence], expected: np.ndarray, factor: float) -> ScoreScale:
    """The bonus cancels a usual word's score, so that the LM favours neither short texts nor long ones.

    Args:
        model: The LM.
        heard: The stream's history.
        expected: By token, its share of what the decoder writes by itself.
        factor: The user's, on the weight.
    """
    odds = _background_odds(model, heard, expected)
    fit = _mean_log(odds, _FIT_FLOOR)
    weight = factor * float(np.interp(fit, _FITS, _WEIGHTS))
    floor = float(np.exp(np.interp(fit, _FITS, np.log(_FLOORS))))
    usual = _mean_log(odds, floor)
    return ScoreScale(weight, floor, factor * _TERM_WEIGHT, -weight * (usual + _ADAPTATION_GAIN), float(np.exp(usual)))
