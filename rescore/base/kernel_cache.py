"""Loading compiled kernels without setting up the compiler."""

from __future__ import annotations

from typing import Any

import numba

# The short cut uses numba's internals, so a release that it has not been tested with goes the usual way.
_NEWEST_TESTED = (0, 68)


def _load_directly(cache: Any) -> None:
    """numba imports all that it can compile, and scipy.linalg, before it looks in its cache.

    Compiled code needs only the runtime, and names the modules that it was made from. Compiling imports the rest.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload


def enable_caching(kernel: Any) -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    kernel.enable_caching()
    if numba.version_info.short <= _NEWEST_TESTED:
        _load_directly(kernel._cache)
