"""How kernels are compiled."""

from __future__ import annotations

import contextlib
from typing import Any, Callable, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from rescore.base.kernel_cache import enable_caching

Function = TypeVar("Function", bound=Callable[..., Any])
# Any integer as 64 bits, so that a kernel is compiled once and unsigned arithmetic does not turn into floats.
wide = cast("Callable[[Any], int]", np.int64)


def _compile(function: Function, **options: Any) -> Function:
    options["no_cfunc_wrapper"] = True  # no kernel is passed as a value, and the wrapper takes time to compile
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder anywhere: compile in each process
        enable_caching(compiled)
    return compiled


def kernel(function: Function) -> Function:
    """A kernel that checks its indices, so that a bad one is an IndexError and never a wild read."""
    return _compile(function, boundscheck=True)


def leaf(function: Function) -> Function:
    """A checked kernel that allocates nothing, and so can skip reference counts when called in a loop."""
    return _compile(function, boundscheck=True, _nrt=False)


def unchecked(function: Function) -> Function:
    """A hot kernel whose indices are its own, or are clamped in its body."""
    return _compile(function, boundscheck=False)


def unchecked_leaf(function: Function) -> Function:
    return _compile(function, boundscheck=False, _nrt=False)


def vectorised(function: Function) -> Function:
    """An unchecked kernel that may reorder sums, for SIMD."""
    return _compile(function, boundscheck=False, fastmath={"reassoc", "contract", "nsz", "arcp"})


@unchecked_leaf
def stir(code: int, value: int) -> int:
    """One step of a 64-bit hash of a sequence of integers."""
    mixed = (code + 1442695040888963407 + value) * 6364136223846793005
    return (mixed ^ (mixed >> 32 & 0xFFFFFFFF)) * 6364136223846793005


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        int32 = ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch"), [address, *map(int32, (0, 3, 1))]
        )

    return types.void(array, index), generate


# In a kernel, prefetch(array, index) starts loading that item into the cache. A wrong index does no harm.
prefetch: Any = intrinsic(_prefetch)
