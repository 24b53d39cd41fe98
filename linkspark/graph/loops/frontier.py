"""Twins of `graph.frontier`."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array, NodeArray
from linkspark.graph.compiled import kernel, prefetch_ahead
from linkspark.graph.frontier import DST, SRC


@kernel
def _marked_ends(src: NodeArray, dst: NodeArray, bits: Array) -> Array:
    ends = np.empty(len(src), dtype=np.uint8)
    for row in range(len(src)):
        a, b = np.uint32(src[row]), np.uint32(dst[row])
        ends[row] = (bits[a >> 3] >> (a & 7) & 1) * SRC + (bits[b >> 3] >> (b & 7) & 1) * DST
    return ends


@kernel
def _offer_links(src: NodeArray, dst: NodeArray, ends: Array, link: Array, least: Array) -> None:
    inside, outside = np.empty(len(src), dtype=np.uint32), np.empty(len(src), dtype=np.uint32)
    upward = np.empty(len(src), dtype=np.uint8)
    count = 0
    for row in range(len(src)):
        upward[count] = up = ends[row] >> 1
        swap = (src[row] ^ dst[row]) * up
        inside[count], outside[count] = src[row] ^ swap, dst[row] ^ swap
        count += (ends[row] ^ up) & 1
    inside, outside = inside[:count], outside[:count]
    for row in range(count):
        prefetch_ahead(link, inside, row)
        prefetch_ahead(least, outside, row)
        least[outside[row]] = min(least[outside[row]], link[inside[row]] + upward[row])
