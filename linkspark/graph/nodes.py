"""From users' ids to 64-bit keys, and from keys to node numbers.

An integer is its own key, also when it is written as text in its one plain spelling. Any other
text is hashed. So `7` in a CSV file is the 7 of a Parquet table, and `007` is another node.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import NONE, Array, EdgeCodes, Mask, NodeArray, decode, encode
from linkspark.graph.hashing import hash_text
from linkspark.graph.lookup import Lookup

#: In a two-sided graph, a target's key is its id's key XOR this.
TARGET_SIDE = 0x5851F42D4C957F2D
ENDS = ("src", "dst")


def keys_of(ids: pa.Array, target_side: bool = False) -> tuple[Array, Mask | None]:
    """Return the ids' keys, and which of them are hashes; None where the ids are integers."""
    if pa.types.is_integer(ids.type):
        keys, hashed = ids.to_numpy().astype(np.int64, copy=False), None
    else:
        keys, hashed = hash_text(ids), np.ones(len(ids), dtype=np.bool_)
        plain = _plain_integers(ids)
        keys[plain], hashed[plain] = ids.take(plain).cast(pa.int64()).to_numpy(), False
    return (keys ^ TARGET_SIDE if target_side else keys), hashed


def as_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return one array; text gets 64-bit offsets, since its total may pass 2 GB."""
    column = column if pa.types.is_integer(column.type) else column.cast(pa.large_string())
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


@dataclass(frozen=True)
class Nodes:
    """Each node's key, and its id as the user knows it."""

    index: Lookup
    ids: pa.Array
    #: In a two-sided graph, 0 for a source and 1 for a target.
    side: Array | None = None

    def find(self, ids: pa.Array | pa.ChunkedArray, end: str) -> NodeArray:
        """Return the number of each id as a `src` or a `dst`; NONE if it is null or unknown."""
        ids = as_ids(ids)
        present = np.flatnonzero(ids.is_valid())
        numbers = np.full(len(ids), NONE, dtype=np.int32)
        keys, _ = keys_of(ids.drop_null(), end == "dst" and self.side is not None)
        numbers[present] = self.index.find(keys)
        return numbers

    def find_pairs(self, rows: pa.Table) -> EdgeCodes:
        """Return the code of each row's src and dst, or NONE if either is unknown."""
        src, dst = (self.find(rows[end], end) for end in ENDS)
        return np.where((src == NONE) | (dst == NONE), NONE, encode(src, dst))

    def text_of(self, edges: EdgeCodes) -> dict[str, pa.Array]:
        """Return the ids of some edges, as the text columns src and dst."""
        ends = zip(ENDS, decode(edges), strict=True)
        return {end: self.ids.take(nodes).cast(pa.large_string()) for end, nodes in ends}


def _plain_integers(ids: pa.Array) -> Array:
    # Two comparisons rule out most text more cheaply than a pattern does.
    numeric = np.flatnonzero(pc.and_(pc.greater_equal(ids, "-"), pc.less(ids, ":")))
    numeric = numeric[
        np.flatnonzero(pc.match_substring_regex(ids.take(numeric), r"\A(0|-?[1-9][0-9]{0,18})\z"))
    ]
    wide = pa.decimal128(20)
    value = ids.take(numeric).cast(wide)
    least, most = (pa.scalar(bound, wide) for bound in (-(2**63), 2**63 - 1))
    return numeric[
        np.flatnonzero(pc.and_(pc.greater_equal(value, least), pc.less_equal(value, most)))
    ]
