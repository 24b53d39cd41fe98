"""Finding the text id behind each node's key."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

from linkspark.engines.spark.failures import changed_input
from linkspark.engines.spark.keys import U, V, with_keys
from linkspark.engines.spark.scratch import Scratch
from linkspark.engines.spark.snapshot import Snapshot
from linkspark.errors import InputError
from linkspark.graph.arrays import NONE, Array, NodeArray, decode, encode
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.lookup import Lookup
from linkspark.readers import DST, SRC
from linkspark.store.formats import as_ids
from linkspark.store.parquet import write_table

# Picking rows pays where they far outnumber the nodes. The picks are broadcast, and must stay
# well below spark.driver.maxResultSize.
_ROWS_PER_NODE, _LEAST_ROWS, _MOST_PICKS = 8, 2_000_000, 20_000_000


def node_ids(snapshot: Snapshot, index: Lookup, graph: Graph, scratch: Scratch) -> pa.Array:
    """Return each node's id. Two ids with one key are refused."""
    if not snapshot.survey.named:
        numbers = pa.array(index.keys)
        return numbers.cast(pa.large_string()) if "string" in snapshot.id_types else numbers
    ids = None
    if graph.rows >= max(_ROWS_PER_NODE * graph.nodes, _LEAST_ROWS) and graph.nodes <= _MOST_PICKS:
        ids = from_picked_rows(snapshot, index, graph, scratch)
    return from_all_rows(snapshot, index, scratch) if ids is None else ids


def from_all_rows(snapshot: Snapshot, index: Lookup, scratch: Scratch) -> pa.Array:
    ends = F.explode(F.array(F.col(SRC).cast("string"), F.col(DST).cast("string")))
    names = snapshot.accepted().select(ends.alias(SRC)).distinct().withColumn(DST, F.lit(0))
    found = scratch.collect(with_keys(names).select(SRC, U))
    ids, node = as_ids(found[SRC]), index.find(found[U].to_numpy())
    if (node == NONE).any() or len(ids) < len(index):
        raise changed_input(snapshot.table.name)
    if len(ids) > len(index):
        a, b = ids.filter(node == np.bincount(node).argmax()).to_pylist()[:2]
        raise InputError(f'The ids "{a}" and "{b}" have the same 64-bit hash. Rename one of them.')
    return ids.take(_places(node, len(index)))


def from_picked_rows(
    snapshot: Snapshot, index: Lookup, graph: Graph, scratch: Scratch
) -> pa.Array | None:
    """Read the ids off one row for each node, which spares hashing every id into a set.

    The other rows add to a sum of a second hash. Return None if the ids found do not give that
    sum: then two share a key, or the table has changed.
    """
    src, dst = decode(_a_row_of_each_node(graph))
    place = scratch.place()
    write_table(place, {"_pick": np.unique(index.keys[src] ^ index.keys[dst])})
    picks = F.broadcast(place.spark.read.schema("_pick bigint").parquet(place.pattern))
    rows = snapshot.accepted().join(picks, F.col(U).bitwiseXOR(F.col(V)) == F.col("_pick"), "left")
    picked = F.col("_pick").isNotNull()
    pairs = rows.groupBy(
        *(F.when(picked, F.col(end).cast("string")).alias(end) for end in (SRC, DST))
    ).agg(F.sum(_second_hash(SRC) + _second_hash(DST)).alias("sum"))
    hashes = (_second_hash(end).alias(f"{end}_hash") for end in (SRC, DST))
    found = scratch.collect(with_keys(pairs).select(SRC, DST, U, V, "sum", *hashes))
    total = int(found["sum"].to_numpy().sum())

    found = found.drop_null()
    ids, keys, second = (
        pa.chunked_array(found[a].chunks + found[b].chunks, found[a].type)
        for a, b in ((SRC, DST), (U, V), ("src_hash", "dst_hash"))
    )
    node = index.find(keys.to_numpy())
    places = _places(node, graph.nodes)
    if (node == NONE).any() or (places == NONE).any():
        return None
    return as_ids(ids).take(places) if _sum(graph, second.to_numpy()[places]) == total else None


def _second_hash(end: str) -> Column:
    # 24 bits, so that a sum over any table stays within 64.
    return F.hash(F.col(end).cast("string")).bitwiseAND(0xFFFFFF)


def _a_row_of_each_node(graph: Graph) -> Array:
    nodes = graph.nodes

    def add(row: Array, src: NodeArray, dst: NodeArray) -> Array:
        row[src] = row[dst] = encode(src, dst)
        return row

    return graph.fold(Fold(lambda: np.zeros(nodes, np.int64), add, np.maximum))


def _sum(graph: Graph, values: Array) -> int:
    """Return the sum of the values of both ends of every row."""

    def add(total: int, src: NodeArray, dst: NodeArray) -> int:
        return total + int((values.take(src) + values.take(dst)).sum(dtype=np.int64))

    return graph.fold(Fold(int, add, lambda a, b: a + b))


def _places(node: NodeArray, nodes: int) -> Array:
    places = np.full(nodes, NONE, dtype=np.int64)
    places[node] = np.arange(len(node))
    return places
