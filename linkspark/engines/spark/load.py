"""From a snapshot of keys to a graph of node numbers."""

from __future__ import annotations

from dataclasses import dataclass

import pyarrow as pa

from linkspark.engines.spark.names import node_ids
from linkspark.engines.spark.rows import SparkRows
from linkspark.engines.spark.scratch import Scratch
from linkspark.engines.spark.snapshot import Snapshot
from linkspark.engines.spark.survey import accepted
from linkspark.graph.arrays import Array
from linkspark.graph.edges import Graph, MemoryRows
from linkspark.graph.lookup import KeySet, number_nodes
from linkspark.store.formats import Nodes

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
    return Edges(snapshot, Nodes(index, node_ids(snapshot, index, graph, scratch)), graph, signed)
