"""A token LM as a logits processor for transformers' `generate`.

An attention decoder is not tied to the audio's frames. It can write on without hearing anything, skip a sentence or
stop early, each for a few nats, and an LM's scores could pay for that. So they come with guards against all three.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from rescore.base.errors import bad_input
from rescore.decode.token_table import TokenTable

State = Any  # of the token LM
# A hypothesis that goes on from the same tokens in the same way for the third time is in a loop. A search by mean score
# is drawn to loops, since each further token is sure, and any change to the scores can tip it into one.
_LOOP_TOKENS = 6
_LOOP_PENALTY = 3.0  # nats a token; set by hand, above what the tokens of a real text cost on average
# The next two were set with Whisper base, on chapters of LibriSpeech's dev-other in windows of 12 to 20 seconds.
# What all the likely next words score alike does not choose among them. It only makes a passage of unusual words worth
# skipping, so this share of it is taken back. The rest tells against the word before.
_SHARED_SCORE_TAKEN_BACK = 0.6
_STOP_PENALTY = 2.0  # times the decoder's own cost of stopping, so that a stop which it is sure of stays free
_LIKELY = 9.0  # nats behind the best token, beyond which a token has too little probability to matter to a mean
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
        finalize: Its `finalize`.
        add_scores: Adds its scores after a state to an array by token.
        table: Its tokens.
        guard_weight: On the penalties for loops and for early stops, from 0 to 1.
    """

    def __init__(
        self,
        root: State,
        step: Callable[[State, int], tuple[Any, ...]],
        finalize: Callable[[State], tuple[float, State]],
        add_scores: Callable[[State, np.ndarray], None],
        table: TokenTable,
        guard_weight: float,
    ) -> None:
        self._root = root
        self._step = step
        self._finalize = finalize
        self._add_scores = add_scores
        self._table = table
        self._guard_weight = guard_weight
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

    def _add_lm_scores(self, state: State, scores: np.ndarray, likely: np.ndarray) -> None:
        """Add the LM's scores in place, less a share of the mean score of the `likely` tokens that start a word."""
        starts_word = self._table.starts_word[: len(scores)]
        likely = likely[likely < len(starts_word)]
        word_starts = likely[starts_word[likely]]
        before = np.logaddexp.reduce(scores[word_starts])
        self._add_scores(state, scores)
        if len(word_starts):
            last_word_score = self._finalize(state)[0]  # which each of these tokens has been given as well
            shared_score = np.logaddexp.reduce(scores[word_starts]) - before - last_word_score
            scores[: len(starts_word)] -= np.float32(_SHARED_SCORE_TAKEN_BACK * shared_score) * starts_word

    def _fuse(self, state: State, text: np.ndarray, scores: np.ndarray) -> None:
        """Change one hypothesis's `scores` in place. They are by token, and a greedy search has not normalised them."""
        best = scores.max()
        if not np.isfinite(best):
            return
        likely = np.flatnonzero(scores >= best - _LIKELY)
        ends = [token for token in self._table.ends if token < len(scores) and np.isfinite(scores[token])]
        stop_costs = np.maximum(np.logaddexp.reduce(scores[likely]) - scores[ends], 0.0)
        self._add_lm_scores(state, scores, likely)
        scores[ends] -= self._guard_weight * _STOP_PENALTY * stop_costs
        spoken = text[self._table.has_text[text]]  # timestamps differ in a loop
        scores[_looping_tokens(spoken)] -= self._guard_weight * _LOOP_PENALTY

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
            self._fuse(state, text, row)
        self._states = states
        return scores.new_tensor(fused)
