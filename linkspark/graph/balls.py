"""Spanning forests by repeated ball growing, after Alon, Karp, Peleg and West."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.adjacency import Adjacency, neighbours, prefetch_neighbours, row_code
from linkspark.graph.arrays import NONE, Array, NodeArray
from linkspark.graph.compiled import kernel, prefetch
from linkspark.graph.forest import Forest

_FAR = np.iinfo(np.int64).max
_PREFETCHED = 64


class _Level(NamedTuple):
    """The trees so far. Each is a run of `members`, in which parents precede their children."""

    members: NodeArray
    starts: Array
    depth: NodeArray
    #: For each node, its neighbours in other trees.
    outside: NodeArray
    #: For each node, -1 - its tree's number; once the tree is in a ball, its place in the order.
    mark: NodeArray


class _Frontier(NamedTuple):
    """The trees next to a ball, and for each the edge that puts its root nearest to the centre."""

    trees: NodeArray
    distance: Array
    #: The edge's end in the ball, and that node's adjacency entry.
    near: NodeArray
    entry: Array


def merge_balls(adjacency: Adjacency, ratio: float) -> Forest:
    """Return a spanning forest made by merging neighbouring trees into balls, level by level.

    A ball takes in layers of trees until the edges that it holds between them are `ratio` times
    those that leave it. So each level divides the edges between trees by at least `ratio` + 1.
    """
    nodes = len(adjacency.starts) - 1
    if adjacency.file != NONE:
        # With a read buffer of its own, one call can run beside another.
        adjacency = adjacency._replace(entries=np.empty_like(adjacency.entries))
    forest = Forest(
        parent=np.full(nodes, NONE, dtype=np.int32),
        edge=np.full(nodes, NONE, dtype=np.int64),
        order=np.arange(nodes, dtype=np.int32),
    )
    depth = np.zeros(nodes, dtype=np.int32)
    outside = np.diff(adjacency.starts).astype(np.int32)
    while outside.any():
        is_root = forest.parent[forest.order] == NONE
        starts = np.flatnonzero(is_root)
        mark = np.empty(nodes, dtype=np.int32)
        mark[forest.order] = -np.cumsum(is_root)
        level = _Level(forest.order.copy(), np.append(starts, nodes), depth, outside, mark)
        degree = np.add.reduceat(outside[forest.order], starts, dtype=np.int64)
        frontier = _Frontier(
            trees=np.empty(len(starts), dtype=np.int32),
            distance=np.full(len(starts), _FAR),
            near=np.empty(len(starts), dtype=np.int32),
            entry=np.empty(len(starts), dtype=np.int64),
        )
        _grow(adjacency, forest, level, frontier, np.argsort(-degree, kind="stable"), float(ratio))
    return forest


@kernel
def _grow(
    adjacency: Adjacency,
    forest: Forest,
    level: _Level,
    frontier: _Frontier,
    centres: Array,
    ratio: float,
) -> None:
    _, _, depth, outside, mark = level
    ahead = np.zeros_like(outside)
    placed = 0
    for centre in centres:
        root = level.members[level.starts[centre]]
        if mark[root] >= 0:
            continue
        ball = layer = placed
        placed = _hang(forest, level, centre, root, NONE, NONE, placed)
        ends_inside = 0
        while True:
            leaving = found = 0
            for at in range(layer, placed):
                prefetch_neighbours(adjacency, forest.order, at, placed)
                node = forest.order[at]
                if outside[node] == 0:
                    continue
                earlier = free = 0
                own = mark[node]
                entries = neighbours(adjacency, node)
                for entry in entries[:_PREFETCHED]:
                    prefetch(mark, entry >> 1)
                for entry in entries:
                    there = mark[entry >> 1]
                    if there >= 0:
                        earlier += there < ball
                        ends_inside += (there >= ball) & (there != own)
                        continue
                    free += 1
                    tree, distance = -1 - there, np.int64(depth[node]) + depth[entry >> 1]
                    if distance < frontier.distance[tree]:
                        if frontier.distance[tree] == _FAR:
                            frontier.trees[found] = tree
                            found += 1
                        frontier.distance[tree] = distance
                        frontier.near[tree], frontier.entry[tree] = node, entry
                outside[node], ahead[node] = earlier, free
                leaving += free
            if 2 * ratio * leaving <= ends_inside:
                break
            ends_inside += leaving
            layer = placed
            for tree in frontier.trees[:found]:
                near, entry = frontier.near[tree], frontier.entry[tree]
                placed = _hang(forest, level, tree, entry >> 1, near, row_code(near, entry), placed)
        for tree in frontier.trees[:found]:
            frontier.distance[tree] = _FAR
        for node in forest.order[layer:placed]:
            outside[node] += ahead[node]


@kernel
def _hang(
    forest: Forest, level: _Level, tree: int, top: int, above: int, row: int, placed: int
) -> int:
    """Turn a tree so that `top` hangs from `above`. Append it to the order, and return the end."""
    parent, edge, order = forest
    start = placed
    while top != NONE:
        next_top, next_row = parent[top], edge[top]
        parent[top], edge[top] = above, row
        order[placed], level.mark[top] = top, start
        placed += 1
        above, top, row = top, next_top, next_row
    for node in level.members[level.starts[tree] : level.starts[tree + 1]]:
        if level.mark[node] < 0:
            order[placed], level.mark[node] = node, start
            placed += 1
    for node in order[start:placed]:
        level.depth[node] = 0 if parent[node] == NONE else level.depth[parent[node]] + 1
    return placed
