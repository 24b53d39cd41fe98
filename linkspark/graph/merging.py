"""Clustering a list of weighted pairs."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np
from numba import int64
from numba.typed import Dict

from linkspark.graph.arrays import NONE, Array, Mask, NodeArray
from linkspark.graph.compiled import kernel

_LONGEST_PATH = 200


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
    heap: list[tuple[float, Any]] = [(-floors[-1], np.int64(NONE))]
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
    for slot in range(2 * count):
        if live[slot >> 1]:
            sizes[slot >> 1, slot & 1] = size[end[slot]]
    return groups, _flattened(bridge), sizes


@kernel
def outvoted(
    parent: NodeArray, order: NodeArray, a: NodeArray, b: NodeArray, sign: Array, odds: Array
) -> Mask:
    """Mark the positive pairs that are to blame for two or more negative ones.

    `parent` is a spanning forest of the positive pairs, and `order` has parents first. Every other
    pair within a tree votes on the branches of its path. A negative one blames the branch with the
    worst vote, and among those the one with the lowest `odds`, if that vote is -2 or less.
    """
    depth, branch = np.zeros(len(parent), np.int64), np.zeros(len(parent), np.int64)
    for node in order:
        depth[node] = 0 if parent[node] == NONE else depth[parent[node]] + 1
    for e in range(len(a)):
        if parent[a[e]] == b[e] or parent[b[e]] == a[e]:
            branch[a[e] if parent[a[e]] == b[e] else b[e]] = e
    votes, blamed = np.zeros(len(a), np.int64), np.zeros(len(a), np.bool_)
    path = np.empty(_LONGEST_PATH, np.int64)
    for blaming in (False, True):
        for e in range(len(a)):
            x, y, steps = a[e], b[e], 0
            while x != y and steps < _LONGEST_PATH and depth[x] + depth[y]:
                lower = x if depth[x] >= depth[y] else y
                x, y = parent[lower], y if lower == x else x
                path[steps] = branch[lower]
                steps += 1
            if x != y or steps < 2:
                continue
            worst = path[0]
            for step in path[:steps]:
                votes[step] += 0 if blaming else sign[e]
                if (votes[step], odds[step]) < (votes[worst], odds[worst]):
                    worst = step
            blamed[worst] |= blaming and sign[e] < 0 and votes[worst] <= -2
    return blamed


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
