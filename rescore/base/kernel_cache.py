"""Loading compiled kernels without setting up the compiler.

Before it looks in its cache, numba imports all that it can compile, with scipy.linalg, and compiles its runtime. A
cached kernel has its own copy of that runtime and names the modules that it needs, so only the addresses of the
runtime's C functions are missing. A kernel that has to be compiled still sets up the rest.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numba

from rescore.base.progress import log

# The short cut uses numba's internals, so a release that it has not been tested with goes the usual way.
LOADS_DIRECTLY = numba.version_info.short <= (0, 68)


@cache
def _name_the_runtime() -> None:
    from llvmlite.binding import add_symbol
    from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

    for name, address in _nrt_python.c_helpers.items():
        add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _load_directly(store: Any) -> None:
    def load_overload(signature: Any, context: Any) -> Any:
        _name_the_runtime()
        with store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    store.load_overload = load_overload


@cache
def _say_that_it_compiles() -> None:
    log.info("compiling for this machine, which takes 20 to 30 seconds; later runs do without")


def _announce_misses(store: Any) -> None:
    load = store.load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        found = load(signature, context)
        if found is None:
            _say_that_it_compiles()
        return found

    store.load_overload = load_overload


def enable_caching(kernel: Any) -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return
    kernel.enable_caching()
    if LOADS_DIRECTLY:
        _load_directly(kernel._cache)
    if hasattr(getattr(kernel, "_cache", None), "load_overload"):
        _announce_misses(kernel._cache)
