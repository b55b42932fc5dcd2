"""A word LM over another decoder's tokens, in the shape of icefall's `ContextGraph`.

Within a word, each token is paid the change in the word's look-ahead. When the word ends, it is cut into the LM's
tokens as any hypothesis is, and what it has been paid is made up to their exact score. So a sentence's total does not
depend on how it is cut into tokens, or on its case and punctuation. A word with digits scores 0, but it is history to
the next word as it is said.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rescore.base.errors import bad_input, excerpt
from rescore.decode.logits import LogitsProcessor
from rescore.decode.token_lookahead import Contexts, WordOdds, add_token_scores, exact_score, token_score
from rescore.decode.token_table import LETTER, TokenTable
from rescore.decode.unpacking import TwoOrThree
from rescore.language.english import TITLES
from rescore.language.pieces import whole_text
from rescore.language.script import has_han
from rescore.language.tokens import Tokeniser
from rescore.lm.spelling import letters_of
from rescore.lm.stepping import Stepper
from rescore.text.vocabulary import UNK

_LAST_LETTERS = re.compile(f"{LETTER}*$")
_DIGIT = re.compile(r"\d")
_LONGEST_WORD = 100  # characters, after which a word is ended, so that a step's time stays bounded
_REMEMBERED_TOKENS = 200  # of a hypothesis, among which repeats are noticed: more than 30 seconds of speech have
_REACH = 12.0  # nats by which a token may be behind the decoder's best and still be scored; no word gains as much
_MOST_CANDIDATES = 256  # for each hypothesis. Only a lost one has more in reach, and they would take most of the time.


@dataclass(eq=False)
class TokenState:
    """A hypothesis, as far as the LM needs to know it. It stands for the same hypothesis for ever."""

    stepper: Stepper  # whose states these are
    lm_state: np.ndarray  # before the open word
    lm_tokens: np.ndarray  # likewise
    word: str = ""  # the open word's text
    paid: float = 0.0  # what its tokens have been given
    token: int = -1  # the last one; icefall's states have this too, and its root has -1
    contexts: Contexts | None = None  # worked out at the first step from it


class _Ended(NamedTuple):
    score: float
    lm_state: np.ndarray
    lm_tokens: np.ndarray


class TokenLM:
    """The adapted LM for another decoder's search. `Stream.token_lm` makes it, and threads may share it.

    Its scores are weighted natural logs, to be added to the decoder's own log probabilities.

        state = lm.root
        for token in tokens:
            score, state, _ = lm.forward_one_step(state, token)
        score, state = lm.finalize(state)

    Attributes:
        root: The state before the first token.

    Args:
        table: The decoder's tokens.
        tokeniser: From words to the LM's tokens.
        stepper: The adapted LM.
        words: The same, for the kernels.
        terms: The user's terms, each with its number in `words`.
    """

    def __init__(
        self, table: TokenTable, tokeniser: Tokeniser, stepper: Stepper, words: WordOdds, terms: Mapping[str, int]
    ) -> None:
        self._table = table
        self._tokeniser = tokeniser
        self._stepper = stepper  # the kernels use its memory
        self._words = words
        self._terms = terms
        self.root = TokenState(stepper, stepper.start, np.zeros(0, np.int32))

    def forward_one_step(self, state: TokenState, token: int, strict_mode: bool = False) -> tuple[Any, ...]:
        """Add a token to a hypothesis.

        Args:
            state: The hypothesis so far. It is not changed, so it can be continued in several ways.
            token: The token's id.
            strict_mode: icefall passes it, and it makes no difference here.

        Returns:
            The token's score, the new state, and None in place of icefall's matched phrase. It also unpacks into the
            first two alone, as icefall's `modified_beam_search` needs.
        """
        table = self._table
        self._check_state(state)
        token = self._checked_token(token)
        if token in table.ends:
            return TwoOrThree((*self.finalize(state), None))
        if table.starts_text[token]:
            return TwoOrThree((0.0, self.root, None))
        piece = table.pieces[token]
        if not piece:
            return TwoOrThree((0.0, state, None))
        contexts = self._contexts(state)
        score = token_score(self._words, contexts, bool(table.follows_word[token]), table.letters.row(token))
        if piece[0] == " " or len(state.word) > _LONGEST_WORD:
            paid = score - float(contexts.scores[1])
            lm_tokens = contexts.lm_tokens[-_REMEMBERED_TOKENS:]
            following = TokenState(self._stepper, contexts.lm_states[1], lm_tokens, piece.lstrip(), paid, token)
        else:
            following = replace(state, word=state.word + piece, paid=state.paid + score, token=token, contexts=None)
        return TwoOrThree((score, following, None))

    def finalize(self, state: TokenState) -> tuple[float, TokenState]:
        """End a hypothesis.

        Args:
            state: The hypothesis so far.

        Returns:
            The rest of its last word's score, and `root`.
        """
        self._check_state(state)
        return float(self._contexts(state).scores[1]), self.root

    def logits_processor(self) -> Any:
        """For transformers: `model.generate(..., logits_processor=[lm.logits_processor()])`.

        It adds the scores of `forward_one_step`, with guards against loops, skipped words and early stops.
        """
        # An attention decoder can write on without hearing anything, and would repeat a word for its reward.
        words = self._words._replace(rewards_repeats=False)
        guarded = TokenLM(self._table, self._tokeniser, self._stepper, words, self._terms)
        return LogitsProcessor(
            guarded.root,
            guarded.forward_one_step,
            guarded.finalize,
            guarded._add_scores,
            self._table,
            words.scale.guard_weight,
        )

    def _add_scores(self, state: TokenState, scores: np.ndarray) -> None:
        """Add `forward_one_step`'s score to each of a hypothesis's `scores`, which are by token."""
        table = self._table
        in_reach = scores[scores >= scores.max() - _REACH]
        count = min(len(in_reach), _MOST_CANDIDATES)
        least = np.partition(in_reach, -count)[-count]
        add_token_scores(self._words, self._contexts(state), table.follows_word, table.letters, least, scores)

    def _check_state(self, state: object) -> None:
        if not isinstance(state, TokenState) or state.stepper is not self._stepper:
            raise bad_input("the token LM", "a state that is not its own", "start from its `root`")

    def _checked_token(self, token: Any) -> int:
        try:
            number = operator.index(token)
        except TypeError:
            number = -1
        if not 0 <= number < len(self._table.pieces):
            problem = f"{excerpt(token)} is not the id of one of the tokeniser's {len(self._table.pieces)} tokens"
            raise bad_input("the token LM", problem, "give token_lm() the tokeniser of this very model")
        return number

    def _ended(self, state: TokenState, text: str) -> _Ended:
        """If a hypothesis's open word were `text`, and ended there."""
        language = self._tokeniser.language
        text += "." if language.fold(text) in TITLES else ""  # `Mr` is read as `Mr.` is
        tokens = np.array(self._tokeniser.ids(text), np.int32)
        if not len(tokens):
            return _Ended(0.0, state.lm_state, state.lm_tokens)
        p_terms = np.zeros(len(tokens))
        if self._terms and len(words := language.utterance_words(text)) == len(tokens):
            terms = np.array([self._terms.get(word, -1) for word in words])
            p_terms = np.exp(self._words.terms.logp[terms]) * (terms >= 0)
            tokens = np.where((tokens == UNK) & (terms >= 0), len(self._words.expected) + terms, tokens)
        lm_state = state.lm_state.copy()
        lm_tokens = np.append(state.lm_tokens, tokens).astype(np.int32)
        score = exact_score(self._words, lm_state, lm_tokens, p_terms)
        # Text cannot tell which number was said. In Chinese, the digits may be only a part of an unspaced clause.
        is_number = _DIGIT.search(text) and not (p_terms.any() or has_han(text))
        return _Ended(0.0 if is_number else score, lm_state, lm_tokens)

    def _open_part(self, word: str) -> str:
        """The end of a word that further letters would go on with. In Chinese, that is its last LM token."""
        letters = _LAST_LETTERS.search(word)[0]  # type: ignore[index]
        whole = whole_text(letters)
        if not has_han(whole) or not letters.startswith(whole):
            return letters
        last_token = self._tokeniser.pieces(whole)[0][-1].lstrip()
        return last_token + letters[len(whole) :]

    def _contexts(self, state: TokenState) -> Contexts:
        if state.contexts is None:
            # Loose bytes that have come to make a character become that.
            word = state.word.encode(errors="surrogateescape").decode(errors="surrogateescape")
            open_part = self._open_part(word)
            before = self._ended(state, whole_text(word[: len(word) - len(open_part)]))
            after = self._ended(state, whole_text(word)) if open_part else before
            state.contexts = Contexts(
                np.array([before.lm_state, after.lm_state]),
                np.array([before.score, after.score]) - state.paid,
                np.array([len(before.lm_tokens), len(after.lm_tokens)]),
                after.lm_tokens,
                letters_of([self._tokeniser.language.fold(open_part)]).values,
            )
        return state.contexts
