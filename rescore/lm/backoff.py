"""A back-off n-gram model in flat arrays. A large one is stored in a smaller form; see `quantised.py`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from rescore.base.intrinsics import prefetch
from rescore.base.jit import leaf, unchecked, unchecked_leaf, wide
from rescore.base.storage import Part, PartWriter
from rescore.lm import quantised
from rescore.lm.ngrams import PARENT, SUFFIX, WORD, Ngrams
from rescore.lm.quantised import backoff_at, context_count, first_child, logp_at, prefetch_first_child
from rescore.text.vocabulary import BOS, UNK

NEVER = -99 * np.log(10)  # ARPA's stand-in for ln 0
ARRAYS = ("word", "logp", "backoff", "start")
Allocate = Callable[[str, Any, int], np.ndarray]  # an array, given its name, type and length
_LANES = 256  # searches that advance in step; set by hand: enough to overlap cache misses
_RECENT_BITS = 12  # of the table of recent pairs; set by hand, so that it stays in the processor's cache
_BLOCK = 16384  # tokens scored at once; set by hand, likewise


@unchecked_leaf
def find_child(word: np.ndarray, start: np.ndarray, start_offsets: np.ndarray, context: int, token: int) -> int:
    """The node of context + token, or -1. Ranges are clamped, so a damaged `start` cannot lead outside `word`.

    A token that joined the vocabulary after the model was made has the unigram of <unk>.
    """
    if context < 0 or context >= context_count(start, start_offsets):
        return -1
    low = first_child(start, start_offsets, context)
    size = min(first_child(start, start_offsets, context + 1), len(word)) - low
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
def find_children(
    word: np.ndarray, start: np.ndarray, start_offsets: np.ndarray, contexts: np.ndarray, tokens: np.ndarray
) -> np.ndarray:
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
    last_context = np.uint64(context_count(start, start_offsets) - 1)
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
            prefetch_first_child(start, start_offsets, contexts[query[lane]])
        for lane in range(used):
            context = wide(min(np.uint64(contexts[query[lane]]), last_context))
            high = min(np.uint64(first_child(start, start_offsets, context + 1)), end)
            low[lane] = min(np.uint64(first_child(start, start_offsets, context)), high)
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
    word, logp, backoff, start, start_offsets, backoff_codes = model
    for row in range(first, end):
        context = found[nodes[row, PARENT]]
        node = find_child(word, start, start_offsets, context, wide(nodes[row, WORD]))
        found[row] = node
        if node >= 0:
            scores[row] = logp_at(word, logp, node)
        else:
            scores[row] = scores[nodes[row, SUFFIX]] + backoff_at(word, backoff, start_offsets, backoff_codes, context)


@unchecked
def _score_tokens(model: tuple[np.ndarray, ...], order: int, tokens: np.ndarray, scores: np.ndarray) -> None:
    """Order by order. A model that lacks an n-gram's suffix lacks the n-gram, so fewer are looked up each time."""
    word, logp, backoff, start, start_offsets, backoff_codes = model
    contexts = context_count(start, start_offsets)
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
            nodes[i] = max(find_child(word, start, start_offsets, 0, wide(block[i])), 0)
            longest[i] = nodes[i]
        for _ in range(1, order):
            asked = np.uint64(0)
            misses = np.uint64(0)
            for k in range(count):
                after = places[k] + one
                context = nodes[k]
                token = block[min(after, np.uint64(len(block) - 1))]
                goes_on = (after < np.uint64(len(block))) & (token != BOS) & (context < contexts)
                has_suffix = (k + one < count) & (places[k + one] == after)
                places[asked] = after
                nodes[asked] = context
                wanted[asked] = token
                missed[0, misses] = after
                missed[1, misses] = context
                asked += np.uint64(goes_on & has_suffix)
                misses += np.uint64(goes_on & ~has_suffix)
            children = find_children(word, start, start_offsets, nodes[:asked], wanted[:asked])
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
                backoffs[missed[0, k]] += backoff_at(word, backoff, start_offsets, backoff_codes, wide(missed[1, k]))
        for i in range(lead, len(block)):
            prefetch(logp, longest[min(i + 32, len(block))])
            scores[first - lead + i] = (logp_at(word, logp, longest[i]) + backoffs[i]) * (block[i] != BOS)


def _no_bytes() -> np.ndarray:
    return np.zeros(0, np.uint8)


@dataclass(frozen=True)
class Backoff:
    """A trie in breadth-first order: the root, every token of the vocabulary, then each order's n-grams, sorted.

    Nodes of order k are levels[k]:levels[k + 1]. The children of node c are start[c]:start[c + 1].
    `backoff` and `start` end where the top order begins. That is for an exact model; see `quantised.py`.
    """

    word: np.ndarray  # int32
    logp: np.ndarray  # float32
    backoff: np.ndarray  # float32
    start: np.ndarray  # uint32
    levels: list[int]
    start_offsets: np.ndarray = field(default_factory=_no_bytes)
    backoff_codes: np.ndarray = field(default_factory=_no_bytes)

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
        return self.word, self.logp, self.backoff, self.start, self.start_offsets, self.backoff_codes

    @property
    def exact_arrays(self) -> tuple[np.ndarray, ...]:
        """For the kernels that know no codes: those that estimate, and those that sum over a history's words."""
        assert not self.word[0], "the model is quantised"
        return self.arrays[:-1]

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
        offsets = self.start_offsets[: contexts + 1]
        start = self.start if len(offsets) else self.start[: contexts + 1]
        codes = self.backoff_codes[:contexts]
        return Backoff(self.word[:nodes], self.logp[:nodes], self.backoff[:contexts], start, levels, offsets, codes)

    def parents(self, order: int) -> np.ndarray:
        """The parent of each node of an order."""
        first, end = self.levels[order - 1 : order + 1]
        starts = quantised.all_starts(self.start, self.start_offsets[: end + 1])
        return np.repeat(np.arange(first, end), np.diff(starts[first : end + 1]).astype(np.int64))

    def save(self, out: PartWriter, quantises: bool = False) -> None:
        """Add this exact model to a part, which may hold many. They must all be quantised, or none."""
        word, logp, backoff, start, _ = self.exact_arrays
        if quantises and len(self.unigrams) <= quantised.MOST_TOKENS:
            quantised.write_scores(out, word, logp, backoff, len(self.unigrams))
            out.facts.setdefault("start_sizes", []).append(quantised.write_starts(out, start))
        else:
            for name, array in zip(ARRAYS, (word, logp, backoff, start)):
                out.append(name, array)
        out.facts.setdefault("levels", []).append(self.levels)


def padded_unigrams(model: Backoff, vocabulary_size: int) -> np.ndarray:
    """For a vocabulary that may have grown since the model was made."""
    return np.append(model.unigrams, model.unigrams[UNK].repeat(vocabulary_size - len(model.unigrams)))


def is_quantised(part: Part) -> bool:
    return "start_sizes" in part.facts


def _lengths(part: Part, number: int) -> tuple[int, ...]:
    """Of the `arrays` of one of a part's models."""
    levels = part.facts["levels"][number]
    contexts, nodes = levels[-2:]
    if not 0 < contexts <= nodes:
        raise IndexError(f"{part.folder}: the orders are out of order")
    if not is_quantised(part):
        return nodes, nodes, contexts, contexts + 1, 0, 0
    starts = max(part.facts["start_sizes"][number], quantised.block_count(contexts))
    codes = contexts if quantised.has_backoff_codes(levels[2] - 1) else 0
    return nodes, levels[2], min(contexts, levels[2]), starts, contexts + 1, codes


def load_models(part: Part) -> list[Backoff]:
    arrays = list(map(part.array, ARRAYS))
    arrays += [part.array(name) if is_quantised(part) else _no_bytes() for name in ("start_offsets", "backoff_codes")]
    models = []
    for number, levels in enumerate(part.facts["levels"]):
        lengths = _lengths(part, number)
        if any(len(array) < length for array, length in zip(arrays, lengths)):
            raise IndexError(f"{part.folder}: the arrays are shorter than the model")
        word, logp, backoff, start, offsets, codes = (array[:length] for array, length in zip(arrays, lengths))
        models.append(Backoff(word, logp, backoff, start, levels, offsets, codes))
        arrays = [array[length:] for array, length in zip(arrays, lengths)]
    return models
