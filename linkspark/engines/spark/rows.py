"""Rows that stay on the executors."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from linkspark.engines.spark import tasks
from linkspark.engines.spark.remote import ARROW_BATCH, Write, on_executors
from linkspark.engines.spark.scratch import Scratch
from linkspark.graph.arrays import Array
from linkspark.graph.edges import BATCH_ROWS, Fold, MemoryRows, State
from linkspark.store.files import Location
from linkspark.store.parquet import part_files

_PACKED_BATCHES = dict.fromkeys(
    (ARROW_BATCH, "spark.sql.parquet.columnarReaderBatchSize"),
    str(BATCH_ROWS // tasks.PACKED_EDGES),
)


@dataclass
class SparkRows:
    frame: DataFrame
    scratch: Scratch
    spill: Path | None
    #: Each task of a fold sends the driver a result as large as the nodes, so they are few.
    most_tasks: int
    packed: Sequence[str] | None = None

    @classmethod
    def sent(cls, rows: MemoryRows, scratch: Scratch) -> SparkRows:
        """Hand the driver's rows to the executors."""
        place, dtypes = scratch.place(), [column.dtype.name for column in rows.batches[0]]
        schema = pa.schema((f"c{number}", pa.binary()) for number in range(len(dtypes)))
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        with (
            (place / "rows.parquet").stored() as path,
            pq.ParquetWriter(path, schema, write_batch_size=16, **plain) as writer,
        ):
            for batch in tasks.pack(lambda *columns: columns, dtypes, rows.batches):
                writer.write_batch(batch)
        return cls(_read_packed(place, dtypes), scratch, None, 1, dtypes)

    def fold(self, fold: Fold[State]) -> State:
        few = replace(self, frame=self.frame.coalesce(self.most_tasks))
        place, _ = few.apply(partial(tasks.fold_partition, fold))
        return reduce(fold.merge, _results(place), fold.start())

    def stream(self, pick: Callable[..., Array]) -> Iterator[Array]:
        return _results(self.apply(partial(tasks.pick_each, pick))[0])

    def map(self, convert: Callable[..., Sequence[Array]], dtypes: Sequence[str]) -> SparkRows:
        place, _ = self.apply(partial(tasks.pack, convert, dtypes), _packed_schema(dtypes))
        return replace(self, frame=_read_packed(place, dtypes), packed=tuple(dtypes))

    def first(self, columns: int) -> SparkRows:
        frame = self.frame.select(self.frame.columns[:columns])
        return replace(self, frame=frame, packed=self.packed and self.packed[:columns])

    def apply(
        self,
        work: Callable[[tasks.Batches], Iterator[pa.RecordBatch]],
        schema: str = tasks.RESULT_SCHEMA,
        write: Write | None = None,
    ) -> tuple[Any, list[Any]]:
        """As `on_executors`, for `work` that takes NumPy columns. By default, write to scratch."""
        packed = self.packed
        return on_executors(
            self.frame,
            lambda batches: work(tasks.columns_of(batch, packed) for batch in batches),
            schema,
            write or self.scratch.write,
            _PACKED_BATCHES if packed else {ARROW_BATCH: str(BATCH_ROWS)},
        )


def _packed_schema(dtypes: Sequence[str]) -> str:
    return ", ".join(f"c{number} binary" for number in range(len(dtypes)))


def _read_packed(place: Location, dtypes: Sequence[str]) -> DataFrame:
    return place.spark.read.schema(_packed_schema(dtypes)).parquet(place.pattern)


def _results(place: Location) -> Iterator[Any]:
    for part in part_files(place):
        content = bytearray()
        for batch in part.iter_batches(batch_size=16, use_threads=False):
            for piece, last in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                content += piece
                if last:
                    result, content = pickle.loads(content), bytearray()
                    yield result
        pa.default_memory_pool().release_unused()
    place.delete()
