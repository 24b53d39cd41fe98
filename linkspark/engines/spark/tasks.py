"""Passes over the rows as executors run them. This needs NumPy and PyArrow, and nothing heavier."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from linkspark.graph.arrays import Array, scramble
from linkspark.graph.edges import Fold

Batches = Iterable[Sequence[Array]]

#: Edges in one row of a packed table. The JVM then hands on bytes, not values.
PACKED_EDGES = 4096
RESULT_SCHEMA = "piece binary, last boolean"
_PIECE_BYTES = 1 << 17


def columns_of(batch: pa.RecordBatch, packed: Sequence[str] | None = None) -> list[Array]:
    """Return a batch's columns. `packed` gives the types of columns that `pack` made."""
    if packed is None:
        return [column.to_numpy(zero_copy_only=False) for column in batch.columns]
    return [
        np.frombuffer(b"".join(column.to_pylist()), dtype)
        for column, dtype in zip(batch.columns, packed, strict=True)
    ]


def pack(
    convert: Callable[..., Sequence[Array]], dtypes: Sequence[str], batches: Batches
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        columns = [
            _pieces(np.ascontiguousarray(column, dtype).tobytes(), PACKED_EDGES * column.itemsize)
            for column, dtype in zip(convert(*batch), dtypes, strict=True)
        ]
        yield pa.record_batch(columns, [f"c{number}" for number in range(len(columns))])


def fold_partition(fold: Fold[Any], batches: Batches) -> Iterator[pa.RecordBatch]:
    state = fold.start()
    for batch in batches:
        state = fold.add(state, *batch)
    return _as_pieces(state)


def pick_each(pick: Callable[..., Array], batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from _as_pieces(pick(*batch))


def _as_pieces(result: Any) -> Iterator[pa.RecordBatch]:
    content = memoryview(pickle.dumps(result, protocol=5))
    step = 64 * _PIECE_BYTES
    for start in range(0, len(content), step):
        pieces = _pieces(content[start : start + step], _PIECE_BYTES)
        last = np.zeros(len(pieces), dtype=np.bool_)
        last[-1] = start + step >= len(content)
        yield pa.record_batch([pieces, pa.array(last)], ["piece", "last"])


def _pieces(content: bytes | memoryview, size: int) -> pa.Array:
    offsets = np.append(np.arange(0, len(content), size), len(content)).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def fingerprint(u: Array, v: Array) -> int:
    """Return a hash of rows. Modulo 2**64, the hashes of parts add up to that of the whole."""
    return int(scramble(scramble(u, 1) ^ v.view(np.uint64), 2).sum())
