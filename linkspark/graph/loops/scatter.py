"""Twins of `graph.scatter`."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array
from linkspark.graph.compiled import kernel, prefetch_ahead


def gather(places: Array, values: Array) -> Array:
    found = np.empty((len(places), *values.shape[1:]), dtype=values.dtype)
    if values.ndim == 1:
        _gather(places, values, found)
    else:
        # As one opaque item, a row is copied without a loop.
        row = np.dtype([("row", values.dtype, values.shape[1:])])
        _gather(places, values.view(row)[:, 0], found.view(row)[:, 0])
    return found


@kernel
def _gather(places: Array, values: Array, found: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(values, places, row)
        found[row] = values[places[row]]


@kernel
def count_at(places: Array, counts: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(counts, places, row)
        counts[places[row]] += 1


@kernel
def add_at(places: Array, values: Array, totals: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(totals, places, row)
        totals[places[row]] += values[row]


@kernel
def add_from(places: Array, sources: Array, values: Array, totals: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(totals, places, row)
        prefetch_ahead(values, sources, row)
        totals[places[row]] += values[sources[row]]


@kernel
def minimum_at(places: Array, values: Array, least: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(least, places, row)
        least[places[row]] = min(least[places[row]], values[row])
