"""From a snapshot of keys to a graph of node numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from linkspark.errors import InputError, LinksparkError
from linkspark.graph.arrays import NONE, Array
from linkspark.graph.edges import Graph, MemoryRows
from linkspark.graph.lookup import KeySet, Lookup, number_nodes
from linkspark.io.store import Nodes, as_ids
from linkspark.io.tables import DST, SRC
from linkspark.spark.keys import U, with_keys
from linkspark.spark.rows import SparkRows
from linkspark.spark.scratch import Scratch
from linkspark.spark.snapshot import Snapshot
from linkspark.spark.survey import accepted

_ARROW_TYPES = {"tinyint": "int8", "smallint": "int16", "int": "int32", "bigint": "int64"}


@dataclass(frozen=True)
class Edges:
    snapshot: Snapshot
    nodes: Nodes
    graph: Graph
    #: The graph's rows with their signs, which no method gets to see.
    signed: MemoryRows | SparkRows

    @property
    def arrow_types(self) -> tuple[pa.DataType, pa.DataType]:
        src, dst = (_ARROW_TYPES.get(kind, "large_string") for kind in self.snapshot.id_types)
        return pa.type_for_alias(src), pa.type_for_alias(dst)


def index_edges(
    snapshot: Snapshot, rows: MemoryRows | SparkRows, scratch: Scratch, undirected: bool, seed: int
) -> Edges:
    survey, sign_of = snapshot.survey, snapshot.reading.by_row_code
    index = number_nodes(survey.keys.values(), seed)
    survey.keys = KeySet()  # Frees its memory.

    def numbered(*batch: Array) -> tuple[Array, Array, Array]:
        u, v, code = accepted(*batch)
        return index.find(u), index.find(v), sign_of.take(code)

    signed = rows.map(numbered, ("int32", "int32", "int8"))
    if isinstance(signed, SparkRows):
        signed.most_tasks = min(signed.most_tasks, max(survey.rows // len(index), 2))
    graph = Graph(signed.first(2), len(index), survey.rows, undirected, seed)
    return Edges(snapshot, Nodes(index, _ids(snapshot, index, scratch)), graph, signed)


def changed_input(name: str) -> LinksparkError:
    return LinksparkError(f"{name} changed while it was being read. Run again on a stable copy.")


def _ids(snapshot: Snapshot, index: Lookup, scratch: Scratch) -> pa.Array:
    if not snapshot.survey.named:
        numbers = pa.array(index.keys)
        return numbers.cast(pa.large_string()) if "string" in snapshot.id_types else numbers
    ends = F.explode(F.array(F.col(SRC).cast("string"), F.col(DST).cast("string")))
    names = snapshot.accepted().select(ends.alias(SRC)).distinct().withColumn(DST, F.lit(0))
    found = scratch.collect(with_keys(names).select(SRC, U))
    ids, node = as_ids(found[SRC]), index.find(found[U].to_numpy())
    if (node == NONE).any() or len(ids) < len(index):
        raise changed_input(snapshot.table.name)
    if len(ids) > len(index):
        a, b = ids.filter(node == np.bincount(node).argmax()).to_pylist()[:2]
        raise InputError(f'The ids "{a}" and "{b}" have the same 64-bit hash. Rename one of them.')
    place = np.empty_like(node)
    place[node] = np.arange(len(node))
    return ids.take(place)
