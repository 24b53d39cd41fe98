"""Two-camp graphs of any size. Each row is a function of its number and the seed."""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from linkspark.errors import InputError

SHAPES = ("uniform", "skewed", "grid")
ID_KINDS = ("dense", "random", "string")
_ROWS_PER_PARTITION = 6_000_000


def two_camp_graph(
    spark: SparkSession, nodes: int, degree: float, flip: float, shape: str, ids: str, seed: int
) -> DataFrame:
    """Return rows (src, dst, sign), positive inside a camp, each pair flipped at rate `flip`."""
    for valid, complaint in (
        (nodes >= (4 if shape == "grid" else 2), "--nodes must be at least 2, or 4 for a grid"),
        (0 < degree < math.inf, "--degree must be above 0"),
        (0 <= flip <= 1, "--flip must be from 0 to 1"),
        (shape in SHAPES, f"--shape must be one of {', '.join(SHAPES)}"),
        (ids in ID_KINDS, f"--ids must be one of {', '.join(ID_KINDS)}"),
    ):
        if not valid:
            raise InputError(f"{complaint}.")

    def hashed(purpose: str, *columns: str | Column) -> Column:
        return F.xxhash64(F.lit(f"{purpose} {seed}"), *columns)

    def draw(purpose: str, *columns: str | Column) -> Column:
        return F.shiftrightunsigned(hashed(purpose, *columns), 11) / 2.0**53

    def node(purpose: str, choices: int) -> Column:
        # The cube of a uniform draw gives degrees a power law with exponent 2.5.
        share = draw(purpose, "id")
        return F.floor((share * share * share if shape == "skewed" else share) * choices)

    if shape == "grid":
        pairs = _grid(spark, math.isqrt(nodes))
    else:
        # The first rows start at each node in turn, so that every node occurs.
        start = F.when(F.col("id") < nodes, F.col("id")).otherwise(node("src", nodes))
        drawn = _numbers(spark, max(round(nodes * degree / 2), 1)).select(
            start.alias("a"), node("dst", nodes - 1).alias("b")
        )
        pairs = drawn.select("a", (F.col("b") + (F.col("b") >= F.col("a")).cast("long")).alias("b"))

    def name(end: str) -> Column:
        number = F.col(end) if ids == "dense" else hashed("id", end)
        return F.concat(F.lit("n"), F.hex(number)) if ids == "string" else number

    together = (hashed("camp", "a") < 0) == (hashed("camp", "b") < 0)
    flipped = draw("flip", F.least("a", "b"), F.greatest("a", "b")) < flip
    sign = F.when(together != flipped, 1).otherwise(-1).cast("tinyint")
    return pairs.select(name("a").alias("src"), name("b").alias("dst"), sign.alias("sign"))


def _grid(spark: SparkSession, side: int) -> DataFrame:
    across = side * (side - 1)
    number = F.col("id")
    start = F.when(number < across, number + F.expr(f"id DIV {side - 1}")).otherwise(
        number - across
    )
    step = F.when(number < across, 1).otherwise(side)
    return _numbers(spark, 2 * across).select(start.alias("a"), (start + step).alias("b"))


def _numbers(spark: SparkSession, count: int) -> DataFrame:
    cores = spark.sparkContext.defaultParallelism
    waves = math.ceil(count / _ROWS_PER_PARTITION / cores)
    return spark.range(count, numPartitions=waves * cores)
