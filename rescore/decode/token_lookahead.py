"""What a word is worth to another decoder's search, also before it has ended.

That decoder has an LM of its own, so a word is judged by a ratio, as in the density ratio method (McDermott and others,
2019) and in LODR (Yao and others, 2022). The word w after the history h has the odds

    odds(w, h) = p(w | h) gain(w) / expected(w)

where p is the adapted LM, and expected(w) is the word's share of what the decoder writes by itself. As one of the
user's terms, it has the further odds p_terms(w) / expected(w). An unfinished word has the mean odds of the words that
start so, weighted by `expected`. Of those, only the word that it spells already is scored in its context.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import inlined, unchecked, unchecked_leaf, wide
from rescore.base.ragged import Ragged
from rescore.decode.lexicon import Lexicon, child_of
from rescore.lm.spelling import FIRST_LETTER
from rescore.lm.stepping import step
from rescore.text.vocabulary import UNK

_Odds = tuple[float, float]  # by the LM, and as a term
_MOST_TERM_ODDS = 1000.0  # or a short list would have its terms written for anything that sounds faintly like them


class ScoreScale(NamedTuple):
    """From odds to a score: weight ln (floor + odds) + term_weight ln (1 + odds as a term) + bonus."""

    weight: float
    floor: float  # the decoder may be right about a word that the LM finds impossible
    term_weight: float
    bonus: float
    usual_odds: float  # of a word of this speech
    guard_weight: float  # on the penalties for loops and for early stops; see `logits.py`


class WordOdds(NamedTuple):
    """All that the kernels know of words."""

    lm: np.ndarray  # the `components` of a `Stepper`
    trie: Lexicon  # of the LM's tokens
    gains: np.ndarray  # by token, like the next; 0 for <unk>
    expected: np.ndarray
    longer_expected: np.ndarray  # by node of the trie: the sum of `expected` over the words that go on from it
    longer_odds: np.ndarray  # and that of `expected` times the odds without a history
    terms: Lexicon  # the user's, with their probabilities
    is_unspaced: bool  # whether a word may start where another ends, without a space
    scale: ScoreScale
    rewards_repeats: bool = True  # if not, a word that the hypothesis has already gets the usual odds at most


class Contexts(NamedTuple):
    """The two places where a hypothesis's next token may belong. Row 0 goes on with its open word; row 1 follows it."""

    lm_states: np.ndarray  # shape (2, state size)
    scores: np.ndarray  # shape (2,): the exact score up to there, less what the hypothesis has been given
    token_counts: np.ndarray  # shape (2,): how many of the `lm_tokens` come before
    lm_tokens: np.ndarray  # of the hypothesis; terms that the LM lacks are numbered after its tokens
    open_letters: np.ndarray  # those that the open word has after row 0


@unchecked
def sums_below(parents: np.ndarray, word_at: np.ndarray, by_word: np.ndarray) -> np.ndarray:
    """By node of a trie: the sum of `by_word` over the words that go on from it. A child follows its parent."""
    sums = np.zeros(len(parents))
    for node in range(len(parents) - 1, 0, -1):
        sums[parents[node]] += sums[node] + (by_word[word_at[node]] if word_at[node] >= 0 else 0.0)
    return sums


@inlined
def _as_score(scale: ScoreScale, odds: float, term_odds: float) -> float:
    return (
        scale.weight * np.log(scale.floor + odds)
        + scale.term_weight * np.log1p(min(term_odds, _MOST_TERM_ODDS))
        + scale.bonus
    )


@unchecked_leaf
def _step_odds(words: WordOdds, state: np.ndarray, word: int, p_term: float, earlier: np.ndarray) -> _Odds:
    """Of a word after the `earlier` ones, numbered as in `Contexts.lm_tokens`. Their `state` is stepped in place."""
    token = word if word < len(words.expected) else UNK
    odds = np.exp(step(words.lm, state, token, state)) * words.gains[token] / words.expected[token]
    mentions = 0
    if not words.rewards_repeats:
        for other in earlier:
            mentions += other == word
    if mentions > 1 or (mentions and earlier[-1] == word):  # a name may well come twice, though not in a row
        p_term = 0.0
    return min(odds, words.scale.usual_odds) if mentions else odds, p_term / words.expected[token]


@unchecked_leaf
def exact_score(words: WordOdds, state: np.ndarray, tokens: np.ndarray, p_terms: np.ndarray) -> float:
    """Of the last of a hypothesis's LM `tokens`: one for each of `p_terms`. `state` is stepped over those."""
    total = 0.0
    first = len(tokens) - len(p_terms)
    for place in range(first, len(tokens)):
        odds, term_odds = _step_odds(words, state, wide(tokens[place]), p_terms[place - first], tokens[:place])
        total += _as_score(words.scale, odds, term_odds)
    return total


@inlined
def _look_ahead(words: WordOdds, state: np.ndarray, node: int, in_terms: int, earlier: np.ndarray) -> float:
    """The score of all the words that start with the letters which lead to `node` in the trie, and to `in_terms`."""
    expected = words.expected[UNK]
    weighted_odds = 0.0
    p_terms = np.exp(words.terms.ahead[in_terms]) if in_terms > 0 else 0.0
    if node > 0:
        expected += words.longer_expected[node]
        weighted_odds += words.longer_odds[node]
    if node > 0 and words.trie.word[node] >= 0:
        token = wide(words.trie.word[node])
        odds, term_odds = _step_odds(words, state, token, p_terms, earlier)
        expected += words.expected[token]
        weighted_odds += words.expected[token] * odds
        p_terms = words.expected[token] * term_odds
    elif in_terms > 0 and words.terms.word[in_terms] >= 0:
        term = len(words.expected) + wide(words.terms.word[in_terms])
        p_terms = words.expected[UNK] * _step_odds(words, state, term, p_terms, earlier)[1]
    return _as_score(words.scale, weighted_odds / expected, p_terms / expected)


@unchecked_leaf
def _token_score(words: WordOdds, contexts: Contexts, row: int, letters: np.ndarray, state: np.ndarray) -> float:
    """Of a decoder's token with these `letters`, at one of the two `contexts`. `state` is scratch."""
    score = contexts.scores[row]
    earlier = contexts.lm_tokens[: contexts.token_counts[row]]
    for column in range(len(state)):
        state[column] = contexts.lm_states[row, column]
    node = wide(0)
    in_terms = wide(0)
    open_count = 0 if row else len(contexts.open_letters)
    for place in range(open_count + len(letters)):
        letter = wide(contexts.open_letters[place] if place < open_count else letters[place - open_count])
        child = child_of(words.trie.children, node, letter)
        in_terms = child_of(words.terms.children, in_terms, letter)
        starts_character = (letter - FIRST_LETTER) & 0xC0 != 0x80  # in UTF-8
        if words.is_unspaced and starts_character and node > 0 and max(child, in_terms) < 0:  # a new word starts
            token = max(wide(words.trie.word[node]), UNK)
            score += _as_score(words.scale, _step_odds(words, state, token, 0.0, earlier)[0], 0.0)
            child = child_of(words.trie.children, wide(0), letter)
            in_terms = child_of(words.terms.children, wide(0), letter)
        node = child
    return score + _look_ahead(words, state, node, in_terms, earlier) if node else score


@unchecked
def token_score(words: WordOdds, contexts: Contexts, follows_word: bool, letters: np.ndarray) -> float:
    """What one of the decoder's tokens adds to a hypothesis."""
    return _token_score(words, contexts, wide(follows_word), letters, np.empty_like(contexts.lm_states[0]))


@unchecked
def add_token_scores(
    words: WordOdds, contexts: Contexts, follows_word: np.ndarray, letters: Ragged, least: float, scores: np.ndarray
) -> None:
    """Add the `token_score` to each of a hypothesis's `scores` that is `least` or more. The arrays are by token.

    The others are out of reach, and get the score of a word that the LM finds impossible.
    """
    scratch = np.empty_like(contexts.lm_states[0])
    going_on, following = contexts.scores + _as_score(words.scale, 0.0, 0.0)
    for token in range(min(len(scores), len(follows_word))):
        if scores[token] >= least:
            own_letters = letters.values[letters.offsets[token] : letters.offsets[token + 1]]
            scores[token] += _token_score(words, contexts, wide(follows_word[token]), own_letters, scratch)
        else:
            scores[token] += following if follows_word[token] else going_on
