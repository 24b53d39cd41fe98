"""Rooted forests, and what one walk up or down them gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, NodeArray, Signs
from linkspark.graph.compiled import kernel


class Forest(NamedTuple):
    """For each node its parent and the row that joins them, both NONE at a root.

    `order` lists the nodes with every parent before its children.
    """

    parent: NodeArray
    edge: EdgeCodes
    order: NodeArray


def forest_edges(forest: Forest) -> EdgeCodes:
    """Return the rows that make up the forest, from the roots down."""
    edges = forest.edge[forest.order]
    return edges[edges != NONE]


@kernel
def roots(forest: Forest) -> NodeArray:
    """Return the root of each node's tree."""
    root = np.empty_like(forest.parent)
    for node in forest.order:
        up = forest.parent[node]
        root[node] = node if up == NONE else root[up]
    return root


@kernel
def depths(forest: Forest) -> NodeArray:
    depth = np.empty_like(forest.parent)
    for node in forest.order:
        up = forest.parent[node]
        depth[node] = 0 if up == NONE else depth[up] + 1
    return depth


@kernel
def parities(forest: Forest, sign_to_parent: Signs) -> Signs:
    """Return the product of the signs from each node up to its root."""
    parity = np.empty_like(sign_to_parent)
    for node in forest.order:
        up = forest.parent[node]
        parity[node] = 1 if up == NONE else parity[up] * sign_to_parent[node]
    return parity


@kernel
def subtree_sums(forest: Forest, weight: Array) -> Array:
    """Return the weight of each node together with all below it."""
    total = weight.copy()
    for node in forest.order[::-1]:
        if forest.parent[node] != NONE:
            total[forest.parent[node]] += total[node]
    return total


@kernel
def eccentricities(forest: Forest) -> NodeArray:
    """Return the length of the longest path in the forest from each node."""
    longest = np.zeros_like(forest.parent)
    second = np.zeros_like(forest.parent)
    for node in forest.order[::-1]:
        up = forest.parent[node]
        if up != NONE:
            second[up] = max(second[up], min(longest[up], longest[node] + 1))
            longest[up] = max(longest[up], longest[node] + 1)
    for node in forest.order:
        up = forest.parent[node]
        if up != NONE:
            elsewhere = 1 + (second[up] if longest[up] == longest[node] + 1 else longest[up])
            second[node] = max(second[node], min(longest[node], elsewhere))
            longest[node] = max(longest[node], elsewhere)
    return longest


@kernel
def tree_distances(forest: Forest, a: NodeArray, b: NodeArray) -> NodeArray:
    """Return the length of the path between each pair of nodes. Each pair must share a tree."""
    parent, depth = forest.parent, depths(forest)
    # Skew-binary jump pointers reach any ancestor in a logarithmic number of steps.
    jump = np.empty_like(parent)
    for node in forest.order:
        up = parent[node]
        if up == NONE:
            jump[node] = node
        elif depth[up] - depth[jump[up]] == depth[jump[up]] - depth[jump[jump[up]]]:
            jump[node] = jump[jump[up]]
        else:
            jump[node] = up
    distance = np.empty_like(a)
    for pair in range(len(a)):
        low, high = (a[pair], b[pair]) if depth[a[pair]] > depth[b[pair]] else (b[pair], a[pair])
        while depth[low] > depth[high]:
            low = jump[low] if depth[jump[low]] >= depth[high] else parent[low]
        while low != high:
            step = jump if jump[low] != jump[high] else parent
            low, high = step[low], step[high]
        distance[pair] = depth[a[pair]] + depth[b[pair]] - 2 * depth[low]
    return distance


@kernel
def _treelet_tops(forest: Forest, height: int) -> Array:
    below = np.zeros_like(forest.parent)
    for node in forest.order[::-1]:
        up = forest.parent[node]
        if up != NONE and below[node] < height:
            below[up] = max(below[up], below[node] + 1)
    return below == height


def cut_treelets(forest: Forest, height: int) -> Forest:
    """Return the forest left by cutting off, from below, each subtree as it reaches `height`.

    With height 2, the chain 0-1-2-3-4 rooted at 0 splits into {0, 1} and {2, 3, 4}.
    """
    parent, edge = forest.parent.copy(), forest.edge.copy()
    tops = _treelet_tops(forest, min(height, len(parent)))
    parent[tops] = edge[tops] = NONE
    return Forest(parent, edge, forest.order)
