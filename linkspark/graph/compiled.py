"""Compiling the driver's kernels."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the code on disk where that is possible."""
    if Path(function.__code__.co_filename).is_file():
        try:
            return cast(Function, numba.njit(function, cache=True, nogil=True))
        except RuntimeError:
            pass  # Neither the package nor the home folder is writable.
    return cast(Function, numba.njit(function, nogil=True))
