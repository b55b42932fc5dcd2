"""From another decoder's tokeniser and a stream's history to a token LM."""

from __future__ import annotations

import copy
import math
import numbers
import os
import threading
from typing import Any

from rescore.api.request import is_path
from rescore.base.errors import bad_input, excerpt
from rescore.decode.token_lm import TokenLM
from rescore.decode.token_table import TokenTable
from rescore.engine.live import LiveSession
from rescore.engine.token_lm import TokenLMMaker, general_frequencies
from rescore.formats.decoders.symbols import read_symbols, symbols_of
from rescore.formats.decoders.token_pieces import token_pieces
from rescore.methods.model import Model
from rescore.weights.token_lm import UNIGRAM_POWER, expected_shares, kind_of_decoder, predicted_scale

_KEPT_TOKENISERS = 4  # a service seldom has more decoders


class _Decoder:
    """What is known of another decoder, from its tokeniser."""

    def __init__(self, model: Model, tokenizer: Any) -> None:
        symbols = read_symbols(tokenizer) if is_path(tokenizer) else symbols_of(tokenizer, "tokenizer")
        joins_characters = model.unit == "word" and model.has_pinyin
        table = TokenTable(*token_pieces(symbols), model.language.fold, joins_characters)
        self.kind = kind_of_decoder(len(table.pieces))
        self.frequencies = general_frequencies(model)
        self.maker = TokenLMMaker(model, table, expected_shares(self.frequencies, self.kind))


class TokenLMs:
    """Makes those of a `Rescorer`'s streams. It keeps the tokenisers, since a large one takes a second to read."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._decoders: list[tuple[Any, _Decoder]] = []
        self._lock = threading.Lock()

    def _decoder_of(self, tokenizer: Any) -> _Decoder:
        key = os.fspath(tokenizer) if is_path(tokenizer) else tokenizer
        is_plain = isinstance(key, (str, list, dict))  # known by its content, and any other by its identity
        with self._lock:
            for known, decoder in self._decoders:
                if known is key or (is_plain and type(known) is type(key) and known == key):
                    return decoder
            decoder = _Decoder(self._model, tokenizer)
            self._decoders = [(copy.copy(key) if is_plain else key, decoder), *self._decoders][:_KEPT_TOKENISERS]
            return decoder

    def make(self, session: LiveSession, tokenizer: Any, weight: float) -> TokenLM:
        """The arguments are as for `Stream.token_lm`."""
        if not (isinstance(weight, numbers.Real) and 0 <= weight < math.inf):
            raise bad_input("weight", f"cannot be {excerpt(weight)}", "give a number from 0 up; 1 is the default")
        decoder = self._decoder_of(tokenizer)
        scale = predicted_scale(self._model, session.heard, decoder.frequencies, decoder.kind, float(weight))
        lm = session.with_hotwords(session.upcoming_lm())
        return decoder.maker.make(lm, UNIGRAM_POWER, session.terms(decoder.maker.alphabet).words, scale)
