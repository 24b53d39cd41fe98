"""How long the paths of a plan are, and the error bound that follows."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkspark.graph.arrays import EdgeCodes, NodeArray, decode, encode_unordered
from linkspark.graph.edges import Graph, for_edges
from linkspark.graph.forest import Forest, eccentricities, roots, tree_distances
from linkspark.graph.passes import sample_edges
from linkspark.graph.scatter import gather

#: Path lengths are exact up to this many edges, and from a sample of this size beyond.
SAMPLE = 200_000


def path_facts(graph: Graph, forest: Forest, bridges: EdgeCodes, is_tree: bool) -> dict[str, Any]:
    """Return the summary's account of the clusters and of the paths that predictions use."""
    cluster, reach = roots(forest), eccentricities(forest)
    across = for_edges(lambda a, b: gather(a, reach) + gather(b, reach) + 1, bridges)
    longest = int(max(reach.max(), across.max(initial=0)))
    sizes = np.bincount(cluster)
    lengths = _path_lengths(graph, forest, bridges)
    mean = float(lengths.mean()) if len(lengths) else 0.0
    return {
        "clusters": int(np.count_nonzero(sizes)),
        "longest_path": longest,
        # The predicted edge may be flipped too.
        "error_bound_factor": longest + 1,
        "average_stretch" if is_tree else "average_path": mean,
        "cluster_sizes": _histogram(sizes[sizes > 0]),
        "path_lengths": _histogram(lengths),
    }


def sampled_pairs(graph: Graph) -> tuple[NodeArray, NodeArray]:
    """Return a sample of the pairs of different nodes that a row joins."""
    pairs = Graph(graph.source, graph.nodes, graph.rows, undirected=True)
    src, dst = decode(sample_edges(pairs, SAMPLE, graph.salt("paths")))
    return src[src != dst], dst[src != dst]


def _path_lengths(graph: Graph, forest: Forest, bridges: EdgeCodes) -> np.ndarray:
    src, dst = graph.once(sampled_pairs)
    cluster = roots(forest)
    apart = cluster[src] != cluster[dst]
    # Bridges come in the order of their pairs of clusters.
    keys = for_edges(lambda a, b: encode_unordered(gather(a, cluster), gather(b, cluster)), bridges)
    wanted = encode_unordered(cluster[src[apart]], cluster[dst[apart]])
    near, far = decode(bridges[keys.searchsorted(wanted)])
    turned = cluster[near] != cluster[src[apart]]
    near, far = np.where(turned, far, near), np.where(turned, near, far)
    stop = dst.copy()
    stop[apart] = near
    lengths = tree_distances(forest, src, stop)
    lengths[apart] += 1 + tree_distances(forest, far, dst[apart])
    return lengths


def _histogram(values: np.ndarray) -> list[list[int]]:
    """Return [value, count] pairs; values above 64 are rounded down to four binary digits."""
    dropped = np.where(values > 64, np.frexp(values)[1] - 4, 0)
    return np.column_stack(np.unique(values >> dropped << dropped, return_counts=True)).tolist()
