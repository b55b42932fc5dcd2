"""Boosted trees, evaluated in numpy by bit masks (QuickScorer; Lucchese and others, 2015).

A tree's leaves are the bits of a word, from left to right. Each node that sends a row to the right clears the bits of
its left branch, and the lowest bit that remains is the row's leaf. So no tree is walked.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

FIELDS = ("names", "roots", "feature", "threshold", "left", "right", "missing")
_MOST_LEAVES = 32  # the bits of a mask
_ALL = np.uint32(2**_MOST_LEAVES - 1)
_ROWS_AT_ONCE = 512  # so that their masks stay in the processor's cache


class Trees:
    """`arrays` has the FIELDS. All but `names` and `roots` have shape (nodes,), and a node comes before its children.

    A leaf has the feature -1, and its value as its threshold. `missing` says where NaN leads.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = {name: arrays[name] for name in FIELDS}
        names, roots, feature, threshold, left, right, missing = self.arrays.values()
        leaves, first_leaf = _leaves_under(feature.tolist(), left.tolist(), right.tolist())
        assert leaves.max() <= _MOST_LEAVES
        tree = np.searchsorted(roots, np.arange(len(feature)), "right") - 1
        self._values = np.zeros((len(roots), _MOST_LEAVES))
        self._values[tree[feature < 0], first_leaf[feature < 0]] = threshold[feature < 0]
        # By feature: its thresholds, and the trees' masks for a value above the first k of them, and last for NaN.
        self._tables: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for number in np.unique(feature[feature >= 0]).tolist():
            nodes = np.flatnonzero(feature == number)
            cleared = ~(((1 << leaves[left[nodes]]) - 1) << first_leaf[nodes]).astype(np.uint32)
            thresholds, rank = np.unique(threshold[nodes], return_inverse=True)
            masks = np.full((len(thresholds) + 2, len(roots)), _ALL)
            np.bitwise_and.at(masks, (rank + 1, tree[nodes]), cleared)
            masks[:-1] = np.bitwise_and.accumulate(masks[:-1])
            goes_right = missing[nodes] == right[nodes]
            np.bitwise_and.at(masks[-1], tree[nodes[goes_right]], cleared[goes_right])
            self._tables[str(names[number])] = thresholds, masks

    def probabilities(self, features: Mapping[str, np.ndarray]) -> np.ndarray:
        """The logistic function of the sum of each row's leaves. Each feature has shape (rows,)."""
        lookups = []
        for name, (thresholds, masks) in self._tables.items():
            values = np.asarray(features[name], np.float32)
            lookups.append((masks, np.where(np.isnan(values), len(masks) - 1, thresholds.searchsorted(values))))
        sums = np.zeros(len(lookups[0][1]))
        first_values = np.arange(len(self._values), dtype=np.int32) * _MOST_LEAVES
        for first in range(0, len(sums), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            remaining = np.full((len(sums[rows]), len(self._values)), _ALL)
            for masks, bins in lookups:
                remaining &= masks.take(bins[rows], axis=0)
            lowest_bit = (remaining & -remaining).astype(np.float32)
            leaf = (lowest_bit.view(np.int32) >> 23) - 127  # a float's exponent is the number of its one bit
            sums[rows] = self._values.take(first_values + leaf).sum(axis=1)
        return 1 / (1 + np.exp(-sums))


def _leaves_under(feature: list[int], left: list[int], right: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each node, how many leaves it leads to, and the number in its tree of the first of them."""
    inner = [node for node, own in enumerate(feature) if own >= 0]
    leaves = [1] * len(feature)
    for node in reversed(inner):
        leaves[node] = leaves[left[node]] + leaves[right[node]]
    first = [0] * len(feature)
    for node in inner:
        first[left[node]] = first[node]
        first[right[node]] = first[node] + leaves[left[node]]
    return np.array(leaves, np.int64), np.array(first, np.int64)
