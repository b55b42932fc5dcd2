"""The second search of CTC scores, with a snippet's adapted LM. Its lattice takes the place of the first one.

The search steps the snippet's mixture. The words that the topic favours are given to it as terms, so that it looks
ahead to them, and tries less likely tokens for their sake.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from rescore.base.ragged import Ragged
from rescore.decode.aligning import Acoustics
from rescore.decode.decoder import TERMS, Decoder
from rescore.decode.lexicon import Lexicon, make_lexicon
from rescore.engine.adapt import AdaptedLM
from rescore.engine.decode import Decoded, make_decoder
from rescore.engine.engine import Engine
from rescore.lattice.graph import Graph
from rescore.lm.mixture import Mixture
from rescore.lm.spelling import letters_of
from rescore.lm.stepping import without_slow_members
from rescore.methods.evidence import Evidence
from rescore.methods.model import Model, letter_features
from rescore.methods.options import BACKGROUND, SPELLING, UNIGRAM_GAIN
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet
from rescore.methods.terms import Terms
from rescore.text.vocabulary import UNK

# Both were set on the development sets.
_LEAST_GAIN = 1.0  # nats, from which a word is favoured
_SURE = 0.99  # an utterance whose words are all known, and have this posterior, is not searched again


def may_change(evidence: Evidence) -> bool:
    return bool((evidence.confidence < _SURE).any() or (evidence.tokens == UNK).any())


def _with_term_gains(graph: Graph, terms: Terms, model: Model) -> Graph:
    """The feature for terms is for the user's alone, as the first search gives it."""
    if not terms.words:
        return replace(graph, scores=graph.scores[:, :1], features=graph.features[:1])
    words = [model.language.fold(word.strip()) for word in graph.words]
    tokens = model.vocabulary.ids(words)
    logp = model.ngram_model.unigrams[tokens] + letter_features(model, words, tokens, [SPELLING])[SPELLING]
    gains = np.log1p([terms.words.get(word, 0.0) for word in words] / np.exp(logp))
    return graph.with_features({TERMS: gains[graph.label]})


def _lexicon_with(favoured: Ragged, logp: np.ndarray, terms: Terms) -> Lexicon:
    """Of the favoured words' letters, and the user's terms."""
    letters = Ragged.joined([favoured, letters_of(list(terms.words))])
    return make_lexicon(letters, np.append(logp, np.log(list(terms.words.values()))))


class AdaptedDecoders:
    """Makes searches with an adapted LM, for a topic that has these `unigram_gains`."""

    def __init__(self, engine: Engine, unigram_gains: np.ndarray | None) -> None:
        self._engine = engine
        model = engine.model
        weights = engine.plan.weights.graph
        self._weights = {**engine.static_weights, TERMS: weights.get(BACKGROUND, 0.0)}
        gains = np.zeros(0) if unigram_gains is None else unigram_gains
        tokens = np.flatnonzero(gains > _LEAST_GAIN)
        power = weights.get(UNIGRAM_GAIN, 0.0) / max(self._weights[TERMS], 1e-3)
        favoured = model.letters.by_word.take(tokens)
        # The search gives a term ln (1 + p_terms / p_unigram), so these probabilities give each word its gain.
        logp = model.ngram_model.unigrams[tokens] + np.log(np.expm1(np.clip(power * gains[tokens], 1e-3, 50)))
        self._lexicon = lru_cache(maxsize=1)(partial(_lexicon_with, favoured, logp))

    def decoder(self, lm: Mixture, terms: Terms) -> Decoder:
        """`terms` are the user's."""
        engine = self._engine
        return make_decoder(
            engine.model, self._weights, engine.settings, self._lexicon(terms), without_slow_members(lm)
        )


class SecondSearch:
    """For the utterances of one snippet, once its adapters have `offered` their LMs."""

    def __init__(self, engine: Engine, snippet: Snippet, offered: Offered) -> None:
        self._model = engine.model
        self._lm = AdaptedLM(engine, snippet, offered, [])
        self._decoders = AdaptedDecoders(engine, snippet.unigram_gains)

    def decoded(self, place: int, first: Decoded) -> Decoded:
        """`place` is the utterance's in its group, and `first` is what the first search made of it."""
        assert first.acoustics
        search = self._decoders.decoder(self._lm.mixture(place), first.terms).search(first.acoustics.frames)
        graph = _with_term_gains(search.finish(), first.terms, self._model)
        acoustics = Acoustics(first.acoustics.frames, search.arc_frames)
        return Decoded(first.utterance.with_graph(graph), acoustics, first.terms)
