"""Making a token LM from a snippet's adapted LM."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rescore.decode.lexicon import make_lexicon, parents_of
from rescore.decode.token_lm import TokenLM
from rescore.decode.token_lookahead import ScoreScale, WordOdds, sums_below
from rescore.decode.token_table import TokenTable
from rescore.engine.adapt import TopicLM
from rescore.language.english import NUMBER_WORDS, TITLES
from rescore.language.frequencies import word_frequencies
from rescore.lm.spelling import letters_of
from rescore.lm.stepping import Stepper
from rescore.methods.model import Model
from rescore.text.vocabulary import EOS

_SAID_WITH_NUMBERS = "point", "percent", "dollars", "cents", "pounds", "euros"
_POSSESSIVE_SHARE = 0.2  # of an English term's probability; set by hand
_LEAST_FREQUENCY = 1e-7  # a decoder can spell any word; set like the numbers of `weights/token_lm.py`


def general_frequencies(model: Model) -> np.ndarray:
    """By token, its share of English at large, or in another language that of the collection."""
    if model.is_english:
        general = word_frequencies("en")
        shares = np.array([general.get(word.lower(), 0.0) for word in model.vocabulary.text()])
        shares[model.vocabulary.ids(list(TITLES.values()))] += [general.get(short, 0.0) for short in TITLES]
        # The LM has numbers as they are said, where that list counts most of them as digits.
        numbers = model.vocabulary.ids([*NUMBER_WORDS, *_SAID_WITH_NUMBERS])
        shares[numbers] = np.maximum(shares[numbers], model.token_frequencies[numbers])
    else:
        shares = model.token_frequencies.astype(float)
    shares[: EOS + 1] = 0
    return shares + _LEAST_FREQUENCY


class TokenLMMaker:
    """For one model and one decoder's tokens. It holds all that does not depend on the speech.

    `expected` has each LM token's share of what that decoder writes by itself.
    """

    def __init__(self, model: Model, table: TokenTable, expected: np.ndarray) -> None:
        self._model = model
        self._table = table
        self.alphabet = "".join(sorted(set("".join(table.pieces))))
        self._expected = expected
        # A decoder that has a token for a whole word does not write that word in pieces.
        self._is_in_pieces = np.ones(len(self._expected), bool)
        self._is_in_pieces[model.vocabulary.ids(table.whole_words)] = False
        self._parents = parents_of(model.word_trie)
        self._longer_expected = self._over_longer_words(self._expected)

    def _over_longer_words(self, by_token: np.ndarray) -> np.ndarray:
        return sums_below(self._parents, self._model.word_trie.word, by_token * self._is_in_pieces)

    def make(self, lm: TopicLM, power: float, terms: Mapping[str, float], scale: ScoreScale) -> TokenLM:
        """`power` is that of the LM's unigram gains, and `terms` has the probabilities of the user's words."""
        model = self._model
        size = len(self._expected)
        gains = np.ones(size) if lm.unigram_gains is None else np.exp(power * lm.unigram_gains, dtype=float)
        gains[: EOS + 1] = 0
        unigrams = np.exp(lm.mixture.score(model.every_token)[-size:])
        if model.is_english:
            terms = {**{f"{term}'s": _POSSESSIVE_SHARE * p for term, p in terms.items()}, **terms}
        stepper = Stepper(lm.mixture, model.order)
        words = WordOdds(
            lm=stepper.components,
            trie=model.word_trie,
            gains=gains,
            expected=self._expected,
            longer_expected=self._longer_expected,
            longer_odds=self._over_longer_words(unigrams * gains),
            terms=make_lexicon(letters_of(list(terms)), np.log(list(terms.values()))),
            is_unspaced=model.has_pinyin,
            scale=scale,
        )
        return TokenLM(self._table, model.tokeniser, stepper, words, {term: k for k, term in enumerate(terms)})
