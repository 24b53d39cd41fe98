"""Clustering a list of weighted pairs."""

from __future__ import annotations

import heapq

import numpy as np
from numba import int64
from numba.typed import Dict

from linkspark.graph.arrays import NONE, Array, NodeArray
from linkspark.graph.compiled import kernel


@kernel
def average_linkage(
    a: NodeArray, b: NodeArray, odds: Array, vote: Array, nodes: int, floors: Array
) -> tuple[Array, Array, Array]:
    """Merge the two groups with the best bridge, for as long as one is above the last floor.

    A bridge is all pairs between two groups. It scores their mean `odds` plus their sum of `vote`.
    The pairs must be distinct, and `floors` must fall. Return each node's group at each floor;
    each pair's bridge, by the number of one of its pairs, as it was when its ends were merged or
    at the end; and under that number the sizes of the bridge's two groups.
    """
    count = len(a)
    total, votes, rows = odds.copy(), vote.copy(), np.ones(count)
    # Slot 2e + i is end i of bridge e. A group's slots form a linked list.
    end, after = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64)
    head, degree = np.full(nodes, NONE, np.int64), np.zeros(nodes, np.int64)
    between = Dict.empty(int64, int64)
    heap = [(-floors[-1], np.int64(NONE))]
    for e in range(count):
        end[2 * e], end[2 * e + 1] = a[e], b[e]
        for slot in (2 * e, 2 * e + 1):
            after[slot], head[end[slot]] = head[end[slot]], slot
            degree[end[slot]] += 1
        between[_key(end[2 * e], end[2 * e + 1])] = e
        if total[e] + votes[e] > floors[-1]:
            heap.append((-(total[e] + votes[e]), np.int64(e)))
    heapq.heapify(heap)

    leader, size, bridge = np.arange(nodes), np.ones(nodes, np.int64), np.arange(count)
    live, sizes = np.ones(count, np.bool_), np.ones((count, 2), np.int32)
    groups, level = np.empty((len(floors), nodes), np.int32), 0
    while True:
        minus, e = heapq.heappop(heap)
        while level < len(floors) and -minus <= floors[level]:
            groups[level] = _flattened(leader)
            level += 1
        if e == NONE:
            break
        if not live[e] or -minus != total[e] / rows[e] + votes[e]:
            continue
        live[e] = False
        lighter = 2 * e + int(degree[end[2 * e]] > degree[end[2 * e + 1]])
        small, large = end[lighter], end[lighter ^ 1]
        sizes[e, 0], sizes[e, 1] = size[small], size[large]
        leader[small] = large
        size[large] += size[small]
        following = head[small]
        while following != NONE:
            slot, following = following, after[following]
            moved, other = slot >> 1, end[slot ^ 1]
            if not live[moved]:
                continue
            between.pop(_key(small, other))
            key = _key(large, other)
            if key not in between:
                between[key] = moved
                end[slot], after[slot], head[large] = large, head[large], slot
                degree[large] += 1
                continue
            kept = between[key]
            live[moved], bridge[moved] = False, kept
            total[kept] += total[moved]
            votes[kept] += votes[moved]
            rows[kept] += rows[moved]
            score = total[kept] / rows[kept] + votes[kept]
            if score > floors[-1]:
                heapq.heappush(heap, (-score, kept))
    for e in np.flatnonzero(live):
        sizes[e, 0], sizes[e, 1] = size[end[2 * e]], size[end[2 * e + 1]]
    return groups, _flattened(bridge), sizes


@kernel
def _key(a: int, b: int) -> int:
    # The dictionary hashes by the low bits, so both numbers must reach them.
    return min(a, b) * 0x9E3779B1 + max(a, b)


@kernel
def _flattened(leader: Array) -> Array:
    """Point each entry of a forest straight at its root."""
    for start in range(len(leader)):
        root = start
        while leader[root] != root:
            root = leader[root]
        at = start
        while leader[at] != root:
            leader[at], at = root, leader[at]
    return leader
