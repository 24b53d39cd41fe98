import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph.adjacency import adjacency_of
from linkspark.graph.arrays import NONE, decode
from linkspark.graph.balls import merge_balls
from linkspark.graph.forest import forest_edges
from linkspark.methods.paper.low_stretch import LowStretch
from linkspark.methods.simulate import simulate
from tests.graphs import graph_of, row_lists, simple_graph, two_camps


def grid(side):
    node = np.arange(side * side).reshape(side, side)
    return np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])


def stretch(src, dst, method, seed=0):
    outcome = simulate(src, dst, np.ones(len(src), np.int8), method, seed=seed)
    return outcome.summary["average_stretch"]


@given(row_lists(), st.sampled_from([0.2, 1, 3, 100]))
def test_balls_make_a_spanning_forest_of_rows(rows, ratio):
    graph = graph_of(*rows)
    with adjacency_of(graph) as adjacency:
        forest = merge_balls(adjacency, ratio)
    src, dst = decode(forest_edges(forest))
    tree, whole = simple_graph(src, dst, graph.nodes), simple_graph(*rows, graph.nodes)
    assert len(src) == graph.nodes - nx.number_connected_components(whole)
    assert nx.number_connected_components(tree) == nx.number_connected_components(whole)
    assert set(zip(src, dst, strict=True)) <= set(zip(*rows, strict=True))

    child = forest.order[forest.parent[forest.order] != NONE]
    assert np.array_equal(np.sort([src, dst], 0), np.sort([child, forest.parent[child]], 0))
    place = np.argsort(forest.order)
    assert sorted(forest.order) == list(range(graph.nodes))
    assert (place[forest.parent[child]] < place[child]).all()


@given(row_lists())
def test_one_unbounded_ball_is_a_shortest_path_tree(rows):
    graph = graph_of(*rows)
    with adjacency_of(graph) as adjacency:
        forest = merge_balls(adjacency, 1e9)
    tree = simple_graph(*decode(forest_edges(forest)), graph.nodes)
    whole = simple_graph(*rows, graph.nodes)
    for root in np.flatnonzero(forest.parent == NONE):
        assert nx.shortest_path_length(tree, root) == nx.shortest_path_length(whole, root)


@given(row_lists())
def test_no_mistakes_without_flips_and_the_stretch_is_exact(rows):
    src, dst = rows
    outcome = simulate(src, dst, two_camps(src, dst), "low-stretch", undirected=True)
    assert outcome.summary["metrics"]["mistakes"] == 0
    tree = simple_graph(src[outcome.asked], dst[outcome.asked])
    lengths = [nx.shortest_path_length(tree, a, b) for a, b in simple_graph(src, dst).edges]
    assert outcome.summary["average_stretch"] == pytest.approx(np.mean(lengths or [0]))


def test_same_forest_for_any_row_order_batching_and_storage(tmp_path):
    rng = np.random.default_rng(0)
    src, dst = grid(40)
    src, dst = np.append(src, dst[::3]), np.append(dst, src[::3])
    expected = LowStretch().partition(graph_of(src, dst), 0)
    for storage in ({"batch": 37}, {"batch": 500, "spill": tmp_path}):
        order = rng.permutation(len(src))
        forest = LowStretch().partition(graph_of(src[order], dst[order], **storage), 0)
        np.testing.assert_equal(tuple(forest), tuple(expected))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(3))
def test_at_most_half_the_stretch_of_bfs_on_a_grid(seed):
    rows = grid(300)
    assert stretch(*rows, "low-stretch", seed) <= stretch(*rows, "tree", seed) / 2


@pytest.mark.parametrize(
    "graph",
    [nx.barabasi_albert_graph(3000, 4, seed=0), nx.gnm_random_graph(3000, 9000, seed=0)],
    ids=["skewed", "uniform"],
)
def test_close_to_bfs_on_small_worlds(graph):
    rows = np.array(graph.edges).T
    assert stretch(*rows, "low-stretch") <= 1.02 * stretch(*rows, "tree")


@pytest.mark.parametrize("shape", ["path", "star"])
def test_a_tree_of_a_million_nodes_is_its_own_forest(shape):
    dst = np.arange(1, 1_000_001)
    src = dst - 1 if shape == "path" else np.zeros_like(dst)
    found = decode(np.sort(forest_edges(LowStretch().partition(graph_of(src, dst), 0))))
    np.testing.assert_equal(found, (src, dst))
