import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph import adjacency
from linkspark.graph.arrays import decode, encode
from linkspark.graph.edges import Graph, MemoryRows
from linkspark.graph.search import bfs_forest, forest_of
from tests.graphs import graph_of, row_lists, simple_graph


def queue_search(graph):
    parent = np.full(len(graph), -1)
    for component in nx.connected_components(graph):
        root = min(component, key=lambda node: (-graph.degree[node], node))
        for above, node in nx.bfs_edges(graph, root, sort_neighbors=sorted):
            parent[node] = above
    return parent


@given(row_lists(most_nodes=80), st.booleans())
def test_forest_is_that_of_a_queue_from_the_highest_degree(tmp_path, rows, on_disk):
    graph = graph_of(*rows, batch=16, spill=tmp_path if on_disk else None)
    forest = bfs_forest(graph)
    assert (forest.parent == queue_search(simple_graph(*rows, graph.nodes))).all()
    child = np.flatnonzero(forest.parent >= 0)
    assert np.isin(forest.edge[child], encode(*rows)).all()
    assert (
        np.sort(decode(forest.edge[child]), 0) == np.sort([child, forest.parent[child]], 0)
    ).all()
    for scanned, queued in zip(forest, forest_of(encode(*rows), graph.nodes), strict=True):
        assert (scanned == queued).all()


def test_duplicate_rows_do_not_make_a_root():
    pairs = [(n, n + 1) for n in range(0, 40, 2)] * 9 + [(50, n) for n in range(0, 40, 8)]
    assert bfs_forest(graph_of(*zip(*pairs, strict=True))).parent[[50, 0]].tolist() == [-1, 50]


@pytest.mark.parametrize("on_disk", [False, True])
def test_adjacency_built_in_many_parts(tmp_path, monkeypatch, on_disk):
    monkeypatch.setattr(adjacency, "_BUCKET_ENTRIES", 8)
    src, dst = np.random.default_rng(0).integers(30, size=(2, 900))
    expected = simple_graph(src, dst)
    graph = graph_of(src, dst, batch=50, spill=tmp_path if on_disk else None)
    with adjacency.adjacency_of(graph) as found:
        for node in expected:
            assert (adjacency.neighbours(found, node) >> 1).tolist() == sorted(expected[node])
    assert not list(tmp_path.iterdir())


def test_an_adjacency_sorted_in_many_ranges(monkeypatch):
    monkeypatch.setattr(adjacency, "_RANGE_ROWS", 40)
    src, dst = np.random.default_rng(0).integers(0, 300, (2, 2000), np.int32)
    rows = set(zip(src.tolist(), dst.tolist(), strict=True))
    oracle = nx.Graph((a, b) for a, b in rows if a != b)
    with adjacency.adjacency_of(Graph(MemoryRows(src, dst, batch=333), 300, 2000)) as found:
        for node, entries in enumerate(np.split(found.entries, found.starts[1:-1])):
            expected = [2 * other + ((node, other) not in rows) for other in sorted(oracle[node])]
            assert entries.tolist() == expected
