"""Splitting a graph into stars."""

from __future__ import annotations

import numpy as np

from linkspark.graph.adjacency import Adjacency, neighbours, prefetch_neighbours, row_code
from linkspark.graph.arrays import NONE
from linkspark.graph.compiled import kernel
from linkspark.graph.forest import Forest


def extract_stars(adjacency: Adjacency) -> Forest:
    """Return the stars made by taking, again and again, the node with most neighbours left.

    The chain 0-1-2-3-4 gives one star around 1, 2 or 3, and the rest as further stars.
    """
    nodes = len(adjacency.starts) - 1
    stars = Forest(
        parent=np.full(nodes, NONE, dtype=np.int32),
        edge=np.full(nodes, NONE, dtype=np.int64),
        order=np.empty(nodes, dtype=np.int32),
    )
    # Degree among the nodes left: the query bound depends on it.
    degree = np.diff(adjacency.starts).astype(np.int32)
    bucket = np.full(degree.max(initial=0) + 1, NONE, dtype=np.int32)
    _take_stars(adjacency, stars, degree, bucket, np.empty(nodes, dtype=np.int32))
    return stars


@kernel
def _take_stars(
    adjacency: Adjacency, stars: Forest, degree: np.ndarray, bucket: np.ndarray, after: np.ndarray
) -> None:
    # A bucket queue in which a node moves down only when it is reached: at most once for each
    # neighbour that it lost, so the time is linear. A negative degree marks a taken node.
    for node in range(len(degree) - 1, -1, -1):
        after[node], bucket[degree[node]] = bucket[degree[node]], node
    taken = 0
    for top in range(len(bucket) - 1, -1, -1):
        while bucket[top] != NONE:
            centre = bucket[top]
            bucket[top] = after[centre]
            if 0 <= degree[centre] < top:
                after[centre], bucket[degree[centre]] = bucket[degree[centre]], centre
            if degree[centre] != top:
                continue
            degree[centre] = -1
            stars.order[taken] = centre
            taken += 1
            first_leaf = taken
            for entry in neighbours(adjacency, centre):
                leaf = entry >> 1
                if degree[leaf] >= 0:
                    degree[leaf] = -1
                    stars.parent[leaf] = centre
                    stars.edge[leaf] = row_code(centre, entry)
                    stars.order[taken] = leaf
                    taken += 1
            for position in range(first_leaf, taken):
                prefetch_neighbours(adjacency, stars.order, position, taken)
                for entry in neighbours(adjacency, stars.order[position]):
                    degree[entry >> 1] -= 1
