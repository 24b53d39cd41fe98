"""Merging the rows of each pair of nodes, for `prepare`. Executors import this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.engines.parts import Step
from linkspark.graph.arrays import Array, Mask, decode, encode
from linkspark.graph.nodes import Nodes


@dataclass
class Merged:
    #: For each node, above 0 if it is an end of a pair that is kept.
    ends: Array
    pairs: int = 0
    rows: int = 0
    negative_pairs: int = 0
    disagreeing_pairs: int = 0
    disagreeing_rows: int = 0

    def __add__(self, other: Merged) -> Merged:
        return Merged(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def oriented(nodes: Nodes, inside: Mask) -> Step[int]:
    """Keep the rows among the nodes `inside`, the lesser id first unless there are two sides."""
    rank = pc.rank(nodes.ids, tiebreaker="first").to_numpy() if nodes.side is None else nodes.side

    def orient(src: Array, dst: Array, sign: Array) -> list[Array]:
        kept = inside[src] & inside[dst]
        src, dst = src[kept], dst[kept]
        turned = rank[src] > rank[dst]
        return [np.where(turned, dst, src), np.where(turned, src, dst), sign[kept]]

    return Step.of(orient)


def merging(ids: pa.Array, types: Sequence[pa.DataType]) -> Step[Merged]:
    """Return the step that gives a row for each pair whose rows agree. A pair is in one batch."""
    nodes = len(ids)
    kind = types[0] if types[0] == types[1] else pa.int64()

    def merge(merged: Merged, src: Array, dst: Array, sign: Array) -> pa.Table:
        pairs, pair, rows = np.unique(encode(src, dst), return_inverse=True, return_counts=True)
        total = np.bincount(pair, sign, len(pairs))
        agree = np.abs(total) == rows
        src, dst = decode(pairs[agree])
        merged.ends[src] = merged.ends[dst] = True
        merged.pairs += len(src)
        merged.rows += int(rows[agree].sum())
        merged.negative_pairs += int(np.count_nonzero(total[agree] < 0))
        merged.disagreeing_pairs += len(pairs) - len(src)
        merged.disagreeing_rows += int(rows[~agree].sum())
        ends = {"src": ids.take(src).cast(kind), "dst": ids.take(dst).cast(kind)}
        return pa.table(ends | {"sign": np.sign(total[agree]).astype(np.int8)})

    return Step(lambda: Merged(np.zeros(nodes, np.bool_)), merge)
