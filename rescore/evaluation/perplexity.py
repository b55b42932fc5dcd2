"""Perplexities and out-of-vocabulary rates, under a static and an adapted LM."""

from __future__ import annotations

import numpy as np

from rescore.text.vocabulary import EOS, UNK

VOCABULARY_SIZES = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)  # set by hand, as round points of a curve


def perplexities(rows: np.ndarray) -> dict[str, dict[str, float]]:
    """exp(-mean ln p) for all, topic and other words, less unknown ones.

    `rows` has shape (tokens, 4): the token, whether it is topical, and its static and adapted log probability.
    """
    known = rows[:, 0] != UNK
    kinds = {"all": known, "topic words": known & (rows[:, 1] == 1), "other words": known & (rows[:, 1] == 0)}
    found = {}
    for name, chosen in kinds.items():
        if chosen.any():
            static, adapted = np.exp(-rows[chosen, 2:].mean(axis=0)).tolist()
            found[name] = {"tokens": int(chosen.sum()), "static": static, "adapted": adapted}
    return found


def missed_by_rank(unigrams: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """How many tokens are outside the likeliest words, for each of VOCABULARY_SIZES."""
    rank = np.searchsorted(np.sort(-unigrams[EOS + 1 :]), -unigrams[tokens], side="right")
    return (np.where(tokens == UNK, np.inf, rank)[:, None] > VOCABULARY_SIZES).sum(axis=0)


def oov_rates(tokens: np.ndarray, missed: np.ndarray | None, vocabulary_size: int) -> list[dict[str, float]]:
    """In percent, by the vocabulary's size. `missed` has a row of `missed_by_rank` for each of the two LMs."""
    spoken = max(int(np.count_nonzero(tokens != EOS)), 1)
    whole = vocabulary_size - EOS - 1
    by_size = () if missed is None else zip(VOCABULARY_SIZES, (100 * missed / spoken).T.tolist())
    rates = [
        {"size": size, "static": static, "adapted": adapted} for size, (static, adapted) in by_size if size < whole
    ]
    unknown = 100 * np.count_nonzero(tokens == UNK) / spoken
    return [*rates, {"size": whole, "static": unknown, "adapted": unknown}]
