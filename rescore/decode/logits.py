"""A token LM as a logits processor for transformers' `generate`."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from rescore.base.errors import bad_input
from rescore.decode.token_table import TokenTable

State = Any  # of the token LM
# A hypothesis that goes on from the same tokens in the same way for the third time is in a loop. A search by mean score
# is drawn to loops, since each further token is sure, and any change to the scores can tip it into one.
_LOOP_TOKENS = 6
_MOST_UNNAMED = 2000  # of a model's tokens, which its tokeniser may lack: padding, or Whisper's 1,501 timestamps
_MOST_UNUSED = 10  # of a tokeniser's, which its model may lack


def _looping_tokens(tokens: np.ndarray) -> np.ndarray:
    """Those that have twice followed the hypothesis's last tokens."""
    if len(tokens) <= _LOOP_TOKENS:
        return tokens[:0]
    windows = np.lib.stride_tricks.sliding_window_view(tokens, _LOOP_TOKENS + 1)
    followers = windows[(windows[:, :-1] == tokens[-_LOOP_TOKENS:]).all(axis=1), -1]
    distinct, counts = np.unique(followers, return_counts=True)
    return distinct[counts > 1]


class LogitsProcessor:
    """Adds the LM's scores to those of each hypothesis's next token.

    Args:
        root: The token LM's first state.
        step: Its `forward_one_step`.
        add_scores: Adds its scores after a state to an array by token.
        table: Its tokens.
        loop_penalty: For a token that goes on with a loop.
    """

    def __init__(
        self,
        root: State,
        step: Callable[[State, int], tuple[Any, ...]],
        add_scores: Callable[[State, np.ndarray], None],
        table: TokenTable,
        loop_penalty: float,
    ) -> None:
        self._root = root
        self._step = step
        self._add_scores = add_scores
        self._table = table
        self._loop_penalty = loop_penalty
        self._states: dict[bytes, State] = {}  # of the last step's hypotheses, by their tokens

    def _text_of(self, tokens: np.ndarray) -> np.ndarray:
        """Without Whisper's prompt, and without the tokens that the tokeniser lacks."""
        tokens = tokens[tokens < len(self._table.pieces)]
        return tokens[np.flatnonzero(self._table.starts_text[tokens]).max(initial=-1) + 1 :]

    def _state_after(self, tokens: np.ndarray) -> State:
        state = self._states.get(tokens[:-1].tobytes())
        new_tokens = tokens if state is None else tokens[-1:]
        state = state or self._root
        for token in new_tokens.tolist():
            state = self._step(state, token)[1]
        return state

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """From tensors of shape (hypotheses, length) and (hypotheses, tokens), to new scores."""
        if not -_MOST_UNUSED <= scores.shape[-1] - len(self._table.pieces) <= _MOST_UNNAMED:
            problem = f"the model has {scores.shape[-1]} tokens, and the tokeniser has {len(self._table.pieces)}"
            raise bad_input("the token LM", problem, "give token_lm() the tokeniser of this very model")
        fused = scores.detach().float().cpu().numpy().copy()
        states = {}
        for tokens, row in zip(input_ids.cpu().numpy().astype(np.int64), fused):
            text = self._text_of(tokens)
            state = self._state_after(text)
            states[text.tobytes()] = state
            self._add_scores(state, row)
            row[_looping_tokens(text[self._table.has_text[text]])] -= self._loop_penalty  # timestamps differ in a loop
        self._states = states
        return scores.new_tensor(fused)
