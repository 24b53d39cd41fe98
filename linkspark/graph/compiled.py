"""Compiling the driver's kernels."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

#: How many rows before its use an element is prefetched.
AHEAD = 32
#: `_QuickCache` relies on private parts of Numba. Any other version loads code in the usual way.
_QUICK_VERSIONS = {(0, minor) for minor in range(60, 69)}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the code on disk where that is possible.

    A kernel may not hash text, or call BLAS or LAPACK: `_QuickCache` does not load those parts.
    """
    compiled: Any = numba.njit(function, nogil=True)
    if Path(function.__code__.co_filename).is_file():
        # This fails where neither the package nor the home folder is writable.
        with suppress(RuntimeError):
            compiled.enable_caching()
            if numba.version_info.short in _QUICK_VERSIONS:
                compiled._cache.__class__ = _QuickCache
    return cast(Function, compiled)


class _QuickCache(FunctionCache):
    """Loads stored code without first importing Numba's compiler and SciPy, which takes longer
    than a small graph does. Compiling imports them anyway."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if (stored := self._load_overload(signature, context)) is not None:
                return stored
        _announce_compiling()
        return None


@cache
def _announce_compiling() -> None:
    logging.getLogger("linkspark").info("Compiling some loops. Later runs will be quicker.")


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, start loading `array[index]` into the processor's cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, numba.intp)
        offset = builder.mul(row, builder.extract_value(held.strides, 0))
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(builder.bitcast(held.data, pointer), [offset])
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # To read; into every level of the cache; as data.
        builder.call(function, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate


prefetch: Any = intrinsic(_prefetch)


@kernel
def prefetch_ahead(array: Any, places: Any, row: int) -> None:
    """In a loop over `array[places[row]]`, prefetch what a later row needs."""
    prefetch(array, places[min(row + AHEAD, len(places) - 1)])
