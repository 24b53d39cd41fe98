"""Compiled twins of NumPy functions.

Executors have only NumPy, so a function that runs there is written with NumPy. Its twin has the
same name, arguments and results, to the last bit, and lives in a module that imports Numba:

    @twinned("linkspark.graph.loops.scatter")
    def count_at(places: Array, counts: Array) -> None:
        np.add.at(counts, places, 1)

The twin takes over in a process that has called `enable`, once the function has had enough work
to pay for loading it. So a small run compiles and loads nothing. Work is counted as the length of
the first argument. A twin checks no bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from math import inf
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_least_work: float = inf


def enable(least_work: float = 1 << 21) -> None:
    """Let twins run in this process. Tests pass 0 for always, or `math.inf` for never."""
    global _least_work
    _least_work = least_work


def twinned(module: str) -> Callable[[Function], Function]:
    """Return a decorator for a function whose twin is in `module`."""

    def decorate(function: Function) -> Function:
        work = 0

        @wraps(function)
        def either(first: Any, *others: Any) -> Any:
            nonlocal work
            work += len(first)
            if work < _least_work:
                return function(first, *others)
            return getattr(import_module(module), function.__name__)(first, *others)

        return cast(Function, either)

    return decorate
