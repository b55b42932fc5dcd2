"""The weight and the word insertion bonus of a token LM, from how well the LM fits a stream's history.

All the numbers were set on LibriSpeech's dev-other, with related and with unrelated text.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.decode.token_lookahead import ScoreScale
from rescore.methods.evidence import Evidence
from rescore.methods.model import Model
from rescore.text.vocabulary import BOS, EOS, UNK, bracket


class DecoderKind(NamedTuple):
    """Each pair is for unrelated text, and for text that is like the speech. Between them, the fit decides."""

    own_lm: float  # the power of the word frequencies that stand for the decoder's own LM, and are divided out
    weights: tuple[float, float]
    floors: tuple[float, float]  # that unrelated text lacks a word says little


STRONG = DecoderKind(1.0, (0.2, 0.3), (4.0, 0.02))  # set with Whisper base
WEAK = DecoderKind(0.5, (0.25, 0.45), (0.1, 0.002))  # set with wav2vec2's letters, in recipes/ctc/token_search.py
_FEWEST_TOKENS_OF_STRONG = 20_000  # Whisper has 52,000, and icefall's models have 500 pieces or some 5,000 characters

UNIGRAM_POWER = 1.3  # of a word's unigram gain, beside the n-grams
_TERM_WEIGHT = 0.6  # whatever the fit. A higher one gains a little more, but only if a list has all the rare words.
_FITS = 0.3, 1.2  # for the two cases: a word's mean log odds, by the background against the word frequencies
_FIT_FLOOR = 0.02  # the least odds with which a word counts toward that
_PRIOR_FIT = 0.6  # before any speech
_PRIOR_TOKENS = 30  # of speech: with fewer, the history counts for less than the prior
_ADAPTATION_GAIN = 0.8  # nats a word that the adapted LM adds to the background's log odds


def kind_of_decoder(token_count: int) -> DecoderKind:
    """A decoder with tokens for most words has been trained on much text, and has a strong LM of its own."""
    return STRONG if token_count >= _FEWEST_TOKENS_OF_STRONG else WEAK


def expected_shares(frequencies: np.ndarray, kind: DecoderKind) -> np.ndarray:
    """By token, its share of what such a decoder writes by itself. They sum to what the `frequencies` do."""
    flattened = frequencies**kind.own_lm
    return flattened * (frequencies.sum() / flattened.sum())


def _scored_history(model: Model, heard: Sequence[Evidence]) -> tuple[np.ndarray, np.ndarray]:
    """Its tokens, and their probabilities by the background. The adapted LM cannot judge them: it has seen them."""
    tokens = np.concatenate([np.zeros(0, np.int32), *(evidence.tokens for evidence in heard)])
    stream = bracket(Ragged(tokens, offsets_of([len(evidence.tokens) for evidence in heard]))).values
    logp = model.ngram_model.score_tokens(stream)[(stream != BOS) & (stream != EOS)]
    return tokens, np.exp(logp, dtype=float) * (tokens != UNK)


def _mean_log(odds: np.ndarray, floor: float, prior: float) -> float:
    total = np.log(floor + odds).sum() + _PRIOR_TOKENS * np.logaddexp(np.log(floor), prior)
    return float(total) / (len(odds) + _PRIOR_TOKENS)


def predicted_scale(
    model: Model, heard: Sequence[Evidence], frequencies: np.ndarray, kind: DecoderKind, factor: float
) -> ScoreScale:
    """The bonus cancels a usual word's score, so that the LM favours neither short texts nor long ones.

    Args:
        model: The LM.
        heard: The stream's history.
        frequencies: By token, its share of the language at large.
        kind: Of the decoder.
        factor: The user's, on the weight.
    """
    tokens, p = _scored_history(model, heard)
    fit = _mean_log(p / frequencies[tokens], _FIT_FLOOR, _PRIOR_FIT)
    weight = factor * float(np.interp(fit, _FITS, kind.weights))
    floor = float(np.exp(np.interp(fit, _FITS, np.log(kind.floors))))
    expected = expected_shares(frequencies, kind)
    left_in = np.average(np.log(frequencies / expected), weights=frequencies)  # of the frequencies, in a word's odds
    usual = _mean_log(p / expected[tokens], floor, _PRIOR_FIT + left_in)
    return ScoreScale(
        weight=weight,
        floor=floor,
        term_weight=factor * _TERM_WEIGHT,
        bonus=-weight * (usual + _ADAPTATION_GAIN),
        usual_odds=float(np.exp(usual)),
        guard_weight=min(factor, 1.0),
    )
