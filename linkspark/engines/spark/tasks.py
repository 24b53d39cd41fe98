"""What a Spark task does: apply a step to its partitions, put out files, and give a receipt.

Only the files that a receipt names count. So a task may run twice, or die half way.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import TaskContext

from linkspark.engines.parts import Partition, Step
from linkspark.engines.spark.failures import carried, lost, unshared
from linkspark.engines.spark.mapping import mapped
from linkspark.engines.spark.parcels import Pieces, pack, size_of, unpack
from linkspark.errors import LinksparkError
from linkspark.store.files import Location
from linkspark.store.parquet import write_rows

#: Turns a task's input rows into the partitions that they stand for.
Read = Callable[[Iterable[pa.RecordBatch]], Iterator[Partition]]
#: Turns a step's results into the contents of files.
Encode = Callable[[Iterator[Any]], Iterator[Pieces]]

OUTPUT = "content binary"
#: Ends a Parquet file. Spark's text writer is told to end each "line", and so each file, with it.
END = b"PAR1"
MARKER = "marker"
FILE_ROWS, FILE_BYTES = 1 << 21, 1 << 25
# Receipts are collected, and so count towards spark.driver.maxResultSize.
_SMALL_STATE_BYTES = 1 << 14


@dataclass
class Receipt:
    task: int
    #: How many partitions were read.
    partitions: int = 0
    #: The name and size of each file, in order. The last `state_files` hold the state.
    files: list[tuple[str, int]] = field(default_factory=list)
    state_files: int = 0
    state: Any = None


def run(
    fetch: Callable[[], AbstractContextManager[Any]],
    folder: Location | None,
    rows: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Do the work in a parcel. Files go into `folder`; without one, to the JVM as rows."""
    context: Any = TaskContext.get()
    receipt, attempt = Receipt(context.partitionId()), secrets.token_hex(6)
    with carried():
        if folder and not (folder / MARKER).exists():
            raise unshared()
        with fetch() as parcel:
            for pieces in _files(receipt, rows, *unpack(parcel)):
                name = f"{receipt.task}-{attempt}-{len(receipt.files)}"
                receipt.files.append((name, size_of(pieces)))
                if folder:
                    store(folder / name, pieces)
                else:
                    yield _row(pieces)
    yield _row([*pack(receipt), END])


def _files(
    receipt: Receipt, rows: Iterable[pa.RecordBatch], read: Read, step: Step[Any], encode: Encode
) -> Iterator[Pieces]:
    state = step.start()

    def results() -> Iterator[Any]:
        for partition in read(rows):
            receipt.partitions += 1
            for batch in partition():
                if (result := step.apply(state, *batch)) is not None:
                    yield result

    yield from encode(results())
    if size_of(pieces := pack(state)) <= _SMALL_STATE_BYTES:
        receipt.state = state
        return
    for chunk in chunks(pieces, FILE_BYTES):
        receipt.state_files += 1
        yield [*chunk, END]


def chunks(pieces: Pieces, size: int) -> Iterator[Pieces]:
    """Cut a content after every `size` bytes, without copying it."""
    chunk: list[memoryview] = []
    room = size
    for piece in (memoryview(piece) for piece in pieces):
        while len(piece) > room:
            yield [*chunk, piece[:room]]
            piece, chunk, room = piece[room:], [], size
        chunk.append(piece)
        room -= len(piece)
    yield chunk


def _row(pieces: Pieces) -> pa.RecordBatch:
    return pa.record_batch([pa.array([b"".join(pieces)[: -len(END)]], pa.binary())], ["content"])


def store(file: Location, pieces: Pieces) -> None:
    # It makes no folder: a task that outlives its run must not bring the scratch folder back.
    if file.local:
        with file.local.open("wb") as sink:
            sink.writelines(pieces)
    else:
        with file.stored() as path, path.open("wb") as sink:
            sink.writelines(pieces)


def as_columns(results: Iterator[Sequence[Any]]) -> Iterator[Pieces]:
    """Encode batches of NumPy columns."""
    for group in _groups(results, lambda batch: len(batch[0]), lambda b: size_of(pack(b))):
        yield [*pack(list(group)), END]


def columns_in(file: Location, size: int) -> Iterator[Sequence[Any]]:
    try:
        content: Any = mapped(file.local) if file.local else file.read_bytes()
    except (FileNotFoundError, ValueError):
        content = b""
    if len(content) != size:
        raise lost(file.uri)
    return iter(unpack(content))


def as_parquet(metadata: Callable[[pa.Schema], Mapping[str, str]], results: Any) -> Any:
    """Encode Arrow tables."""
    for group in _groups(results, len, lambda table: table.nbytes // 4):
        first, sink = next(group), pa.BufferOutputStream()
        if footer := metadata(first.schema):
            pq.write_table(pa.concat_tables([first, *group]).replace_schema_metadata(footer), sink)
        else:
            write_rows(sink, first, group)
        yield [memoryview(sink.getvalue()).cast("B")]


def _groups(
    items: Iterator[Any], rows_of: Callable[[Any], int], bytes_of: Callable[[Any], int]
) -> Iterator[Iterator[Any]]:
    def group(first: Any) -> Iterator[Any]:
        rows = size = 0
        for item in chain([first], items):
            yield item
            rows, size = rows + rows_of(item), size + bytes_of(item)
            if rows >= FILE_ROWS or size >= FILE_BYTES:
                return

    return map(group, items)


def listed(partitions: Sequence[Partition], rows: Iterable[pa.RecordBatch]) -> Iterator[Partition]:
    """Read rows that are the numbers of partitions."""
    return (partitions[number] for batch in rows for number in batch[0].to_pylist())


def can_open(parcel: bytes) -> bool:
    """Whether this machine has each of some files, at its size. Folders must be writable."""
    try:
        for place, size in unpack(parcel):
            if size is None:
                if not (place / MARKER).exists():
                    return False
                store(place / f"probe-{secrets.token_hex(6)}", [])
            elif not place.exists() or place.entry().size != size:
                return False
    except (OSError, pa.ArrowException, LinksparkError):
        return False
    return True
