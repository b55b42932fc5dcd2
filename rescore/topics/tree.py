"""Dirichlet-tree priors over topics. A tree of depth one is LDA's Dirichlet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

_FIRST_ALPHA = 0.1  # set by hand, to favour few topics in a document; training refits it


class Tree(NamedTuple):
    """Arrays by branch. Branches below a branch come after it; `node` is shared by those of one Dirichlet."""

    above: np.ndarray  # the branch that leads to this one's node, or -1
    node: np.ndarray
    leaf: np.ndarray  # by topic: the branch that ends in it
    alpha: np.ndarray

    @classmethod
    def flat(cls, topics: int, alpha: float = _FIRST_ALPHA) -> Tree:
        return cls(np.full(topics, -1), np.zeros(topics, np.int64), np.arange(topics), np.full(topics, alpha))

    @classmethod
    def binary(cls, topics: int, alpha: float = _FIRST_ALPHA) -> Tree:
        """Balanced. Each branch starts with the alphas of its topics, which makes it the flat prior at first."""
        spans = [(0, topics, -1)]
        above = list[int]()
        node = list[int]()
        leaf = np.zeros(topics, np.int64)
        alphas: list[float] = []
        for number, (low, high, parent) in enumerate(spans):
            for first, end in ((low, (low + high) // 2), ((low + high) // 2, high)):
                if end - first == 1:
                    leaf[first] = len(above)
                elif end > first:
                    spans.append((first, end, len(above)))
                if end > first:
                    above.append(parent)
                    node.append(number)
                    alphas.append(alpha * (end - first))
        return cls(np.array(above), np.array(node), leaf, np.array(alphas))

    def mean(self, topic_counts: np.ndarray) -> np.ndarray:
        """E[theta] under the posterior: the product of the branch shares on the way to each topic."""
        gamma = np.zeros(len(self.alpha))
        gamma[self.leaf] = topic_counts
        inner = np.flatnonzero(self.above >= 0)
        for branch in inner[::-1]:
            gamma[self.above[branch]] += gamma[branch]
        gamma += self.alpha
        share = gamma / np.bincount(self.node, gamma)[self.node]
        for branch in inner:
            share[branch] *= share[self.above[branch]]
        return share[self.leaf]

    def refitted(self, mean_log_share: np.ndarray) -> Tree:
        """The alphas that maximise the bound: digamma(a) = digamma(sum a) + E[ln share] (Minka, 2000)."""
        digamma = scipy.special.digamma
        polygamma = scipy.special.polygamma
        alpha = self.alpha
        for _ in range(200):  # set by hand, like the bounds: the steps are cheap, and converge slowly
            target = digamma(np.bincount(self.node, alpha))[self.node] + mean_log_share
            alpha = np.clip(alpha - (digamma(alpha) - target) / polygamma(1, alpha), alpha / 2, 1e3).clip(1e-3)
        return self._replace(alpha=alpha)
