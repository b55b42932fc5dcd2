"""Kernels: functions that numba compiles. Defining one costs nothing, since numba is imported at the first call."""

from __future__ import annotations

import functools
from types import ModuleType
from typing import Any, Callable, TypeVar, cast

import numpy as np

from rescore.base import kernel_cache
from rescore.base.optional import hidden_from_command

Function = TypeVar("Function", bound=Callable[..., Any])
# Any integer as 64 bits, so that a kernel is compiled once and unsigned arithmetic does not turn into floats.
wide = cast("Callable[[Any], int]", np.int64)


def _compiler() -> ModuleType:
    # With colorama, numba sets the terminal up for each of the thousands of type errors that it raises and catches.
    with hidden_from_command("colorama"):
        from rescore.base import compiler
    return compiler


class Kernel:
    """Stands for numba's dispatcher, both in Python and in other kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._options = options

    @functools.cached_property
    def dispatcher(self) -> Callable[..., Any]:
        return _compiler().make_dispatcher(self._function, self._options)

    @functools.cached_property
    def _callee(self) -> Callable[..., Any]:
        return _compiler().make_callee(self._function, self._options) or self.dispatcher

    @property
    def _numba_type_(self) -> Any:
        """numba's hook for typing an object. It lets one kernel call another."""
        import numba

        return numba.typeof(self._callee)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.dispatcher(*arguments, **keywords)
        finally:
            if kernel_cache.unsealed:
                kernel_cache.seal()


def kernel(function: Function) -> Function:
    """A kernel that checks its indices, so that a bad one is an IndexError and never a wild read."""
    return cast(Function, Kernel(function, boundscheck=True))


def leaf(function: Function) -> Function:
    """A checked kernel that allocates nothing, and so can skip reference counts when called in a loop."""
    return cast(Function, Kernel(function, boundscheck=True, _nrt=False))


def unchecked(function: Function) -> Function:
    """A hot kernel whose indices are its own, or are clamped in its body."""
    return cast(Function, Kernel(function, boundscheck=False))


def unchecked_leaf(function: Function) -> Function:
    return cast(Function, Kernel(function, boundscheck=False, _nrt=False))


def inlined(function: Function) -> Function:
    """An unchecked leaf that becomes a part of its caller, since passing its many arrays costs more than its work."""
    return cast(Function, Kernel(function, boundscheck=False, _nrt=False, forceinline=True))


def inlined_view(function: Function) -> Function:
    """Like `inlined`, for one that returns arrays made by `array_at`. numba lets no leaf return a new array."""
    return cast(Function, Kernel(function, boundscheck=False, _nrt=True, forceinline=True))


def vectorised(function: Function) -> Function:
    """An unchecked kernel that may reorder sums, for SIMD. The loops of other kernels may be left scalar."""
    return cast(Function, Kernel(function, boundscheck=False, fastmath={"reassoc", "contract", "nsz", "arcp"}))


@unchecked_leaf
def stir(code: int, value: int) -> int:
    """One step of a 64-bit hash of a sequence of integers. The constants are those of Knuth's MMIX generator."""
    mixed = (code + 1442695040888963407 + value) * 6364136223846793005
    return (mixed ^ (mixed >> 32 & 0xFFFFFFFF)) * 6364136223846793005
