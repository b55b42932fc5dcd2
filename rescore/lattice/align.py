"""Edit distances between paths, for minimum Bayes risk decoding, confidences and oracles."""

from __future__ import annotations

import numpy as np

from rescore.base.jit import kernel, unchecked, unchecked_leaf
from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph

_FAR = 1 << 29  # stands for infinity, and can be added to within 32 bits
_CANDIDATES = 10  # for the least Bayes risk; set by hand, since each is aligned with the whole list


@unchecked_leaf
def _common_ends(a: np.ndarray, b: np.ndarray) -> tuple[int, int]:
    """The lengths of the common prefix and suffix, which do not overlap."""
    head = 0
    tail = 0
    shorter = min(len(a), len(b))
    while head < shorter and a[head] == b[head]:
        head += 1
    while head + tail < shorter and a[len(a) - 1 - tail] == b[len(b) - 1 - tail]:
        tail += 1
    return head, tail


@unchecked
def _band(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, int]:
    """Edit distances of prefixes near the diagonal: cell (i, j) is at [i, j - i + reach].

    The band doubles until it must hold the best alignment (Ukkonen, 1985), so long, similar sequences are cheap.
    """
    reach = abs(len(a) - len(b)) + 4
    while True:
        cost = np.full((len(a) + 1, 2 * reach + 1), _FAR, np.int32)
        for i in range(len(a) + 1):
            for j in range(max(i - reach + 1, 0), min(i + reach, len(b) + 1)):
                k = j - i + reach
                if i and j:
                    by_gap = min(cost[i - 1, k + 1], cost[i, k - 1]) + 1
                    cost[i, k] = min(cost[i - 1, k] + (a[i - 1] != b[j - 1]), by_gap)
                else:
                    cost[i, k] = i + j
        if cost[len(a), len(b) - len(a) + reach] < reach:
            return cost, reach
        reach *= 2


@unchecked
def _distances(sequence: np.ndarray, values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The edit distance from `sequence` to each row values[offsets[k]:offsets[k + 1]]. Shape (rows,)."""
    distances = np.empty(len(offsets) - 1, np.int64)
    for k in range(len(distances)):
        other = values[offsets[k] : offsets[k + 1]]
        head, tail = _common_ends(sequence, other)
        cost, reach = _band(other[head : len(other) - tail], sequence[head : len(sequence) - tail])
        distances[k] = cost[-1, len(sequence) - len(other) + reach]
    return distances


def distances(sequence: np.ndarray, others: Ragged) -> np.ndarray:
    return _distances(sequence, others.values, others.offsets)


@unchecked
def pair_distances(first: Ragged, second: Ragged) -> np.ndarray:
    """The edit distance between each row of one and the same row of the other. It is for short rows."""
    found = np.empty(len(first.offsets) - 1, np.int64)
    row = np.empty(len(second.values) + 1, np.int64)
    for k in range(len(found)):
        a = first.values[first.offsets[k] : first.offsets[k + 1]]
        b = second.values[second.offsets[k] : second.offsets[k + 1]]
        for j in range(len(b) + 1):
            row[j] = j
        for i in range(len(a)):
            diagonal = row[0]
            row[0] = i + 1
            for j in range(len(b)):
                above = row[j + 1]
                row[j + 1] = min(diagonal + (a[i] != b[j]), above + 1, row[j] + 1)
                diagonal = above
        found[k] = row[len(b)]
    return found


@unchecked
def _matches(
    pivots: np.ndarray, pivot_offsets: np.ndarray, pivot_of: np.ndarray, values: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """For each of the rows' `values`, the place of the equal token of its row's pivot that it aligns with, or -1."""
    matched = np.full(len(values), -1, np.int64)
    for k in range(len(offsets) - 1):
        pivot = pivots[pivot_offsets[pivot_of[k]] : pivot_offsets[pivot_of[k] + 1]]
        other = values[offsets[k] : offsets[k + 1]]
        out = matched[offsets[k] : offsets[k + 1]]
        head, tail = _common_ends(pivot, other)
        for i in range(head):
            out[i] = i
        for i in range(1, tail + 1):
            out[len(other) - i] = len(pivot) - i
        a = other[head : len(other) - tail]
        b = pivot[head : len(pivot) - tail]
        cost, reach = _band(a, b)
        i = len(a)
        j = len(b)
        while i and j:
            at = j - i + reach
            if cost[i, at] == cost[i - 1, at] + (a[i - 1] != b[j - 1]):
                i -= 1
                j -= 1
                out[head + i] = head + j if a[i] == b[j] else -1
            elif cost[i, at] == cost[i - 1, at + 1] + 1:
                i -= 1
            else:
                j -= 1
    return matched


def matches(pivot: np.ndarray, others: Ragged) -> np.ndarray:
    """For each item of the other sequences, the place of the equal pivot item that it aligns to, or -1."""
    return _matches(pivot, np.array([0, len(pivot)]), np.zeros(others.size, np.int64), *others)


def agreement(pivot: np.ndarray, others: Ragged, probabilities: np.ndarray) -> np.ndarray:
    """For each item of the pivot, the total probability of the sequences that have it there."""
    matched = matches(pivot, others)
    return np.bincount(matched + 1, probabilities[others.row_ids], len(pivot) + 1)[1:].clip(0, 1)


def agreements(lists: Ragged, chosen: np.ndarray, sequences: Ragged, probabilities: np.ndarray) -> Ragged:
    """`agreement` for many lists, each a row of numbers of `sequences`. Each one's pivot is the `chosen` sequence."""
    others = sequences.take(lists.values)
    pivots = sequences.take(chosen)
    matched = _matches(*pivots, lists.row_ids, *others)
    rows = others.row_ids[matched >= 0]
    places = pivots.offsets[lists.row_ids[rows]] + matched[matched >= 0]
    totals = np.bincount(places, probabilities[lists.values[rows]], len(pivots.values))
    return Ragged(totals.clip(0, 1), pivots.offsets)


def minimum_bayes_risk(sequences: Ragged, probabilities: np.ndarray) -> int:
    """Among the likeliest sequences, the one with the least expected edit distance to all."""
    likeliest = np.argsort(-probabilities, kind="stable")[:_CANDIDATES]
    if probabilities[likeliest[0]] > 0.5:  # then the triangle inequality lets no other win
        return int(likeliest[0])
    return int(min(likeliest, key=lambda k: round(distances(sequences.row(k), sequences) @ probabilities, 9)))


@kernel
def _oracle(first: np.ndarray, dst: np.ndarray, token: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The arcs of a path with the least edit distance to `reference`.

    cost[v, j] is the least cost of reaching node v having consumed j reference tokens. The arcs of node u are
    first[u]:first[u + 1]; `dst` and `token` have shape (arcs,), and a negative token is epsilon.
    """
    cost = np.full((len(first) - 1, len(reference) + 1), 65000, np.uint16)  # infinity, with room to add to it
    cost[0, 0] = 0
    for node in range(len(first) - 1):
        here = cost[node]
        for j in range(len(reference)):
            here[j + 1] = min(here[j + 1], here[j] + 1)
        for arc in range(first[node], first[node + 1]):
            there = cost[dst[arc]]
            is_word = token[arc] >= 0
            for j in range(len(reference) + 1):
                there[j] = min(there[j], here[j] + is_word)
                if is_word and j:
                    there[j] = min(there[j], here[j - 1] + (token[arc] != reference[j - 1]))
    # Arcs are in topological order, so one backward pass over them meets those of the path in turn.
    on_path = np.zeros(len(dst), np.bool_)
    reached = len(first) - 2
    j = len(reference)
    for node in range(len(first) - 2, -1, -1):
        for arc in range(first[node], first[node + 1]):
            if dst[arc] != reached:
                continue
            while j and cost[reached, j] == cost[reached, j - 1] + 1:  # a deletion
                j -= 1
            is_word = token[arc] >= 0
            if is_word and j and cost[reached, j] == cost[node, j - 1] + (token[arc] != reference[j - 1]):
                j -= 1
            elif cost[reached, j] != cost[node, j] + is_word:
                continue
            on_path[arc] = True
            reached = node
    return np.flatnonzero(on_path)


def oracle_path(graph: Graph, token: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The arcs of the path nearest to the reference. `token` is given by arc, and is negative for none."""
    return _oracle(graph.first_arcs, graph.dst, token, reference)


@kernel
def _spells(first: np.ndarray, dst: np.ndarray, label: np.ndarray, wanted: np.ndarray) -> bool:
    """Follows the set of nodes that each prefix of `wanted` leads to."""
    here, ahead = np.zeros((2, len(first)), np.int64)
    in_here, in_ahead = np.full((2, len(first)), -1, np.int64)  # the last step at which a node was listed
    count = 1
    for step in range(len(wanted) + 1):
        done = 0
        found = 0
        for k in range(count):
            in_here[here[k]] = step
        while done < count:
            for arc in range(first[here[done]], first[here[done] + 1]):
                node = dst[arc]
                if not label[arc] and in_here[node] < step:
                    here[count] = node
                    in_here[node] = step
                    count += 1
                elif step < len(wanted) and label[arc] == wanted[step] and in_ahead[node] < step:
                    ahead[found] = node
                    in_ahead[node] = step
                    found += 1
            done += 1
        here, ahead, count = ahead, here, found
    return in_here[len(first) - 2] == len(wanted)


def has_path(graph: Graph, labels: np.ndarray) -> bool:
    """Whether some path has these labels, epsilon arcs apart."""
    return _spells(graph.first_arcs, graph.dst, graph.label, labels[labels > 0])
