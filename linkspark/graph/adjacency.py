"""Each node's distinct neighbours, in memory or in a file on the driver's disk."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types

from linkspark.graph.arrays import NONE, Array, EdgeCodes, NodeArray, SortedSet, run_starts
from linkspark.graph.compiled import kernel, prefetch
from linkspark.graph.edges import Graph, in_threads
from linkspark.graph.frontier import both_entries

Select = Callable[[NodeArray, NodeArray], tuple[Array, Array]]

_BUCKET_ENTRIES = 1 << 20
_RANGE_ROWS, _MOST_RANGES = 1 << 15, 511
_pread: Any = types.ExternalFunction(
    "pread", types.intp(types.int32, types.uintp, types.uintp, types.int64)
)


class Adjacency(NamedTuple):
    """Sorted neighbours without self-loops, ignoring direction.

    An entry is twice the neighbour's number, plus one if no row leads from the node to it.
    With a `file`, the entries are there and `entries` is a buffer for one node's.
    """

    starts: Array
    entries: Array
    file: int


@kernel
def neighbours(adjacency: Adjacency, node: int) -> Array:
    """Return the node's entries. They are valid until the next call."""
    first, last = adjacency.starts[node], adjacency.starts[node + 1]
    if adjacency.file == NONE:
        return adjacency.entries[first:last]
    # Reading, unlike mapping, keeps the file's pages out of the driver's resident memory.
    done, size = 0, 4 * (last - first)
    while done < size:
        target = adjacency.entries.ctypes.data + np.uintp(done)
        read = _pread(np.int32(adjacency.file), target, np.uintp(size - done), 4 * first + done)
        if read <= 0:
            raise OSError("the driver's adjacency file cannot be read")
        done += read
    return adjacency.entries[: last - first]


@kernel
def prefetch_neighbours(adjacency: Adjacency, nodes: Array, at: int, last: int) -> None:
    """In a loop over the neighbours of `nodes[at]`, up to `last`, prefetch those of later nodes."""
    prefetch(adjacency.starts, nodes[min(at + 8, last - 1)])
    first = adjacency.starts[nodes[min(at + 3, last - 1)]]
    for line in range(0, 48, 16):
        prefetch(adjacency.entries, first + line)


@kernel
def row_code(node: int, entry: int) -> int:
    """Return the code of a row that joins the node to the entry's neighbour."""
    here, there = np.int64(node), np.int64(entry >> 1)
    return (there << 32) | here if entry & 1 else (here << 32) | there  # type: ignore[return-value]


@contextmanager
def adjacency_of(
    graph: Graph, select: Select | None = None, nodes: int | None = None
) -> Iterator[Adjacency]:
    """Yield the adjacency of the graph, or of the edges that `select` makes of its rows.

    `select` may drop rows, or map their ends to `nodes` groups.
    """
    nodes = graph.nodes if nodes is None else nodes
    spill = graph.source.spill

    def entries(src: NodeArray, dst: NodeArray) -> EdgeCodes:
        return both_entries(*(select(src, dst) if select else (src, dst)))

    degree = np.zeros(nodes, dtype=np.int64)
    if spill is None:
        packed = _packed_in_memory(graph, entries, degree)
        yield Adjacency(_starts(degree), packed, NONE)
        return
    with tempfile.TemporaryFile(dir=spill) as file:
        for part in _sorted_on_disk(graph.source.stream(entries), nodes, 2 * graph.rows, spill):
            file.write(_pack(part, degree).data)
        file.flush()
        yield Adjacency(_starts(degree), np.empty(degree.max(initial=0), np.uint32), file.fileno())


def _starts(degree: Array) -> Array:
    return np.concatenate([[0], np.cumsum(degree)])


@kernel
def _pack(ordered: EdgeCodes, degree: Array) -> Array:
    entries = np.empty(len(ordered), dtype=np.uint32)
    count, previous = 0, -1
    for code in ordered:
        if code >> 1 != previous:
            previous = code >> 1
            entries[count] = code & 0xFFFFFFFF
            degree[code >> 32] += 1
            count += 1
    return entries[:count]


def _packed_in_memory(graph: Graph, entries: Callable[..., EdgeCodes], degree: Array) -> Array:
    """Sort and pack the codes in ranges of nodes that fit the processor's cache."""
    wanted = min(graph.rows // _RANGE_ROWS, _MOST_RANGES)
    shift = 32 + max(len(degree).bit_length() - wanted.bit_length(), 0)
    ranges = (len(degree) << 32 >> shift) + 1
    batches: list[Any] = list(
        graph.source.stream(lambda src, dst: _by_range(entries(src, dst), shift, ranges))
    )

    def pack(number: int) -> Array:
        parts = (codes[starts[number] : starts[number + 1]] for codes, starts in batches)
        ordered = np.concatenate([np.empty(0, dtype=np.int64), *parts])
        ordered.sort()
        return _pack(ordered, degree)

    packed = in_threads(pack, range(ranges))
    batches.clear()
    return np.concatenate(packed)


@kernel
def _by_range(codes: EdgeCodes, shift: int, ranges: int) -> Any:
    """Return the codes in the order of `code >> shift`, and where each such range starts."""
    starts = np.zeros(ranges + 2, dtype=np.int64)
    for code in codes:
        starts[(code >> shift) + 2] += 1
    for number in range(2, ranges + 2):
        starts[number] += starts[number - 1]
    ordered = np.empty_like(codes)
    for code in codes:
        ordered[starts[(code >> shift) + 1]] = code
        starts[(code >> shift) + 1] += 1
    return ordered, starts


def _sorted_on_disk(
    batches: Iterator[Array], nodes: int, most: int, spill: Path
) -> Iterator[Array]:
    """Yield the codes in order, a range of nodes at a time."""
    size = max(_BUCKET_ENTRIES, nodes)
    count = most // size + 1
    cuts = (np.arange(1, count) * nodes // count) << 32
    with tempfile.TemporaryDirectory(dir=spill) as folder:
        paths = [Path(folder, str(bucket)) for bucket in range(count)]
        for batch in batches:
            batch = np.sort(batch)
            batch = batch[run_starts(batch)]
            for path, part in zip(paths, np.split(batch, batch.searchsorted(cuts)), strict=True):
                with path.open("ab") as file:
                    file.write(part.data)
        for path in filter(Path.exists, paths):
            found = SortedSet()
            for offset in range(0, path.stat().st_size, 8 * size):
                found.add(np.fromfile(path, dtype=np.int64, count=size, offset=offset))
            os.remove(path)
            yield found.values()
