"""Clustering a list of weighted pairs."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from linkspark.graph.arrays import NONE, Array, Mask, NodeArray
from linkspark.graph.compiled import AHEAD, kernel, prefetch
from linkspark.graph.loops.arrays import mixed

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
    sums = np.stack((odds, vote, np.ones(count)), axis=1)
    # Slot 2e + i is end i of bridge e: its group, or NONE once the bridge is gone, and the next
    # slot in that group's list.
    slots = np.empty((2 * count, 2), np.int64)
    end, after = slots[:, 0], slots[:, 1]
    head, degree = np.full(nodes, NONE, np.int64), np.zeros(nodes, np.int64)
    between = np.full((2 * count + 1, 2), NONE, np.int64)
    heap: list[tuple[float, Any]] = [(-floors[-1], np.int64(NONE))]
    for e in range(count):
        ahead = min(e + AHEAD, count - 1)
        prefetch(between, _home(between, _key(a[ahead], b[ahead])))
        end[2 * e], end[2 * e + 1] = a[e], b[e]
        for slot in (2 * e, 2 * e + 1):
            after[slot], head[end[slot]] = head[end[slot]], slot
            degree[end[slot]] += 1
        _set_default(between, _key(a[e], b[e]), e)
        if _score(sums, e) > floors[-1]:
            heap.append((-_score(sums, e), np.int64(e)))
    heapq.heapify(heap)

    leader, size, bridge = np.arange(nodes), np.ones(nodes, np.int64), np.arange(count)
    sizes, moving = np.ones((count, 2), np.int32), np.empty(count, np.int64)
    groups, level = np.empty((len(floors), nodes), np.int32), 0
    while True:
        minus, e = heapq.heappop(heap)
        while level < len(floors) and -minus <= floors[level]:
            groups[level] = _flattened(leader)
            level += 1
        if e == NONE:
            break
        if end[2 * e] == NONE or -minus != _score(sums, e):
            continue
        lighter = 2 * e + int(degree[end[2 * e]] > degree[end[2 * e + 1]])
        small, large = end[lighter], end[lighter ^ 1]
        end[2 * e] = end[2 * e + 1] = NONE
        sizes[e, 0], sizes[e, 1] = size[small], size[large]
        leader[small] = large
        size[large] += size[small]
        # Listing the slots first lets the waits for the table overlap.
        slot, moves = head[small], 0
        while slot != NONE:
            if end[slot] != NONE:
                prefetch(between, _home(between, _key(small, end[slot ^ 1])))
                prefetch(between, _home(between, _key(large, end[slot ^ 1])))
                moving[moves] = slot
                moves += 1
            slot = after[slot]
        for slot in moving[:moves]:
            moved, other = slot >> 1, end[slot ^ 1]
            _remove(between, _key(small, other))
            kept = _set_default(between, _key(large, other), moved)
            if kept == moved:
                end[slot], after[slot], head[large] = large, head[large], slot
                degree[large] += 1
                continue
            end[slot], end[slot ^ 1], bridge[moved] = NONE, NONE, kept
            for column in range(3):
                sums[kept, column] += sums[moved, column]
            if _score(sums, kept) > floors[-1]:
                heapq.heappush(heap, (-_score(sums, kept), kept))
    for slot in range(2 * count):
        if end[slot] != NONE:
            sizes[slot >> 1, slot & 1] = size[end[slot]]
    return groups, _flattened(bridge), sizes


@kernel
def _score(sums: Array, bridge: int) -> float:
    return sums[bridge, 0] / sums[bridge, 2] + sums[bridge, 1]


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
    return min(a, b) * 2**32 + max(a, b)


# A hash table of rows (key, value) with linear probing. Numba's dictionary cannot be prefetched,
# and takes several times as long here.
@kernel
def _home(table: Array, key: int) -> int:
    return int(np.int64(mixed(np.uint64(key)) >> np.uint64(33)) * len(table) >> 31)


@kernel
def _place(table: Array, key: int) -> int:
    at = _home(table, key)
    while table[at, 0] != key and table[at, 0] != NONE:
        at = at + 1 if at + 1 < len(table) else 0
    return at


@kernel
def _set_default(table: Array, key: int, value: int) -> int:
    at = _place(table, key)
    if table[at, 0] == NONE:
        table[at, 0], table[at, 1] = key, value
    return table[at, 1]


@kernel
def _remove(table: Array, key: int) -> None:
    """Later rows move into the gap, unless that would put them before their home."""
    at = gap = _place(table, key)
    while table[(at := at + 1 if at + 1 < len(table) else 0), 0] != NONE:
        home = _home(table, table[at, 0])
        if int(home <= gap) + int(gap < at) + int(at < home) == 2:
            table[gap, 0], table[gap, 1], gap = table[at, 0], table[at, 1], at
    table[gap, 0] = NONE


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
