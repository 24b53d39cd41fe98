"""Strongly connected components by GraphFrames, for rows that the executors hold.

`arcs` has the columns src and dst, all 64-bit. A result has id and component.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from linkspark.engines.spark.cluster import pattern
from linkspark.engines.spark.exchange import Exchange
from linkspark.engines.spark.graphframes import ends, graphframe_class
from linkspark.engines.spark.parts import SparkRows
from linkspark.engines.spark.session import private_copy
from linkspark.graph.arrays import Array
from linkspark.store.files import Location
from linkspark.store.parquet import part_places, read_table

# GraphX returns a wrong answer, and no warning, when it stops at its limit.
_NO_LIMIT = 2**31 - 2
_PARTITIONS = "spark.sql.shuffle.partitions"
_lending = threading.Lock()


def strong_components(rows: SparkRows, nodes: int, driver_edges: int) -> Array:
    """Merge the nodes that point at each other, then search what is left.

    GraphFrames' strong components take a Spark job for each hop of the longest path, and its weak
    ones only a few in all. So the weak ones shrink the graph, and the driver finishes if it can.
    """
    exchange = rows.parts.exchange
    spark, graphframe = exchange.cluster.spark, graphframe_class(exchange.cluster.spark)
    rows.parts.write(rows.step(_arcs), place := exchange.place())
    settings = {}
    if spark.conf.get(_PARTITIONS) == "200":
        # Spark's default, which each round of GraphFrames would pay for.
        settings[_PARTITIONS] = str(max(exchange.cluster.cores, len(part_places(place))))
    spark = private_copy(spark, settings)
    arcs = spark.read.parquet(pattern(place))

    backward = arcs.selectExpr("dst AS src", "src AS dst")
    mutual = arcs.where("src < dst").join(backward, ["src", "dst"], "left_semi")
    weak = graphframe(spark.range(nodes), mutual).connectedComponents
    with _checkpoints_in(spark, exchange.place()):
        place = _stored(weak("two_phase", broadcastThreshold=-1, max_iter=_NO_LIMIT), exchange)
    group, groups = _by_node(place, nodes), spark.read.parquet(pattern(place))
    for end in ("src", "dst"):
        arcs = arcs.join(groups.selectExpr(f"id AS {end}", "component"), end, "inner")
        arcs = arcs.drop(end).withColumnRenamed("component", end)
    place = _stored(arcs.where("src != dst").distinct(), exchange)
    between = spark.read.parquet(pattern(place))
    if between.count() <= driver_edges:
        return _on_driver(read_table(place), nodes)[group]
    found = graphframe(ends(between), between).stronglyConnectedComponents(_NO_LIMIT)
    return _by_node(_stored(found, exchange), nodes)[group]


@contextmanager
def _checkpoints_in(spark: Any, folder: Location) -> Iterator[None]:
    """Lend a checkpoint folder to a context that has none. All its threads share that setting."""
    context = spark.sparkContext._jsc.sc()
    with _lending:
        if (before := context.getCheckpointDir()).isEmpty():
            context.setCheckpointDir(folder.uri)
        try:
            yield
        finally:
            # The public setter cannot take one away.
            getattr(context, "checkpointDir_$eq")(before)


def _arcs(src: Array, dst: Array) -> pa.Table:
    return pa.table({"src": src.astype(np.int64), "dst": dst.astype(np.int64)})


def _stored(frame: Any, exchange: Exchange) -> Location:
    """Write a frame, so that nothing computes it again. GraphFrames' results come persisted."""
    try:
        frame.write.parquet((place := exchange.place()).uri)
    finally:
        frame.unpersist()
    return place


def _by_node(place: Location, nodes: int) -> Array:
    found, component = read_table(place), np.arange(nodes)
    component[found["id"].to_numpy()] = found["component"].to_numpy()
    return component


def _on_driver(arcs: pa.Table, nodes: int) -> Array:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    both = tuple(arcs[end].to_numpy().astype(np.int32) for end in ("src", "dst"))
    matrix = csr_array((np.ones(len(arcs), np.bool_), both), shape=(nodes, nodes))
    return connected_components(matrix, connection="strong")[1]
