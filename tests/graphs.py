"""Small graphs for the tests."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from linkspark.graph.edges import Graph, MemoryRows


@st.composite
def row_lists(draw, most_nodes=40):
    """Rows (src, dst) with components, chains, duplicates, reciprocal rows and self-loops."""
    nodes = draw(st.integers(1, most_nodes))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = max(1, int(nodes * draw(st.sampled_from([0.6, 1, 1.5, 3, 8]))))
    src = rng.integers(nodes, size=rows)
    reach = draw(st.sampled_from([2, 4, nodes]))
    return src, (src + rng.integers(-reach, reach + 1, size=rows)) % nodes


def graph_of(src, dst, undirected=False, **storage):
    """The graph whose node numbers are the given ones."""
    src, dst = np.asarray(src, np.int32), np.asarray(dst, np.int32)
    nodes = int(max(src.max(), dst.max())) + 1
    return Graph(MemoryRows(src, dst, **storage), nodes, len(src), undirected)


def simple_graph(src, dst, nodes=0):
    """The same rows for NetworkX, without direction, duplicates or self-loops."""
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(zip(np.asarray(src).tolist(), np.asarray(dst).tolist(), strict=True))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def two_camps(src, dst, flip=0.0, seed=0):
    """Signs for rows of small node numbers, each flipped with the given probability."""
    rng = np.random.default_rng(seed)
    camp = rng.choice([-1, 1], int(max(src.max(), dst.max())) + 1)
    return (camp[src] * camp[dst] * np.where(rng.random(len(src)) < flip, -1, 1)).astype(np.int8)
