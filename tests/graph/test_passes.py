import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph.arrays import decode
from linkspark.graph.passes import degrees, least_per_key, sample_edges
from tests.graphs import graph_of, row_lists


@given(row_lists())
def test_degrees_leave_out_self_loops(rows):
    graph = graph_of(*rows, batch=7)
    expected = [np.bincount(end[rows[0] != rows[1]], minlength=graph.nodes) for end in rows]
    assert (degrees(graph) == expected).all()


@given(row_lists(), st.none() | st.integers(1, 10))
def test_least_per_key_is_a_grouped_minimum(rows, limit):
    keys, values = least_per_key(graph_of(*rows, batch=5), lambda a, b: (a, b), limit)
    expected = pd.Series(rows[1]).groupby(rows[0]).min().iloc[:limit]
    assert dict(zip(keys, values, strict=True)) == expected.to_dict()


@given(row_lists(), st.integers(0, 50), st.booleans())
def test_a_sample_is_distinct_real_and_blind_to_row_order(rows, count, undirected):
    drawn = sample_edges(graph_of(*rows, undirected), count, salt=1)
    pairs, real = list(zip(*decode(drawn), strict=True)), set(zip(*rows, strict=True))
    edge = frozenset if undirected else tuple
    assert set(pairs) <= real
    assert len(set(map(edge, pairs))) == len(pairs) == min(count, len(set(map(edge, real))))
    backwards = graph_of(rows[0][::-1], rows[1][::-1], undirected, batch=3)
    assert (sample_edges(backwards, count, salt=1) == drawn).all()


def test_the_first_draw_follows_the_weights():
    graph = graph_of([0, 1, 1, 1, 3], [4] * 5)
    first = [decode(sample_edges(graph, 1, s, lambda a, b: 1.0 * a))[0][0] for s in range(1500)]
    assert np.allclose(np.bincount(first) / 1500, [0, 0.25, 0, 0.75], atol=0.04)
