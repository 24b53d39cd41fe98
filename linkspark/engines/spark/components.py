"""Connected components by GraphFrames.

`nodes` has the column id, and `arcs` has src and dst, all 64-bit. A result has id and component.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from linkspark.engines.spark.graphframes import graphframe_class
from linkspark.engines.spark.scratch import Scratch
from linkspark.readers import DST, SRC
from linkspark.store.files import Location
from linkspark.store.parquet import write_table

ID, COMPONENT = "id", "component"
# GraphX returns a wrong answer, and no warning, when it stops at its limit.
_NO_LIMIT = 2**31 - 2


def weak_components(nodes: DataFrame, arcs: DataFrame, scratch: Scratch) -> DataFrame:
    graph = graphframe_class(nodes.sparkSession)(nodes, arcs)
    with _checkpoints_in(nodes.sparkSession, scratch.place()):
        found = graph.connectedComponents("two_phase", broadcastThreshold=-1, max_iter=_NO_LIMIT)
        return _released(found, scratch)


def strong_components(
    nodes: DataFrame, arcs: DataFrame, scratch: Scratch, driver_edges: int
) -> DataFrame:
    """Merge the nodes that point at each other, then search what is left.

    GraphFrames' strong components take a Spark job for each hop of the longest path, and its weak
    ones only a few in all. So the weak ones shrink the graph, and the driver finishes if it can.
    """
    backward = arcs.select(F.col(DST).alias(SRC), F.col(SRC).alias(DST))
    mutual = arcs.where(F.col(SRC) < F.col(DST)).join(backward, [SRC, DST], "left_semi")
    groups = weak_components(nodes, mutual, scratch)
    for end in (SRC, DST):
        group = groups.select(F.col(ID).alias(end), COMPONENT)
        arcs = arcs.join(group, end, "inner").drop(end).withColumnRenamed(COMPONENT, end)
    between = settled(arcs.where(F.col(SRC) != F.col(DST)).distinct(), scratch)
    count = between.count()
    if not count:
        return groups
    merged = (_on_driver if count <= driver_edges else _by_graphx)(between, scratch)
    merged = merged.select(F.col(ID).alias(COMPONENT), F.col(COMPONENT).alias("merged"))
    return groups.join(merged, COMPONENT, "left").select(
        ID, F.coalesce("merged", COMPONENT).alias(COMPONENT)
    )


def largest(components: DataFrame) -> DataFrame:
    """Return the ids in the component with the most nodes; of equals, that with the least id."""
    sizes = components.groupBy(COMPONENT).agg(F.count(ID).alias("size"), F.min(ID).alias("least"))
    (best,) = sizes.orderBy(F.desc("size"), "least").take(1)
    return components.where(F.col(COMPONENT) == best[COMPONENT]).select(ID)


def ends(arcs: DataFrame) -> DataFrame:
    return arcs.select(F.explode(F.array(SRC, DST)).alias(ID)).distinct()


def settled(frame: DataFrame, scratch: Scratch) -> DataFrame:
    """Return the same rows from files, so that nothing computes them again."""
    return frame.sparkSession.read.schema(frame.schema).parquet(scratch.write(frame).pattern)


def _on_driver(arcs: DataFrame, scratch: Scratch) -> DataFrame:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    table = scratch.collect(arcs)
    both = np.concatenate([table[end].to_numpy() for end in (SRC, DST)])
    ids, numbers = np.unique(both, return_inverse=True)
    src, dst = numbers.astype(np.int32).reshape(2, -1)
    matrix = csr_array((np.ones(len(src), np.bool_), (src, dst)), shape=(len(ids), len(ids)))
    _, label = connected_components(matrix, connection="strong")
    _, first = np.unique(label, return_index=True)
    place = scratch.place()
    write_table(place, {ID: ids, COMPONENT: ids[first[label]]})
    return arcs.sparkSession.read.parquet(place.pattern)


def _by_graphx(arcs: DataFrame, scratch: Scratch) -> DataFrame:
    graph = graphframe_class(arcs.sparkSession)(ends(arcs), arcs)
    return _released(graph.stronglyConnectedComponents(_NO_LIMIT), scratch)


def _released(persisted: DataFrame, scratch: Scratch) -> DataFrame:
    try:
        return settled(persisted.select(ID, COMPONENT), scratch)
    finally:
        persisted.unpersist()


@contextmanager
def _checkpoints_in(spark: SparkSession, folder: Location) -> Iterator[None]:
    context: Any = spark.sparkContext._jsc.sc()
    before = context.getCheckpointDir()
    context.setCheckpointDir(folder.uri)
    try:
        yield
    finally:
        # The public setter would make a new folder inside the caller's.
        getattr(context, "checkpointDir_$eq")(before)
