"""Breadth-first spanning forests."""

from __future__ import annotations

import numpy as np

from linkspark.graph.adjacency import Adjacency, adjacency_of, neighbours, row_code
from linkspark.graph.arrays import NONE, Array, EdgeCodes, Mask, NodeArray, decode, encode
from linkspark.graph.compiled import kernel
from linkspark.graph.edges import Graph
from linkspark.graph.forest import Forest
from linkspark.graph.passes import NO_OFFER, degrees, distinct, node_minima

_MOST_SCANS = 10
_ROOT_CANDIDATES = 16


def bfs_forest(graph: Graph) -> Forest:
    """Return a BFS tree for each component, from its node with the most distinct neighbours.

    Neighbours are visited by number, which is a seeded random order. While many rows are left,
    each level is one scan of the rows; an adjacency of the rest finishes deep trees and the other
    components. The forest is the same wherever that switch falls.
    """
    degree = graph.once(degrees).sum(axis=0)
    search = _Search(graph.nodes)
    few_rows = max(2 * graph.nodes, graph.rows // 8)
    if degree.sum() > few_rows and (root := _root(graph, degree)) is not None:
        search.visit(np.array([root]), NONE, NONE)
        for _ in range(_MOST_SCANS):
            if degree[~search.seen].sum() <= few_rows or not search.scan(graph):
                break
    return search.finish(graph)


def forest_of(edges: EdgeCodes, nodes: int) -> Forest:
    """Return the BFS forest of a list of edges."""
    return _Search(nodes).finish(Graph.of_edges(edges, nodes))


def _root(graph: Graph, degree: Array) -> int | None:
    """Return the node with the most distinct neighbours, if a few candidates settle it."""
    ranked = np.argsort(-degree, kind="stable")[: _ROOT_CANDIDATES + 1]
    candidate = np.zeros(graph.nodes, dtype=np.bool_)
    candidate[ranked[:_ROOT_CANDIDATES]] = True

    def around(src: NodeArray, dst: NodeArray) -> EdgeCodes:
        near = np.flatnonzero(candidate.take(src) | candidate.take(dst))
        a, b = np.concatenate([src[near], dst[near]]), np.concatenate([dst[near], src[near]])
        return encode(a, b)[candidate[a] & (a != b)]

    counts = np.bincount(decode(distinct(graph.source, around))[0])
    root = int(counts.argmax())
    # A node has at most as many neighbours as rows, and a tie goes to the lower number.
    rivals = ranked[_ROOT_CANDIDATES:]
    return root if all((degree[n], -n) < (counts[root], -root) for n in rivals) else None


class _Search:
    def __init__(self, nodes: int) -> None:
        self.forest = Forest(
            parent=np.full(nodes, NONE, dtype=np.int32),
            edge=np.full(nodes, NONE, dtype=np.int64),
            order=np.empty(nodes, dtype=np.int32),
        )
        self.seen = np.zeros(nodes, dtype=np.bool_)
        self.visited = 0

    def visit(self, nodes: Array, parent: Array | int, edge: Array | int) -> None:
        self.forest.parent[nodes], self.forest.edge[nodes] = parent, edge
        self.forest.order[self.visited : self.visited + len(nodes)] = nodes
        self.seen[nodes] = True
        self.visited += len(nodes)

    def scan(self, graph: Graph) -> bool:
        """Add the next level, as a queue would have. Return whether there was one."""
        seen, order = self.seen, self.forest.order
        rank = np.zeros(graph.nodes, dtype=np.int32)
        rank[order[: self.visited]] = np.arange(self.visited)

        def offer(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
            upward = seen.take(dst)
            crossing = np.flatnonzero(seen.take(src) != upward)
            src, dst, upward = src[crossing], dst[crossing], upward[crossing]
            first = rank.take(np.where(upward, dst, src)).astype(np.int64)
            return np.where(upward, src, dst), first << 1 | upward

        best = node_minima(graph, offer)
        reached = np.flatnonzero(best != NO_OFFER)
        parent_rank, level = decode(np.sort(encode(best[reached] >> 1, reached)))
        parent = order[parent_rank]
        edge = np.where(best[level] & 1, encode(level, parent), encode(parent, level))
        self.visit(level, parent, edge)
        return len(level) > 0

    def finish(self, graph: Graph) -> Forest:
        seen = self.seen

        def unexplored(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
            left = np.flatnonzero(~(seen.take(src) & seen.take(dst)))
            return src[left], dst[left]

        if self.visited < graph.nodes:
            with adjacency_of(graph, unexplored) as adjacency:
                left = np.flatnonzero(~seen)
                roots = left[np.argsort(-np.diff(adjacency.starts)[left], kind="stable")]
                _drain_queue(adjacency, self.forest, seen, self.visited, roots)
        return self.forest


@kernel
def _drain_queue(adjacency: Adjacency, forest: Forest, seen: Mask, tail: int, roots: Array) -> None:
    next_root = 0
    for head in range(len(seen)):
        if head == tail:
            while seen[roots[next_root]]:
                next_root += 1
            forest.order[tail] = roots[next_root]
            seen[roots[next_root]] = True
            tail += 1
        node = forest.order[head]
        for entry in neighbours(adjacency, node):
            other = entry >> 1
            if not seen[other]:
                seen[other] = True
                forest.parent[other] = node
                forest.edge[other] = row_code(node, entry)
                forest.order[tail] = other
                tail += 1
