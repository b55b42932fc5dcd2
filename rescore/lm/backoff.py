"""A back-off n-gram model in flat arrays.

A large model is stored quantised, in a little over half the room. Above the unigrams, each log probability and each
back-off weight is then a code of one byte, which stands for -STEP code^2. The steps are finest near probability 1,
where an error would matter most to the mass that is left for backing off. A log probability's code is the top byte of
its n-gram's entry in `word`, so a query finds it without a further cache miss.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from rescore.base.intrinsics import prefetch
from rescore.base.jit import inlined, leaf, unchecked, unchecked_leaf, wide
from rescore.base.storage import Part, PartWriter, release
from rescore.lm.ngrams import PARENT, SUFFIX, WORD, Ngrams
from rescore.text.vocabulary import BOS, UNK

NEVER = -99 * np.log(10)  # ARPA's stand-in for ln 0
ARRAYS = ("word", "logp", "backoff", "start")
Allocate = Callable[[str, Any, int], np.ndarray]  # an array, given its name, type and length
_STEP = 24 / 255**2  # the last code is -24 nats: one occurrence in 26 billion
_TOKEN_BITS = 24  # of an entry of `word` in a quantised model
_CODE_MASK = -1 << _TOKEN_BITS  # a quantised model has this as its root's word, where an exact one has 0
_QUANTISED_AT_ONCE = 1 << 20  # nodes; set by hand, to bound memory
_LANES = 256  # searches that advance in step; set by hand: enough to overlap cache misses
_RECENT_BITS = 12  # of the table of recent pairs; set by hand, so that it stays in the processor's cache
_BLOCK = 16384  # tokens scored at once; set by hand, likewise


@inlined
def logp_at(word: np.ndarray, logp: np.ndarray, node: int) -> np.float32:
    """A node's log probability, in an exact or a quantised model."""
    if node < len(logp):
        return logp[node]
    code = word[node] >> _TOKEN_BITS & 255
    return np.float32(-_STEP * code * code)


@inlined
def backoff_at(backoff: np.ndarray, backoff_codes: np.ndarray, node: int) -> np.float32:
    """A node's back-off weight, likewise. It is 0 for -1, and in the top order."""
    if 0 <= node < len(backoff):
        return backoff[node]
    code = wide(backoff_codes[node]) if 0 <= node < len(backoff_codes) else 0
    return np.float32(-_STEP * code * code)


@unchecked_leaf
def find_child(word: np.ndarray, start: np.ndarray, context: int, token: int) -> int:
    """The node of context + token, or -1. Ranges are clamped, so a damaged `start` cannot lead outside `word`.

    A token that joined the vocabulary after the model was made has the unigram of <unk>.
    """
    if context < 0 or context >= len(start) - 1:
        return -1
    low = wide(start[context])
    size = min(wide(start[context + 1]), len(word)) - low
    if size <= 0:
        return -1
    if context == 0:
        return -1 if token < 0 else low + (token if token < size else UNK)
    token_mask = ~word[0]
    while size > 1:
        half = size >> 1
        low += half if word[low + half] & token_mask <= token else 0
        size -= half
    return low if word[low] & token_mask == token else -1


@unchecked
def find_children(word: np.ndarray, start: np.ndarray, contexts: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """`find_child` for many pairs, whose contexts must be below the top order.

    The searches advance in step, each asking ahead for what it will read next, so that their cache misses overlap.
    A pair that came shortly before, as most do in an n-best list, is not searched again.
    """
    found = np.empty(len(contexts), np.int64)
    source = np.empty(len(contexts), np.uint64)
    recent_key = np.full(1 << _RECENT_BITS, -1, np.int64)
    recent_at = np.zeros(1 << _RECENT_BITS, np.uint64)
    query, low, size = np.empty((3, _LANES + 1), np.uint64)
    one = np.uint64(1)
    end = np.uint64(len(word))
    token_mask = ~word[0]
    count = np.uint64(len(contexts))
    i = np.uint64(0)
    while i < count:
        used = np.uint64(0)
        while i < count and used < _LANES:
            key = contexts[i] << 31 ^ tokens[i]
            slot = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _RECENT_BITS)
            is_new = np.uint64(recent_key[slot] != key)
            recent_at[slot] = max(recent_at[slot], i * is_new)
            source[i] = recent_at[slot]
            recent_key[slot] = key
            query[used] = i
            used += is_new
            i += one
        for lane in range(used):
            prefetch(start, contexts[query[lane]])
        for lane in range(used):
            context = min(np.uint64(contexts[query[lane]]), np.uint64(len(start) - 2))
            high = min(np.uint64(start[context + one]), end)
            low[lane] = min(np.uint64(start[context]), high)
            size[lane] = high - low[lane]
            prefetch(word, low[lane] + (size[lane] >> one))
        while used:
            still = np.uint64(0)
            for lane in range(used):
                at = query[lane]
                first = low[lane]
                left = size[lane]
                middle = min(first + (left >> one), end - one)
                gap = wide(tokens[at]) - (word[middle] & token_mask)
                beyond = np.uint64(-gap >> 63)
                is_hit = (gap == 0) & (left > 0)
                found[at] = wide(middle) | wide(is_hit) - 1
                goes_on = (gap != 0) & (left > one)
                first += beyond & ((left >> one) + one)
                left = (left + beyond) >> one
                query[still] = at
                low[still] = first
                size[still] = left
                prefetch(word, first + (left >> one))
                still += np.uint64(goes_on & (left > 0))
            used = still
    for k in range(count):
        found[k] = found[source[k]]
    return found


@leaf
def score_rows(
    model: tuple[np.ndarray, ...], nodes: np.ndarray, first: int, end: int, found: np.ndarray, scores: np.ndarray
) -> None:
    """p(w|h) is the n-gram's own if the model has it, else backoff(h) p(w|h'). `found` gets its node, or -1."""
    word, logp, backoff, start, backoff_codes = model
    for row in range(first, end):
        context = found[nodes[row, PARENT]]
        node = find_child(word, start, context, wide(nodes[row, WORD]))
        found[row] = node
        if node >= 0:
            scores[row] = logp_at(word, logp, node)
        else:
            scores[row] = scores[nodes[row, SUFFIX]] + backoff_at(backoff, backoff_codes, context)


@unchecked
def _score_tokens(model: tuple[np.ndarray, ...], order: int, tokens: np.ndarray, scores: np.ndarray) -> None:
    """Order by order. A model that lacks an n-gram's suffix lacks the n-gram, so fewer are looked up each time."""
    word, logp, backoff, start, backoff_codes = model
    # A block at a time, with order - 1 tokens of overlap, so that the work arrays stay in cache.
    for first in range(0, len(tokens), _BLOCK):
        lead = min(first, order - 1)
        block = tokens[first - lead : first + _BLOCK]
        longest = np.zeros(len(block) + 1, np.int64)
        backoffs = np.zeros(len(block) + 1, np.float32)
        places = np.zeros(len(block) + 1, np.uint64)  # of this order's n-grams
        nodes = np.empty(len(block), np.int64)
        wanted = np.empty(len(block), np.int32)
        missed = np.empty((2, len(block) + 1), np.uint64)
        count = np.uint64(len(block))
        one = np.uint64(1)
        for i in range(len(block)):
            places[i] = i
            nodes[i] = max(find_child(word, start, 0, wide(block[i])), 0)
            longest[i] = nodes[i]
        for _ in range(1, order):
            asked = np.uint64(0)
            misses = np.uint64(0)
            for k in range(count):
                after = places[k] + one
                context = nodes[k]
                token = block[min(after, np.uint64(len(block) - 1))]
                goes_on = (after < np.uint64(len(block))) & (token != BOS) & (context < len(start) - 1)
                has_suffix = (k + one < count) & (places[k + one] == after)
                places[asked] = after
                nodes[asked] = context
                wanted[asked] = token
                missed[0, misses] = after
                missed[1, misses] = context
                asked += np.uint64(goes_on & has_suffix)
                misses += np.uint64(goes_on & ~has_suffix)
            children = find_children(word, start, nodes[:asked], wanted[:asked])
            count = np.uint64(0)
            for k in range(asked):
                place = places[k]
                child = children[k]
                missed[0, misses] = place
                missed[1, misses] = nodes[k]
                places[count] = place
                nodes[count] = child
                longest[place] = max(child, longest[place])
                count += np.uint64(child >= 0)
                misses += np.uint64(child < 0)
            for k in range(misses):
                backoffs[missed[0, k]] += backoff_at(backoff, backoff_codes, wide(missed[1, k]))
        for i in range(lead, len(block)):
            prefetch(logp, longest[min(i + 32, len(block))])
            scores[first - lead + i] = (logp_at(word, logp, longest[i]) + backoffs[i]) * (block[i] != BOS)


@dataclass(frozen=True)
class Backoff:
    """A trie in breadth-first order: the root, every token of the vocabulary, then each order's n-grams, sorted.

    Nodes of order k are levels[k]:levels[k + 1]. The children of node c are start[c]:start[c + 1].
    `backoff` and `start` end where the top order begins. In a quantised model, `logp` and `backoff` end after the
    unigrams.
    """

    word: np.ndarray  # int32
    logp: np.ndarray  # float32
    backoff: np.ndarray  # float32
    start: np.ndarray  # uint32
    levels: list[int]
    backoff_codes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))  # by node, if quantised

    @classmethod
    def allocated(cls, levels: list[int], allocate: Allocate) -> Backoff:
        word = allocate("word", np.int32, levels[-1])
        logp = allocate("logp", np.float32, levels[-1])
        backoff = allocate("backoff", np.float32, levels[-2])
        return cls(word, logp, backoff, allocate("start", np.uint32, levels[-2] + 1), levels)

    @property
    def order(self) -> int:
        return len(self.levels) - 2

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """For the kernels that query."""
        return self.word, self.logp, self.backoff, self.start, self.backoff_codes

    @property
    def exact_arrays(self) -> tuple[np.ndarray, ...]:
        """For the kernels that know no codes: those that estimate, and those that sum over a history's words."""
        assert not self.word[0], "the model is quantised"
        return self.word, self.logp, self.backoff, self.start

    @property
    def tokens(self) -> np.ndarray:
        """The last token of each node."""
        return self.word & ~self.word[0]

    @property
    def unigrams(self) -> np.ndarray:
        return self.logp[1 : self.levels[2]]

    def unigrams_of(self, tokens: np.ndarray) -> np.ndarray:
        """The tokens may be of a vocabulary that has grown since the model was made."""
        return self.unigrams[np.where(tokens < len(self.unigrams), tokens, UNK)]

    def locate(self, ngrams: Ngrams) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score, and its node in the model or -1."""
        found = np.zeros(len(ngrams), np.int64)
        scores = np.zeros(len(ngrams), np.float32)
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
        contexts, nodes = levels[-2:]
        start = self.start[: contexts + 1]
        codes = self.backoff_codes[:contexts]
        return Backoff(self.word[:nodes], self.logp[:nodes], self.backoff[:contexts], start, levels, codes)

    def parents(self, order: int) -> np.ndarray:
        """The parent of each node of an order."""
        first, end = self.levels[order - 1 : order + 1]
        return np.repeat(np.arange(first, end), np.diff(self.start[first : end + 1]).astype(np.int64))

    def save(self, out: PartWriter, quantises: bool = False) -> None:
        """Add this exact model to a part, which may hold many. They must all be quantised, or none."""
        if quantises and len(self.unigrams) <= 1 << _TOKEN_BITS:
            self._save_quantised(out)
        else:
            for name, array in zip(ARRAYS, self.exact_arrays):
                out.append(name, array)
        out.facts.setdefault("levels", []).append(self.levels)

    def _save_quantised(self, out: PartWriter) -> None:
        out.append("logp", self.logp[: self.levels[2]])
        out.append("backoff", self.backoff[: self.levels[2]])
        for first in range(0, max(len(self.word), len(self.start)), _QUANTISED_AT_ONCE):
            nodes = slice(first, first + _QUANTISED_AT_ONCE)
            word = self.word[nodes] | _codes(self.logp[nodes]).astype(np.int32) << _TOKEN_BITS
            if not first:
                word[0] = _CODE_MASK
            out.append("word", word)
            out.append("backoff_codes", _codes(self.backoff[nodes]))
            out.append("start", self.start[nodes])
            release(*self.arrays)


def padded_unigrams(model: Backoff, vocabulary_size: int) -> np.ndarray:
    """For a vocabulary that may have grown since the model was made."""
    return np.append(model.unigrams, model.unigrams[UNK].repeat(vocabulary_size - len(model.unigrams)))


def _codes(logs: np.ndarray) -> np.ndarray:
    return np.rint(np.sqrt((logs * np.float32(-1 / _STEP)).clip(0, 255**2))).astype(np.uint8)


def is_quantised(part: Part) -> bool:
    return "backoff_codes" in part.files


def load_models(part: Part) -> list[Backoff]:
    has_codes = is_quantised(part)
    arrays = [*map(part.array, ARRAYS), part.array("backoff_codes") if has_codes else np.zeros(0, np.uint8)]
    models = []
    for levels in part.facts["levels"]:
        contexts, nodes = levels[-2:]
        exact_nodes = levels[2] if has_codes else nodes
        lengths = nodes, exact_nodes, min(contexts, exact_nodes), contexts + 1, contexts * has_codes
        if not 0 < contexts <= nodes or any(len(array) < length for array, length in zip(arrays, lengths)):
            raise IndexError(f"{part.folder}: the arrays are shorter than the model")
        word, logp, backoff, start, codes = (array[:length] for array, length in zip(arrays, lengths))
        models.append(Backoff(word, logp, backoff, start, levels, codes))
        arrays = [array[length:] for array, length in zip(arrays, lengths)]
    return models
