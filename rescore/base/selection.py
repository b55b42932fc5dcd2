"""Selection inside kernels. numba takes seconds to compile numpy's sort and partition, and a moment for this."""

from __future__ import annotations

import numpy as np

from rescore.base.jit import unchecked, wide


@unchecked
def kth_largest(values: np.ndarray, k: int) -> float:
    """By quickselect (Hoare, 1961), on a copy. `k` is from 1 to the number of values.

    No branch in the inner loops depends on a value, since half of such branches would be mispredicted.
    """
    work = np.empty(len(values))
    for i in range(len(values)):
        work[i] = values[i]
    size = np.uint64(len(work))
    while True:
        pivot = work[size * np.uint64(618) // np.uint64(1000)]  # not an end or the middle, where sorted runs peak
        above = 0
        below = 0
        for i in range(size):
            above += work[i] > pivot
            below += work[i] < pivot
        not_below = wide(size) - below
        if above < k <= not_below or size <= 1:
            return pivot
        side = 1.0 if k <= above else -1.0
        k -= 0 if k <= above else not_below
        kept = np.uint64(0)
        for i in range(size):
            value = work[i]
            work[kept] = value
            kept += np.uint64(side * value > side * pivot)
        size = kept
