"""The one way to step an LM: a state and a word give a score and a new state. A search needs no more than that.

Any LM is taken as a linear mixture of components, p(w|h) = sum_k weight[k] p_k(w|h), and a state holds a few integers
for each. Kernels step back-off models and caches by themselves. Any other LM is asked through its `score`, one n-gram
at a time, which gives the same result but takes a thousand times as long.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from rescore.base.intrinsics import Callback, array_at, call_at
from rescore.base.jit import inlined, inlined_view, stir, unchecked_leaf, wide
from rescore.lm.backoff import NEVER, Backoff, find_child
from rescore.lm.cache import CacheLM, weighted_count
from rescore.lm.mixture import TINY, Mixture
from rescore.lm.ngrams import LanguageModel, Ngrams, slot_of
from rescore.lm.quantised import backoff_at, context_count, first_child, logp_at
from rescore.text.vocabulary import BOS, UNK

_BACKOFF, _CACHE, _OTHER = range(3)
_BACKOFF_TYPES = np.int32, np.float32, np.float32, np.uint32, np.uint8, np.uint8
_COUNT_TYPES = np.int64, np.int64, np.float64
_CACHE_TYPES = np.int32, np.int32, *_COUNT_TYPES, *_COUNT_TYPES, np.float64, np.float32, np.float64
_REMEMBERED_NGRAMS = 1 << 16  # of an LM that is asked through `score`: a search asks for the same ones again and again

COMPONENT = np.dtype(
    [
        ("kind", np.int64),
        ("weight", np.float64),
        ("unknown_weight", np.float64),  # in its place, for <unk>
        ("first_column", np.int64),  # its part of a state is first_column:end_column
        ("end_column", np.int64),
        ("addresses", np.int64, len(_CACHE_TYPES)),  # of its arrays, or of its callback
        ("lengths", np.int64, len(_CACHE_TYPES)),
    ]
)


@inlined_view
def _array(component: np.void, number: int, dtype: Any) -> np.ndarray:
    return array_at(component["addresses"][number], (component["lengths"][number],), dtype)


@inlined_view
def _backoff_arrays(component: np.void) -> tuple[np.ndarray, ...]:
    word = _array(component, 0, np.int32)
    logp = _array(component, 1, np.float32)
    backoff = _array(component, 2, np.float32)
    start = _array(component, 3, np.uint32)
    return word, logp, backoff, start, _array(component, 4, np.uint8), _array(component, 5, np.uint8)


@inlined_view
def _count_arrays(component: np.void, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets = _array(component, first, np.int64)
    return offsets, _array(component, first + 1, np.int64), _array(component, first + 2, np.float64)


@unchecked_leaf
def step_backoff(lm: tuple[np.ndarray, ...], before: np.ndarray, token: int, after: np.ndarray) -> float:
    """ln p(token | before) under a `Backoff`'s arrays. `after`, which may be the same array, gets the next state.

    A state has shape (the LM's order,). Column k holds the LM's node of the last k tokens, or -1.
    """
    word, logp, backoff, start, start_offsets, backoff_codes = lm
    score = 0.0
    is_found = False
    for length in range(len(before) - 1, -1, -1):
        context = wide(before[length])
        node = find_child(word, start, start_offsets, context, token)
        if not is_found and node >= 0:
            score += float(logp_at(word, logp, node))
            is_found = True
        elif not is_found:
            score += float(backoff_at(word, backoff, start_offsets, backoff_codes, context))
        if length + 1 < len(before):
            after[length + 1] = node
    after[0] = 0
    return score


@unchecked_leaf
def _step_cache(component: np.void, before: np.ndarray, token: int, after: np.ndarray) -> float:
    """By the equation of `CacheLM`, from the shortest history up. The state is as for `step_backoff`."""
    table = _array(component, 0, np.int32)
    nodes = array_at(component["addresses"][1], (component["lengths"][1], 4), np.int32)
    seen = _count_arrays(component, wide(2))
    followed = _count_arrays(component, wide(5))
    weights = _array(component, 8, np.float64)
    unigrams = _array(component, 9, np.float32)
    pseudocounts = _array(component, 10, np.float64)
    p = np.exp(np.float64(unigrams[min(max(token, 0), len(unigrams) - 1)]))
    shorter_node = wide(0)
    for length in range(len(before)):
        context = wide(before[length])
        after[length] = shorter_node
        shorter_node = wide(-1)
        if context >= 0:
            node = wide(table[slot_of(table, nodes, context, token)])
            count = weighted_count(seen, node, weights)
            p = (count + pseudocounts[length] * p) / (weighted_count(followed, context, weights) + pseudocounts[length])
            shorter_node = node if node else wide(-1)
    return np.log(p)


@unchecked_leaf
def _step_other(component: np.void, before: np.ndarray, token: int, after: np.ndarray) -> float:
    """Its state is the last tokens, the latest first, and -1 before the sentence."""
    for age in range(len(before) - 1, 0, -1):
        after[age] = before[age - 1]
    after[0] = token
    return NEVER if token == BOS else call_at(component["addresses"][0], wide(after.ctypes.data))


@unchecked_leaf
def step(components: np.ndarray, before: np.ndarray, token: int, after: np.ndarray) -> float:
    """ln p(token | the state `before`). `after`, which may be the same array, gets the next state."""
    p = TINY
    for component in components:
        columns = slice(component["first_column"], component["end_column"])
        if component["kind"] == _BACKOFF:
            score = step_backoff(_backoff_arrays(component), before[columns], token, after[columns])
        elif component["kind"] == _CACHE:
            score = _step_cache(component, before[columns], token, after[columns])
        else:
            score = _step_other(component, before[columns], token, after[columns])
        if len(components) == 1 and component["weight"] == 1:
            return score
        p += (component["unknown_weight"] if token == UNK else component["weight"]) * np.exp(score)
    return np.log(p)


@unchecked_leaf
def history_key(components: np.ndarray, state: np.ndarray) -> int:
    """A hash of all in a state that makes a difference. States with the same key score every future alike."""
    key = wide(0)
    for component in components:
        columns = state[component["first_column"] : component["end_column"]]
        if component["kind"] == _OTHER:
            for token in columns[:-1]:
                key = stir(key, wide(token))
            continue
        length = len(columns) - 1
        while length and (columns[length] < 0 or not _is_history(component, wide(columns[length]))):
            length -= 1
        key = stir(key, wide(columns[length]))
    return key


@inlined
def _is_history(component: np.void, node: int) -> bool:
    """Whether anything is scored otherwise after a node than after its suffix."""
    if component["kind"] == _CACHE:
        offsets = _count_arrays(component, wide(5))[0]
        return offsets[node + 1] > offsets[node]
    word, _, backoff, start, start_offsets, backoff_codes = _backoff_arrays(component)
    if node >= context_count(start, start_offsets):
        return False
    has_children = first_child(start, start_offsets, node + 1) > first_child(start, start_offsets, node)
    return has_children or backoff_at(word, backoff, start_offsets, backoff_codes, node) != 0


def _flattened(lm: LanguageModel, weight: float) -> Iterator[tuple[LanguageModel, float]]:
    if not isinstance(lm, Mixture):
        yield lm, weight
        return
    for member, share in zip(lm.models, lm.weights):
        yield from _flattened(member, weight * share)


def without_slow_members(lm: Mixture) -> Mixture:
    """The mixture of those components that kernels can step by themselves. It must have one."""
    members, weights = zip(*(pair for pair in _flattened(lm, 1.0) if isinstance(pair[0], (Backoff, CacheLM))))
    return Mixture(members, np.array(weights) / sum(weights))


class Stepper:
    """Any LM, to be asked one token at a time.

        stepper = Stepper(lm, order=3)
        score, state = stepper.step(stepper.start, the)  # ln p(the | <s>)
        score, state = stepper.step(state, cat)  # ln p(cat | <s> the)

    A kernel calls this module's `step` with `components`, which hold addresses: the stepper must outlive that call.

    Args:
        lm: A back-off model, a mixture, or anything else with `score`.
        order: The longest n-grams that it is asked for. A back-off model goes by its own.
        adapts_unknown: If not, <unk> is scored by a mixture's first member alone. In a search that spells, every
            misspelling is <unk>, so a cache that has met one would favour them all.
    """

    def __init__(self, lm: LanguageModel, order: int, adapts_unknown: bool = True) -> None:
        self._order = order
        self._kept_alive: list[object] = []
        self._errors: list[BaseException] = []
        members = list(_flattened(lm, 1.0))
        self.components = np.zeros(len(members), COMPONENT)
        empty_history: list[int] = []
        for component, (member, weight) in zip(self.components, members):
            component["weight"] = weight
            component["first_column"] = len(empty_history)
            empty_history += self._describe(member, component)
            component["end_column"] = len(empty_history)
        self.components["unknown_weight"] = self.components["weight"] if adapts_unknown else np.eye(len(members))[0]
        self.start = self.step(np.array(empty_history, np.int32), BOS)[1]  # the state at the start of a sentence

    def __reduce__(self) -> NoReturn:
        raise TypeError("an LM that is being stepped holds addresses in memory, so it cannot be copied or pickled")

    def step(self, state: np.ndarray, token: int) -> tuple[float, np.ndarray]:
        """ln p(token | state), and the state after the token."""
        after = np.empty_like(state)
        score = step(self.components, state, int(token), after)
        self.raise_errors()
        return score, after

    def raise_errors(self) -> None:
        """An LM's exception cannot pass through a kernel, so it waits for the kernel's caller to call this."""
        if self._errors:
            error = self._errors[0]
            self._errors.clear()
            raise error

    def _describe(self, lm: LanguageModel, component: np.void) -> list[int]:
        """Fill in its kind and its addresses. Returns its part of the state that has no history."""
        if isinstance(lm, Backoff):
            self._point_to(lm.arrays, _BACKOFF_TYPES, component)
            component["kind"] = _BACKOFF
            return [0] + [-1] * (lm.order - 1)
        if isinstance(lm, CacheLM):
            counts = lm.counts
            arrays = counts.table, counts.nodes, *counts.seen, *counts.followed
            self._point_to((*arrays, lm.weights, lm.unigrams, lm.pseudocounts), _CACHE_TYPES, component)
            component["kind"] = _CACHE
            return [0] + [-1] * (min(len(lm.pseudocounts), self._order) - 1)
        callback = _callback_of(lm, self._order, self._errors)
        self._kept_alive.append(callback)
        component["addresses"][0] = ctypes.cast(callback, ctypes.c_void_p).value
        component["kind"] = _OTHER
        return [-1] * self._order

    def _point_to(self, arrays: tuple[np.ndarray, ...], dtypes: tuple[Any, ...], component: np.void) -> None:
        typed = list(map(np.ascontiguousarray, arrays, dtypes))
        self._kept_alive += typed
        component["addresses"][: len(typed)] = [array.ctypes.data for array in typed]
        component["lengths"][: len(typed)] = list(map(len, typed))


def _callback_of(lm: LanguageModel, order: int, errors: list[BaseException]) -> Any:
    """For `_step_other`: from the address of a state to the score of its latest token. `errors` gets any exception."""

    @lru_cache(_REMEMBERED_NGRAMS)
    def score(latest_first: tuple[int, ...]) -> float:
        ngrams, rows = Ngrams.of_tokens(np.array([token for token in reversed(latest_first) if token >= 0]), order)
        return float(lm.score(ngrams)[rows[-1]])

    def score_state(address: int) -> float:
        try:
            return NEVER if errors else score(tuple(array_at(address, (order,), np.int32).tolist()))
        except BaseException as error:
            errors.append(error)
            return NEVER

    return Callback(score_state)
