"""Breadth-first spanning forests."""

from __future__ import annotations

import numpy as np

from linkspark.graph.adjacency import Adjacency, adjacency_of, neighbours, row_code
from linkspark.graph.arrays import NONE, Array, EdgeCodes, Mask, NodeArray, decode, encode
from linkspark.graph.compiled import kernel
from linkspark.graph.edges import Graph
from linkspark.graph.forest import Forest
from linkspark.graph.frontier import BOTH, NO_LINK, entries_around, first_links, marked_ends
from linkspark.graph.passes import degrees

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
    if degree.sum() > few_rows and search.start(graph, degree):
        for _ in range(_MOST_SCANS):
            if degree[~search.seen].sum() <= few_rows or not search.scan(graph):
                break
    return search.finish(graph)


def forest_of(edges: EdgeCodes, nodes: int) -> Forest:
    """Return the BFS forest of a list of edges."""
    return _Search(nodes).finish(Graph.of_edges(edges, nodes))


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

    def start(self, graph: Graph, degree: Array) -> bool:
        """Visit the root and its neighbours, if a few candidates settle which node that is."""
        # A node has at most as many neighbours as rows, and a tie goes to the lower number.
        cut = max(graph.nodes - _ROOT_CANDIDATES - 1, 0)
        top = np.flatnonzero(degree >= np.partition(degree, cut)[cut])
        ranked = top[np.argsort(-degree[top], kind="stable")[: _ROOT_CANDIDATES + 1]]
        node, entry = decode(entries_around(graph, ranked[:_ROOT_CANDIDATES]))
        entry = entry.view(np.uint32)
        counts = np.bincount(node)
        root = int(counts.argmax())
        if any((degree[n], -n) >= (counts[root], -root) for n in ranked[_ROOT_CANDIDATES:]):
            return False
        entry = entry[node == root]
        self.visit(np.array([root]), NONE, NONE)
        self._hang(entry >> 1, np.full(len(entry), root), entry & 1)
        return True

    def scan(self, graph: Graph) -> bool:
        """Add the next level, as a queue would have. Return whether there was one."""
        order = self.forest.order
        best = first_links(graph, order[: self.visited])
        reached = np.flatnonzero(best != NO_LINK)
        parent_rank, level = decode(np.sort(encode(best[reached] >> 1, reached)))
        self._hang(level, order.take(parent_rank), best.take(level) & 1)
        return len(level) > 0

    def _hang(self, level: Array, parent: Array, upward: Array) -> None:
        self.visit(level, parent, np.where(upward, encode(level, parent), encode(parent, level)))

    def finish(self, graph: Graph) -> Forest:
        seen = self.seen

        def unexplored(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
            left = np.flatnonzero(marked_ends(src, dst, seen) != BOTH)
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
