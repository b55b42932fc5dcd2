"""The second search of CTC scores, with a snippet's adapted LM. Its lattice takes the place of the first one.

The search steps the snippet's mixture. The words that the topic favours are given to it as terms, so that it looks
ahead to them, and tries less likely tokens for their sake.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rescore.decode.aligning import Acoustics
from rescore.decode.decoder import TERMS
from rescore.decode.lexicon import Lexicon
from rescore.engine.adapt import AdaptedLM
from rescore.engine.decode import Decoded, make_decoder
from rescore.engine.engine import Engine
from rescore.lattice.graph import Graph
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


class SecondSearch:
    """For the utterances of one snippet, once its adapters have `offered` their LMs."""

    def __init__(self, engine: Engine, snippet: Snippet, offered: Offered) -> None:
        self._engine = engine
        self._lm = AdaptedLM(engine, snippet, offered, [])
        model = engine.model
        weights = engine.plan.weights.graph
        self._weights = {**engine.static_weights, TERMS: weights.get(BACKGROUND, 0.0)}
        gains = np.zeros(0) if snippet.unigram_gains is None else snippet.unigram_gains
        tokens = np.flatnonzero(gains > _LEAST_GAIN)
        power = weights.get(UNIGRAM_GAIN, 0.0) / max(self._weights[TERMS], 1e-3)
        # The search gives a term ln (1 + p_terms / p_unigram), so these probabilities give each word its gain.
        p = np.exp(model.ngram_model.unigrams[tokens]) * np.expm1(np.clip(power * gains[tokens], 1e-3, 50))
        self._favoured = Counter(dict(zip(map(model.language.fold, model.vocabulary.text(tokens)), p.tolist())))
        self._lexicon = lru_cache(maxsize=1)(self._lexicon_with)

    def _lexicon_with(self, terms: Terms) -> Lexicon:
        return Terms(self._favoured + Counter(terms.words), {}).lexicon

    def decoded(self, place: int, first: Decoded) -> Decoded:
        """`place` is the utterance's in its group, and `first` is what the first search made of it."""
        assert first.acoustics
        engine = self._engine
        lm = without_slow_members(self._lm.mixture(place))
        decoder = make_decoder(engine.model, self._weights, engine.settings, self._lexicon(first.terms), lm)
        search = decoder.search(first.acoustics.frames)
        graph = _with_term_gains(search.finish(), first.terms, engine.model)
        acoustics = Acoustics(first.acoustics.frames, search.arc_frames)
        return Decoded(first.utterance.with_graph(graph), acoustics, first.terms)
