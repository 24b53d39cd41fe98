"""Rows that stay on the executors."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark import Broadcast, cloudpickle
from pyspark.sql import DataFrame, SparkSession

from linkspark.graph.arrays import Array
from linkspark.graph.edges import BATCH_ROWS, Fold, State
from linkspark.io.files import Location
from linkspark.io.parquet import part_files
from linkspark.spark import tasks
from linkspark.spark.scratch import Scratch
from linkspark.spark.session import session_settings

ARROW_BATCH = "spark.sql.execution.arrow.maxRecordsPerBatch"
_PACKED_BATCH = str(BATCH_ROWS // tasks.PACKED_EDGES)


@dataclass
class SparkRows:
    frame: DataFrame
    scratch: Scratch
    spill: Path | None
    #: Each task of a fold sends the driver a result as large as the nodes, so they are few.
    most_tasks: int
    packed: Sequence[str] | None = None

    def fold(self, fold: Fold[State]) -> State:
        work = partial(tasks.fold_partition, fold)
        frame = self.frame.coalesce(self.most_tasks)
        return reduce(fold.merge, _results(self._run(frame, work)), fold.start())

    def stream(self, pick: Callable[..., Array]) -> Iterator[Array]:
        return _results(self._run(self.frame, partial(tasks.pick_each, pick)))

    def map(self, convert: Callable[..., Sequence[Array]], dtypes: Sequence[str]) -> SparkRows:
        schema = ", ".join(f"c{number} binary" for number in range(len(dtypes)))
        place = self._run(self.frame, partial(tasks.pack, convert, dtypes), schema)
        frame = place.spark.read.schema(schema).parquet(place.pattern)
        return replace(self, frame=frame, packed=tuple(dtypes))

    def first(self, columns: int) -> SparkRows:
        frame = self.frame.select(self.frame.columns[:columns])
        return replace(self, frame=frame, packed=self.packed and self.packed[:columns])

    def _run(
        self, frame: DataFrame, work: Callable[..., Any], schema: str = tasks.RESULT_SCHEMA
    ) -> Location:
        packed, spark = self.packed, frame.sparkSession
        sizes = {ARROW_BATCH: str(BATCH_ROWS)}
        if packed:
            reader_batch = "spark.sql.parquet.columnarReaderBatchSize"
            sizes = dict.fromkeys((ARROW_BATCH, reader_batch), _PACKED_BATCH)
        with session_settings(spark, sizes), shared(spark, _WithClosures(work)) as sent:

            def task(batches: Iterable[pa.RecordBatch]) -> Iterable[pa.RecordBatch]:
                return sent.value(tasks.columns_of(b, packed) for b in batches if b.num_rows)

            return self.scratch.write(frame.mapInArrow(task, schema))


@contextmanager
def shared(spark: SparkSession, value: Any) -> Iterator[Broadcast[Any]]:
    """Broadcast `value` for a while."""
    sent = spark.sparkContext.broadcast(value)
    yield sent
    sent.destroy()


class _WithClosures:
    """Unpickles as its content, which may hold functions that plain pickle refuses."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self._content),)


def _results(place: Location) -> Iterator[Any]:
    for part in part_files(place):
        content = bytearray()
        for batch in part.iter_batches(batch_size=64, use_threads=False):
            for piece, last in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                content += piece
                if last:
                    result, content = pickle.loads(content), bytearray()
                    yield result
    place.delete()
