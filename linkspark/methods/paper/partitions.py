"""The four partitions of Cesa-Bianchi, Gentile, Vitale and Zappella."""

from __future__ import annotations

import numpy as np

from linkspark.graph.adjacency import adjacency_of
from linkspark.graph.arrays import Array, NodeArray, encode
from linkspark.graph.edges import Graph
from linkspark.graph.forest import Forest, cut_treelets, forest_edges, roots
from linkspark.graph.passes import NO_OFFER, node_minima
from linkspark.graph.scatter import gather
from linkspark.graph.search import bfs_forest, forest_of
from linkspark.graph.stars import extract_stars
from linkspark.methods.paper.clusters import ClusterMethod


class Tree(ClusterMethod):
    """One BFS tree for each component."""

    name = "tree"
    spans_components = True

    def partition(self, graph: Graph, k: int) -> Forest:
        return graph.once(bfs_forest)


class TreeCutter(ClusterMethod):
    """The BFS tree, cut into treelets of height k."""

    name = "tree-cutter"
    takes_k = True

    def partition(self, graph: Graph, k: int) -> Forest:
        return cut_treelets(graph.once(bfs_forest), k)


class StarMaker(ClusterMethod):
    """Stars around the nodes of highest degree."""

    name = "star-maker"

    def partition(self, graph: Graph, k: int) -> Forest:
        with adjacency_of(graph) as adjacency:
            return extract_stars(adjacency)


class TreeletStar(ClusterMethod):
    """Stars in the graph of treelets, with one asked edge for each spoke."""

    name = "treelet-star"
    takes_k = True

    def partition(self, graph: Graph, k: int) -> Forest:
        treelets = cut_treelets(graph.once(bfs_forest), k)
        treelet = roots(treelets)
        with adjacency_of(
            graph, lambda a, b: (gather(a, treelet), gather(b, treelet))
        ) as adjacency:
            centre = extract_stars(adjacency).parent

        def spokes(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
            a, b = gather(src, treelet), gather(dst, treelet)
            inward = gather(a, centre) == b
            spoke = np.flatnonzero(inward | (gather(b, centre) == a))
            return np.where(inward, a, b)[spoke], encode(src[spoke], dst[spoke])

        chosen = node_minima(graph, spokes)
        edges = np.concatenate([forest_edges(treelets), chosen[chosen != NO_OFFER]])
        return forest_of(edges, graph.nodes)
