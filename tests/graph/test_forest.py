import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph.adjacency import adjacency_of
from linkspark.graph.arrays import decode
from linkspark.graph.forest import (
    Forest,
    cut_treelets,
    depths,
    eccentricities,
    forest_edges,
    roots,
    tree_distances,
)
from linkspark.graph.search import bfs_forest
from linkspark.graph.stars import extract_stars
from tests.graphs import graph_of, row_lists, simple_graph


def test_a_chain_is_cut_from_below():
    chain = Forest(np.int32([-1, 0, 1, 2, 3]), np.arange(5), np.arange(5, dtype=np.int32))
    assert roots(cut_treelets(chain, 2)).tolist() == [0, 0, 2, 2, 2]


@given(row_lists(), st.integers(2, 4))
def test_treelets_have_height_k_except_at_a_root(rows, k):
    forest = bfs_forest(graph_of(*rows))
    treelets = cut_treelets(forest, k)
    top, depth = roots(treelets), depths(treelets)
    for node in np.unique(top):
        height = depth[top == node].max()
        assert height == k or (height < k and forest.parent[node] == -1)


@given(row_lists())
def test_distances_and_eccentricities(rows):
    graph = graph_of(*rows)
    forest = bfs_forest(graph)
    tree = simple_graph(*decode(forest_edges(forest)), graph.nodes)
    lengths = dict(nx.all_pairs_shortest_path_length(tree))
    a, b, expected = np.int32([(a, b, d) for a in lengths for b, d in lengths[a].items()]).T.copy()
    assert (tree_distances(forest, a, b) == expected).all()
    assert eccentricities(forest).tolist() == [max(lengths[n].values()) for n in range(graph.nodes)]


@given(row_lists())
def test_each_star_has_the_highest_degree_in_the_graph_that_is_left(rows):
    graph = graph_of(*rows)
    with adjacency_of(graph) as adjacency:
        stars = extract_stars(adjacency)
    left = simple_graph(*rows, graph.nodes)
    for centre in stars.order[stars.parent[stars.order] == -1]:
        assert left.degree[centre] == max(degree for _, degree in left.degree)
        leaves = set(np.flatnonzero(stars.parent == centre))
        assert leaves == set(left[centre])
        left.remove_nodes_from({centre, *leaves})
    assert not left
