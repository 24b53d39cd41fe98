"""A folder's result as a GraphFrame."""

from __future__ import annotations

from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from linkspark.engines.spark.components import ID, ends
from linkspark.engines.spark.graphframes import graphframe_class
from linkspark.store import formats as store
from linkspark.store.files import Location
from linkspark.workflow.job import PathName, finished_summary

#: Columns of the model that mean nothing outside it.
_INTERNAL = ("key", "parent")


def to_graphframe(spark: SparkSession, out: PathName) -> Any:
    graphframe, folder = graphframe_class(spark), Location.of(spark, out)
    summary = finished_summary(folder, store.PREDICTIONS)
    edges = spark.read.parquet((folder / store.PREDICTIONS).pattern)
    home = Location.of(spark, summary["model"]) if "model" in summary else folder
    finished_summary(home, store.MODEL)
    nodes = spark.read.parquet((home / store.MODEL / "nodes").pattern).drop(*_INTERNAL)
    present = ends(edges)
    if home is folder:
        return graphframe(nodes.withColumn(ID, F.col(ID).cast(present.schema[ID].dataType)), edges)
    # Scored edges may have nodes that the model has not seen, and ids of another type.
    nodes = nodes.withColumn("_name", F.col(ID).cast("string")).drop(ID)
    vertices = present.join(nodes, F.col(ID).cast("string") == F.col("_name"), "left")
    return graphframe(vertices.drop("_name"), edges)
