"""Comparing stored predictions with known signs."""

from __future__ import annotations

from functools import reduce

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from linkspark.engines.spark.keys import U, V, with_keys
from linkspark.engines.spark.signs import SignReading
from linkspark.graph.arrays import Array
from linkspark.metrics import BINS, P_SCALE, TALLY_SHAPE
from linkspark.readers import SIGN


def tally_against(
    predictions: DataFrame,
    queries: DataFrame | None,
    truth: DataFrame,
    reading: SignReading,
    undirected: bool,
) -> tuple[Array, int]:
    """Return the tally of the rows not asked about, and how many signed truth rows matched.

    Where the truth has an edge as often as the predictions do, each row counts with its own sign.
    Otherwise its rows vote, and the result stands for every predicted row of that edge.
    """
    true_sign = F.create_map(*(F.lit(x) for pair in reading.meaning.items() for x in pair))
    parts = [
        _tagged(
            with_keys(predictions),
            undirected,
            "sign",
            "p_positive",
            asked=F.col("basis") == "label",
        ),
        _tagged(truth, undirected, truth=true_sign[F.col(SIGN).cast("int")]),
    ]
    if queries is not None:
        parts.append(_tagged(with_keys(queries), undirected, asked=F.lit(True)))
    together = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), parts)
    edges = together.groupBy("a", "b").agg(
        F.count("sign").alias("rows"),
        F.max("sign").alias("sign"),
        F.coalesce(F.max("p_positive").cast("double"), F.lit(0.0)).alias("p"),
        F.coalesce(F.max("asked"), F.lit(False)).alias("asked"),
        F.count("truth").alias("truths"),
        F.count(F.when(F.col("truth") < 0, 1)).alias("negative"),
        F.count(F.when(F.col("truth") > 0, 1)).alias("positive"),
    )

    def rows_that_are(this: str, other: str) -> Column:
        voted = F.when(F.col(this) > F.col(other), F.col("rows")).otherwise(0)
        counted = F.when(F.col("truths") == F.col("rows"), F.col(this)).otherwise(voted)
        return F.when(F.col("asked"), 0).otherwise(counted)

    counts = [rows_that_are("negative", "positive"), rows_that_are("positive", "negative")]
    cells = (
        edges.where(F.col("rows") > 0)
        .groupBy(F.least(F.floor(F.col("p") * BINS), F.lit(BINS - 1)), F.col("sign") > 0)
        .agg(
            F.sum(F.col("negative") + F.col("positive")),
            *(
                F.sum(count * each)
                for count in counts
                for each in (1, F.floor(F.col("p") * P_SCALE))
            ),
        )
    )
    tally, matched = np.zeros(TALLY_SHAPE, dtype=np.int64), 0
    for tenth, predicted_positive, signed, *sums in cells.collect():
        tally[tenth, :, int(predicted_positive)] = np.reshape(sums, (2, 2))
        matched += signed
    return tally, matched


def _tagged(frame: DataFrame, undirected: bool, *kept: str, **added: Column) -> DataFrame:
    a, b = (F.least(U, V), F.greatest(U, V)) if undirected else (F.col(U), F.col(V))
    named = (column.alias(name) for name, column in added.items())
    return frame.select(a.alias("a"), b.alias("b"), *kept, *named)
