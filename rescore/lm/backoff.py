"""A back-off n-gram model in four flat arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rescore.base.jit import leaf, unchecked, unchecked_leaf, wide
from rescore.base.storage import Part, PartWriter
from rescore.lm.ngrams import PARENT, SUFFIX, WORD, Ngrams
from rescore.text.vocabulary import BOS

NEVER = -99 * np.log(10)  # ARPA's stand-in for ln 0
ARRAYS = ("word", "logp", "backoff", "start")
_LANES = 256


@unchecked_leaf
def find_child(word: np.ndarray, start: np.ndarray, context: int, token: int) -> int:
    """The node of context + token, or -1. Ranges are clamped, so a damaged `start` cannot lead outside `word`."""
    if context < 0 or context >= len(start) - 1:
        return -1
    low = wide(start[context])
    size = min(wide(start[context + 1]), len(word)) - low
    if size <= 0:
        return -1
    if context == 0:
        return low + token if 0 <= token < size else -1
    while size > 1:
        half = size >> 1
        low += half if word[low + half] <= token else 0
        size -= half
    return low if word[low] == token else -1


@unchecked
def find_children(word: np.ndarray, start: np.ndarray, contexts: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """`find_child` for many pairs. The searches advance in step, so that their cache misses overlap."""
    found = np.full(len(contexts), -1, np.int64)
    low, size = np.empty(_LANES, np.uint64), np.empty(_LANES, np.uint64)
    query, token, lanes = np.empty(_LANES, np.uint64), np.empty(_LANES, np.int32), np.empty(_LANES, np.uint64)
    one, end = np.uint64(1), np.uint64(len(word))
    for block in range(0, len(contexts), _LANES):
        used = np.uint64(0)
        for i in range(np.uint64(block), np.uint64(min(block + _LANES, len(contexts)))):
            query[used] = i
            used += np.uint64(0 <= contexts[i] < len(start) - 1)
        active = np.uint64(0)
        for lane in range(used):
            context = np.uint64(contexts[query[lane]])
            high = min(np.uint64(start[context + one]), end)
            first = min(np.uint64(start[context]), high)
            low[lane], size[lane], token[lane] = first, high - first, tokens[query[lane]]
            lanes[active] = lane
            active += np.uint64(high - first > one)
        while active:
            still = np.uint64(0)
            for k in range(active):
                lane = lanes[k]
                half = size[lane] >> one
                low[lane] += half * np.uint64(word[low[lane] + half] <= token[lane])
                size[lane] -= half
                lanes[still] = lane
                still += np.uint64(size[lane] > one)
            active = still
        for lane in range(used):
            hit = (word[min(low[lane], end - one)] == token[lane]) & (size[lane] > 0)
            found[query[lane]] = wide(low[lane] + one) * hit - 1
    return found


@leaf
def score_rows(
    model: tuple[np.ndarray, ...], nodes: np.ndarray, first: int, end: int, found: np.ndarray, scores: np.ndarray
) -> None:
    """p(w|h) is the n-gram's own if the model has it, else backoff(h) p(w|h'). `found` gets its node, or -1."""
    word, logp, backoff, start = model
    for row in range(first, end):
        context = found[nodes[row, PARENT]]
        node = find_child(word, start, context, wide(nodes[row, WORD]))
        found[row] = node
        if node >= 0:
            scores[row] = logp[node]
        else:
            scores[row] = scores[nodes[row, SUFFIX]] + (backoff[context] if 0 <= context < len(backoff) else 0)


@unchecked
def _score_tokens(model: tuple[np.ndarray, ...], order: int, tokens: np.ndarray, scores: np.ndarray) -> None:
    word, logp, backoff, start = model
    # A block at a time, with order - 1 tokens of overlap, so that the work arrays stay in cache.
    for first in range(0, len(tokens), 4096):
        lead = min(first, order - 1)
        block = tokens[first - lead : first + 4096]
        found, score = np.empty(len(block), np.int64), np.empty(len(block), np.float32)
        for i in range(len(block)):
            found[i] = find_child(word, start, 0, wide(block[i]))
            score[i] = logp[max(found[i], 0)]
        contexts = np.full(len(block), -1, np.int64)
        for _ in range(1, order):
            for i in range(1, len(block)):
                contexts[i] = found[i - 1] if block[i] != BOS and found[i - 1] < len(backoff) else -1
            found = find_children(word, start, contexts, block)
            for i in range(1, len(block)):
                backed_off = score[i] + backoff[max(contexts[i], 0)]
                own = logp[max(found[i], 0)]
                score[i] = own if found[i] >= 0 else backed_off
        for i in range(lead, len(block)):
            scores[first - lead + i] = 0 if block[i] == BOS else score[i]


@dataclass(frozen=True)
class Backoff:
    """A trie in breadth-first order: the root, every token of the vocabulary, then each order's n-grams, sorted.

    Nodes of order k are levels[k]:levels[k + 1]. The children of node c are start[c]:start[c + 1].
    `backoff` and `start` end where the top order begins.
    """

    word: np.ndarray  # int32
    logp: np.ndarray  # float32
    backoff: np.ndarray  # float32
    start: np.ndarray  # uint32
    levels: list[int]

    @property
    def order(self) -> int:
        return len(self.levels) - 2

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.word, self.logp, self.backoff, self.start

    @property
    def unigrams(self) -> np.ndarray:
        return self.logp[1 : self.levels[2]]

    def locate(self, ngrams: Ngrams) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score, and its node in the model or -1."""
        found, scores = np.zeros(len(ngrams), np.int64), np.zeros(len(ngrams), np.float32)
        score_rows(self.arrays, ngrams.nodes, 1, len(ngrams), found, scores)
        return scores, found

    def score(self, ngrams: Ngrams) -> np.ndarray:
        return self.locate(ngrams)[0]

    def score_tokens(self, tokens: np.ndarray) -> np.ndarray:
        """The score of each token of a stream; 0 for <s>."""
        scores = np.empty(len(tokens), np.float32)
        _score_tokens(self.arrays, self.order, np.ascontiguousarray(tokens, np.int32), scores)
        return scores

    def truncated(self, order: int) -> Backoff:
        """A view of the lower orders alone."""
        levels = self.levels[: order + 2]
        nodes, contexts = levels[-1], levels[-2]
        return Backoff(
            self.word[:nodes], self.logp[:nodes], self.backoff[:contexts], self.start[: contexts + 1], levels
        )

    def parents(self, order: int) -> np.ndarray:
        """The parent of each node of an order."""
        first, end = self.levels[order - 1], self.levels[order]
        return np.repeat(np.arange(first, end), np.diff(self.start[first : end + 1]).astype(np.int64))

    def save(self, out: PartWriter) -> None:
        """Add this model to a part, which may hold many."""
        for name, array in zip(ARRAYS, self.arrays):
            out.append(name, array)
        out.facts.setdefault("levels", []).append(self.levels)


def load_models(part: Part) -> list[Backoff]:
    word, logp, backoff, start = map(part.array, ARRAYS)
    models = []
    for levels in part.facts["levels"]:
        nodes, contexts = levels[-1], levels[-2]
        if not 0 < contexts <= nodes <= min(len(word), len(logp)) or contexts > min(len(backoff), len(start) - 1):
            raise IndexError(f"{part.folder}: the arrays are shorter than the model")
        models.append(Backoff(word[:nodes], logp[:nodes], backoff[:contexts], start[: contexts + 1], levels))
        word, logp, backoff, start = word[nodes:], logp[nodes:], backoff[contexts:], start[contexts + 1 :]
    return models
