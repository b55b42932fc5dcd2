"""Operations that numba lacks. Each is plain Python here, and `compiler.py` gives it machine code for kernels."""

from __future__ import annotations

from typing import Any

import numpy as np


def prefetch(array: np.ndarray, index: Any) -> None:
    """In a kernel, start loading array[index] into the processor's cache. A wrong index does no harm."""
