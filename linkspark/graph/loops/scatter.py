"""Twins of `graph.scatter`."""

from __future__ import annotations

from linkspark.graph.arrays import Array
from linkspark.graph.compiled import kernel, prefetch_ahead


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
