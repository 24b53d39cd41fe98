"""Writing the predictions: one pass, no shuffle."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyspark import AccumulatorParam, TaskContext
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ByteType, FloatType, StructField, StructType

from linkspark.graph.arrays import Signs
from linkspark.io.files import Location
from linkspark.io.tables import DST, SRC
from linkspark.models.base import BASES
from linkspark.spark.keys import U, V
from linkspark.spark.rows import ARROW_BATCH, shared
from linkspark.spark.session import session_settings
from linkspark.spark.snapshot import CODE
from linkspark.spark.tasks import Scorer, Totals

_BATCH_ROWS = 1 << 16


def write_predictions(
    rows: DataFrame,
    id_types: tuple[str, str],
    kept: Sequence[str],
    scorer: Scorer,
    target: Location,
    truth_by_code: Signs | None = None,
) -> Totals:
    """Score rows that have keys and codes, and write them to `target`."""
    spark = rows.sparkSession
    # Integer ids are their own keys, so they make the trip to Python only once.
    ids = [SRC, DST] if "string" in id_types else [U, V]
    carried = [F.col(f"`{name.replace('`', '``')}`").alias(f"_{n}") for n, name in enumerate(kept)]
    source = rows.select(*dict.fromkeys([*ids, U, V, CODE]), *carried)
    passed = [*ids, *(f"_{n}" for n in range(len(kept)))]
    added = [StructField("sign", ByteType()), StructField("basis", ByteType())]
    with_chance = scorer.predictor.model.has_probabilities
    added += [StructField("p_positive", FloatType())] * with_chance
    schema = StructType([source.schema[name] for name in passed] + added)
    names = schema.names
    by_partition = spark.sparkContext.accumulator({}, _by_partition())

    with session_settings(spark, {ARROW_BATCH: str(_BATCH_ROWS)}), shared(spark, scorer) as sent:

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            totals = Totals.zero()
            for batch in batches:
                u, v, code = (batch.column(name).to_numpy() for name in (U, V, CODE))
                truth = None if truth_by_code is None else truth_by_code.take(code)
                scored = sent.value.score(u, v, truth, totals)
                yield pa.record_batch([batch.column(name) for name in passed] + scored, names)
            context: Any = TaskContext.get()
            by_partition.add({context.partitionId(): totals})

        basis = F.array(*map(F.lit, BASES))[F.col("basis").cast("int")]
        predictions = source.mapInArrow(task, schema).select(
            F.col(ids[0]).cast(id_types[0]).alias(SRC),
            F.col(ids[1]).cast(id_types[1]).alias(DST),
            "sign",
            basis.alias("basis"),
            (F.col("p_positive") if with_chance else F.lit(None).cast("float")).alias("p_positive"),
            *(F.col(f"_{n}").alias(name) for n, name in enumerate(kept)),
        )
        predictions.write.parquet(target.uri)
    return sum(by_partition.value.values(), Totals.zero())


def _by_partition() -> AccumulatorParam[dict[int, Totals]]:
    # Defined here so that it is pickled by value, and executors need not import this module.
    class ByPartition(AccumulatorParam[dict[int, Totals]]):
        """Keyed by partition, so that a task that runs twice counts once."""

        def zero(self, value: dict[int, Totals]) -> dict[int, Totals]:
            return {}

        def addInPlace(self, a: dict[int, Totals], b: dict[int, Totals]) -> dict[int, Totals]:
            a.update(b)
            return a

    return ByPartition()
