"""From another decoder's tokeniser and a stream's history to a token LM."""

from __future__ import annotations

import math
import numbers
import os
import threading
from typing import TYPE_CHECKING, Any

from rescore.api.request import is_path
from rescore.base.errors import bad_input, excerpt
from rescore.formats.decoders.symbols import read_symbols, symbols_of
from rescore.methods.model import Model

if TYPE_CHECKING:
    from rescore.decode.token_lm import TokenLM
    from rescore.engine.live import LiveSession
    from rescore.engine.token_lm import TokenLMMaker

_KEPT_TOKENISERS = 4  # a service seldom has more decoders


def _new_maker(model: Model, tokenizer: Any) -> TokenLMMaker:
    from rescore.decode.token_table import TokenTable
    from rescore.engine.token_lm import TokenLMMaker
    from rescore.formats.decoders.token_pieces import token_pieces

    symbols = read_symbols(tokenizer) if is_path(tokenizer) else symbols_of(tokenizer, "tokenizer")
    joins_characters = model.unit == "word" and model.has_pinyin
    return TokenLMMaker(model, TokenTable(*token_pieces(symbols), model.language.fold, joins_characters))


class TokenLMs:
    """Makes those of a `Rescorer`'s streams. It keeps the tokenisers, since a large one takes a second to read."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._makers: list[tuple[Any, TokenLMMaker]] = []
        self._lock = threading.Lock()

    def _maker_for(self, tokenizer: Any) -> TokenLMMaker:
        key = os.fspath(tokenizer) if is_path(tokenizer) else tokenizer
        with self._lock:
            for known, maker in self._makers:
                if known is key or (isinstance(known, str) and isinstance(key, str) and known == key):
                    return maker
            maker = _new_maker(self._model, tokenizer)
            self._makers = [(key, maker), *self._makers][:_KEPT_TOKENISERS]
            return maker

    def make(self, session: LiveSession, tokenizer: Any, weight: float) -> TokenLM:
        """The arguments are as for `Stream.token_lm`."""
        from rescore.weights.token_lm import UNIGRAM_POWER, predicted_scale

        if not (isinstance(weight, numbers.Real) and 0 <= weight < math.inf):
            raise bad_input("weight", f"cannot be {excerpt(weight)}", "give a number from 0 up; 1 is the default")
        maker = self._maker_for(tokenizer)
        scale = predicted_scale(self._model, session.heard, maker.expected, float(weight))
        lm = session.with_hotwords(session.upcoming_lm())
        return maker.make(lm, UNIGRAM_POWER, session.terms(maker.alphabet).words, scale)
