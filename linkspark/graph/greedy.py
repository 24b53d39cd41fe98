"""Picking edges from a list, one after another."""

from __future__ import annotations

import math

import numpy as np

from linkspark.graph.arrays import NONE, Array, Mask, NodeArray
from linkspark.graph.compiled import kernel

_LEVELS, _LEVELS_PER_HALVING = 256, 4


@kernel
def joins_components(src: NodeArray, dst: NodeArray, nodes: int) -> Mask:
    """Mark the edges whose ends the edges before them do not connect."""
    leader = np.arange(nodes, dtype=np.int32)
    joins = np.zeros(len(src), dtype=np.bool_)
    for edge in range(len(src)):
        a, b = _leader(leader, src[edge]), _leader(leader, dst[edge])
        joins[edge] = a != b
        leader[max(a, b)] = min(a, b)
    return joins


@kernel
def _leader(leader: NodeArray, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


def neediest_edges(
    src: NodeArray, dst: NodeArray, need: Array, worth: Array, relief: float, count: int
) -> Array:
    """Return the positions of `count` edges, each about the best when its turn comes.

    An edge serves each end's `need` in proportion to the other end's `worth`, at most 1.
    Taking it multiplies both needs by `relief`.
    """
    return _neediest(src, dst, need / (2 * need.max() + 1e-300), worth, relief, count)


@kernel
def _neediest(
    src: NodeArray, dst: NodeArray, need: Array, worth: Array, relief: float, count: int
) -> Array:
    # A bucket queue. Values only fall, so an edge moves down when it is reached.
    bucket = np.full(_LEVELS, NONE, dtype=np.int64)
    after = np.empty(len(src), dtype=np.int64)
    for edge in range(len(src) - 1, -1, -1):
        level = _level(src[edge], dst[edge], need, worth)
        after[edge], bucket[level] = bucket[level], edge
    taken = np.empty(min(count, len(src)), dtype=np.int64)
    done = 0
    for top in range(_LEVELS):
        while bucket[top] != NONE and done < len(taken):
            edge = bucket[top]
            bucket[top] = after[edge]
            level = _level(src[edge], dst[edge], need, worth)
            if level > top:
                after[edge], bucket[level] = bucket[level], edge
            else:
                taken[done] = edge
                done += 1
                need[src[edge]] *= relief
                need[dst[edge]] *= relief
    return taken


@kernel
def _level(a: int, b: int, need: Array, worth: Array) -> int:
    value = (need[a] * worth[b] + need[b] * worth[a]) * (a != b)
    return min(int(-_LEVELS_PER_HALVING * math.log2(value + 1e-300)), _LEVELS - 1)
