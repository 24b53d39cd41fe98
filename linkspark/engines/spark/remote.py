"""Running a Python function on the executors' batches."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark import AccumulatorParam, TaskContext, cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from linkspark.engines.spark.session import session_settings

ARROW_BATCH = "spark.sql.execution.arrow.maxRecordsPerBatch"

Work = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]
Write = Callable[[DataFrame], Any]


def on_executors(
    frame: DataFrame,
    work: Work,
    schema: StructType | str,
    write: Write,
    settings: Mapping[str, str],
) -> tuple[Any, list[Any]]:
    """Broadcast `work`, map the frame's batches through it, and pass the result to `write`.

    Return what `write` returns, and what the generator `work` returned for each partition.
    """
    spark = frame.sparkSession
    returned = spark.sparkContext.accumulator({}, _by_partition())
    sent: Any = spark.sparkContext.broadcast(_WithClosures(work))

    def task(batches: Iterable[pa.RecordBatch]) -> Generator[pa.RecordBatch, None, None]:
        result = yield from sent.value(batch for batch in batches if batch.num_rows)
        context: Any = TaskContext.get()
        returned.add({context.partitionId(): result})

    with session_settings(spark, settings):
        written = write(frame.mapInArrow(task, schema))
    sent.destroy()
    return written, list(returned.value.values())


class _WithClosures:
    """Unpickles as its content, which may hold functions that plain pickle refuses."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        # The arrays stay out of the inner pickle, which saves a copy of each.
        arrays: list[pickle.PickleBuffer] = []
        outline = cloudpickle.dumps(self._content, protocol=5, buffer_callback=arrays.append)
        return partial(pickle.loads, buffers=arrays), (outline,)


def _by_partition() -> AccumulatorParam[dict[int, Any]]:
    # Defined here so that it is pickled by value, and executors need not import this module.
    class ByPartition(AccumulatorParam[dict[int, Any]]):
        """Keyed by partition, so that a task that runs twice counts once."""

        def zero(self, value: dict[int, Any]) -> dict[int, Any]:
            return {}

        def addInPlace(self, a: dict[int, Any], b: dict[int, Any]) -> dict[int, Any]:
            a.update(b)
            return a

    return ByPartition()
