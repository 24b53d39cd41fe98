"""Twins of `graph.scatter`."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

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


def gather_text(places: Array, text: pa.Array) -> pa.Array:
    if text.type != pa.large_string() or text.null_count or not len(text):
        return text.take(places)
    _, offsets, content = text.buffers()
    offsets = np.frombuffer(offsets, np.int64)[text.offset :]
    starts, ends = np.empty(len(places), np.int64), np.zeros(len(places) + 1, np.int64)
    _measure(places, offsets, starts, ends)
    found = np.empty(ends[-1], dtype=np.uint8)
    _copy_slices(starts, ends, np.frombuffer(content or b"", np.uint8), found)
    return pa.LargeStringArray.from_buffers(len(places), pa.py_buffer(ends), pa.py_buffer(found))


@kernel
def _measure(places: Array, offsets: Array, starts: Array, ends: Array) -> None:
    for row in range(len(places)):
        prefetch_ahead(offsets, places, row)
        starts[row] = offsets[places[row]]
        ends[row + 1] = ends[row] + offsets[places[row] + 1] - starts[row]


@kernel
def _copy_slices(starts: Array, ends: Array, content: Array, found: Array) -> None:
    for row in range(len(starts)):
        prefetch_ahead(content, starts, row)
        source, target = np.uint64(starts[row]), np.uint64(ends[row])
        for byte in range(np.uint64(ends[row + 1] - ends[row])):
            found[target + np.uint64(byte)] = content[source + np.uint64(byte)]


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
