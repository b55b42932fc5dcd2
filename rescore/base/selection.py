"""Selection inside kernels. numba takes seconds to compile numpy's sort and partition, and a moment for this."""

from __future__ import annotations

import numpy as np

from rescore.base.jit import unchecked


@unchecked
def kth_largest(values: np.ndarray, k: int) -> float:
    """By quickselect (Hoare, 1961), on a copy. `k` is from 1 to the number of values."""
    work = np.empty(len(values))
    for i in range(len(values)):
        work[i] = values[i]
    wanted = k - 1
    low = 0
    high = len(work) - 1
    while low < high:
        pivot = work[wanted]
        left = low
        right = high
        while left <= right:
            while work[left] > pivot:
                left += 1
            while work[right] < pivot:
                right -= 1
            if left <= right:
                work[left], work[right] = work[right], work[left]
                left += 1
                right -= 1
        if right < wanted:
            low = left
        if left > wanted:
            high = right
    return work[wanted]
