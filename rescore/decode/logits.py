"""A token LM as a logits processor for transformers' `generate`."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from rescore.decode.token_table import TokenTable

State = Any  # of the token LM
# A hypothesis that writes the same tokens for the third time is in a loop. A search by mean score is drawn to loops,
# since each further token is sure, and any change to the scores can tip it into one.
_LOOP_TOKENS = 6
_LOOP_PENALTY = 3.0  # nats for each further token: more than a real text's mean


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
    """

    def __init__(
        self,
        root: State,
        step: Callable[[State, int], tuple[Any, ...]],
        add_scores: Callable[[State, np.ndarray], None],
        table: TokenTable,
    ) -> None:
        self._root = root
        self._step = step
        self._add_scores = add_scores
        self._size = len(table.pieces)
        self._starts = np.array(sorted(table.starts), np.int64)
        self._states: dict[bytes, State] = {}  # of the last step's hypotheses, by their tokens

    def _text_of(self, tokens: np.ndarray) -> np.ndarray:
        """Without Whisper's prompt, and without the ids by which some models pad their vocabulary."""
        first = np.flatnonzero(np.isin(tokens, self._starts)).max(initial=-1) + 1
        return tokens[first:][tokens[first:] < self._size]

    def _state_after(self, tokens: np.ndarray) -> State:
        state = self._states.get(tokens[:-1].tobytes())
        for token in (tokens if state is None else tokens[-1:]).tolist():
            state = self._step(state or self._root, token)[1]
        return state or self._root

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """From tensors of shape (hypotheses, length) and (hypotheses, tokens), to new scores."""
        fused = scores.detach().float().cpu().numpy().copy()
        states = {}
        for tokens, row in zip(input_ids.cpu().numpy().astype(np.int64), fused):
            text = self._text_of(tokens)
            state = states[text.tobytes()] = self._state_after(text)
            self._add_scores(state, row)
            row[_looping_tokens(text)] -= _LOOP_PENALTY
        self._states = states
        return scores.new_tensor(fused)
