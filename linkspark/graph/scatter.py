"""Reading and updating a large array at random places, which may repeat."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from linkspark.graph.arrays import Array
from linkspark.graph.twins import twinned

_twinned = twinned("linkspark.graph.loops.scatter")


@_twinned
def gather(places: Array, values: Array) -> Array:
    """Return `values[places]`, of a vector or of a matrix."""
    return values.take(places, axis=0)


@_twinned
def gather_text(places: Array, text: pa.Array) -> pa.Array:
    """Return `text[places]`. No place may be negative."""
    return text.take(places)


@_twinned
def count_at(places: Array, counts: Array) -> None:
    np.add.at(counts, places, counts.dtype.type(1))


@_twinned
def add_at(places: Array, values: Array, totals: Array) -> None:
    # With mixed types, `at` takes a path that is many times slower.
    np.add.at(totals, places, values.astype(totals.dtype, copy=False))


@_twinned
def add_from(places: Array, sources: Array, values: Array, totals: Array) -> None:
    """Do `totals[places[i]] += values[sources[i]]` for each i."""
    np.add.at(totals, places, values.take(sources).astype(totals.dtype, copy=False))


@_twinned
def minimum_at(places: Array, values: Array, least: Array) -> None:
    np.minimum.at(least, places, values)
