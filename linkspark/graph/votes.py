"""Turning signed rows into one answer for each edge."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, Signs, decode, edge_keys, least_by_key
from linkspark.graph.edges import Fold, Rows
from linkspark.graph.known import Known
from linkspark.graph.lookup import Lookup
from linkspark.graph.scatter import add_at


def vote(edges: EdgeCodes, sign: Array, undirected: bool) -> tuple[EdgeCodes, Signs]:
    """Return the distinct edges, and the sign that most of their rows have; 0 for a tie."""
    if not len(edges):
        return edges, sign.astype(np.int8)
    keys = edge_keys(*decode(edges), undirected)
    distinct, least = least_by_key(keys, edges)
    total = np.zeros(len(distinct), dtype=np.int64)
    add_at(Lookup(distinct).find(keys), sign, total)
    return least, np.sign(total).astype(np.int8)


def look_up_answers(signed: Rows, known: Known, round: int) -> Known:
    """Return `known` with the questions of one round answered by rows (src, dst, sign)."""
    size = len(known)

    def add(total: Array, src: Array, dst: Array, sign: Signs) -> Array:
        position = known.find(src, dst)
        asked = np.flatnonzero(position != NONE)
        add_at(position.take(asked), sign.take(asked), total)
        return total

    total = signed.fold(Fold(lambda: np.zeros(size, dtype=np.int32), add, np.add))
    return known.with_signs(np.where(known.round == round, np.sign(total), known.sign).astype("i1"))
