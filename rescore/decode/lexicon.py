"""A trie of words by their letters, which tells the search how likely a word is before it has ended."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rescore.base.jit import unchecked, unchecked_leaf, wide
from rescore.base.ragged import Ragged
from rescore.decode.tables import Table, pair_key, slot_of


class Lexicon(NamedTuple):
    """Node 0 is the root."""

    children: Table  # by node and letter
    word: np.ndarray  # by node: the number of the likeliest word that ends there, or -1
    ahead: np.ndarray  # by node: the log probability of all the words that start so
    logp: np.ndarray  # by word


@unchecked
def _fill(children: Table, letters: np.ndarray, offsets: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Enter the words letters[offsets[k]:offsets[k + 1]]. Returns each node's word, and its probability."""
    word = np.full(len(letters) + 1, -1, np.int32)
    ahead = np.zeros(len(letters) + 1)
    count = 1
    for number in range(len(p)):
        node = 0
        for letter in letters[offsets[number] : offsets[number + 1]]:
            key = pair_key(node, wide(letter))
            slot = slot_of(children.keys, key)
            if not children.keys[slot]:
                children.keys[slot] = key
                children.values[slot] = count
                count += 1
            node = wide(children.values[slot])
            ahead[node] += p[number]
        if node and (word[node] < 0 or p[number] > p[word[node]]):
            word[node] = number
    return word[:count].copy(), ahead[:count].copy()


def make_lexicon(words: Ragged, logp: np.ndarray) -> Lexicon:
    """`words` has the letters of each, and `logp` its unigram log probability. One without letters is left out."""
    logp = np.array(logp, np.float64)
    children = Table.for_entries(len(words.values))
    word, ahead = _fill(children, words.values, words.offsets, np.exp(logp))
    return Lexicon(children, word, np.log(ahead + np.finfo(float).tiny), logp)


@unchecked_leaf
def child_of(children: Table, node: int, letter: int) -> int:
    """-1 where no word goes on so, and from then on."""
    if node < 0:
        return -1
    slot = slot_of(children.keys, pair_key(node, letter))
    return wide(children.values[slot]) if children.keys[slot] else -1


def parents_of(lexicon: Lexicon) -> np.ndarray:
    """By node; 0 for the root."""
    keys, children = lexicon.children
    parents = np.zeros(len(lexicon.word), np.int64)
    parents[children[keys != 0]] = (keys[keys != 0] >> 32) - 1  # the first number of a `pair_key`
    return parents
