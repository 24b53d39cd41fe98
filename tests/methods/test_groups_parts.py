"""The kernels and comparisons behind groups and attributes, each against an independent oracle."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.feature_extraction.text import TfidfVectorizer

from linkspark.errors import InputError
from linkspark.graph.arrays import encode
from linkspark.graph.blocks import communities, pass_messages
from linkspark.graph.edges import Graph, MemoryRows
from linkspark.graph.evidence import Evidence, Feature, values_of
from linkspark.graph.merging import average_linkage
from linkspark.methods import evidence_bytes
from linkspark.methods.learned import linking
from linkspark.methods.learned.evidence import clues_of, fit_clues
from linkspark.models import ties
from linkspark.models.groups import curve_values
from tests.graphs import graph_of, row_lists, simple_graph


def clues_for(**fields):
    table = pa.table(fields)
    graph = graph_of([0], [len(table) - 1])
    graph.evidence = Evidence(attributes=table)
    return clues_of(graph)


def all_pairs(nodes):
    return np.array(list(combinations(range(nodes), 2)), dtype=np.int32).T


def parts(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist())}


@given(row_lists(most_nodes=25))
def test_linkage_merges_as_a_plain_search_does(rows):
    a, b = np.array(simple_graph(*rows).edges, dtype=np.int32).reshape(-1, 2).T.copy()
    nodes, rng = int(np.max(rows)) + 1, np.random.default_rng(len(a))
    odds, vote = rng.normal(0, 2, len(a)), rng.choice([0, 0, 3.0, -3.0], len(a))
    groups, bridge, _ = average_linkage(a, b, odds, vote, nodes, np.array([2.0, 0.0]))

    group, bridges = np.arange(nodes), set()
    for floor, found in zip((2, 0), groups, strict=True):
        while True:
            key = np.minimum(group[a], group[b]) * nodes + np.maximum(group[a], group[b])
            left = [np.flatnonzero(key == k) for k in set(key[group[a] != group[b]])]
            best = max(left, key=lambda at: odds[at].mean() + vote[at].sum(), default=None)
            if best is None or odds[best].mean() + vote[best].sum() <= floor:
                break
            bridges.add(frozenset(best.tolist()))
            group[group == group[a[best[0]]]] = group[b[best[0]]]
        assert parts(found) == parts(group)
    assert parts(bridge) == bridges | {frozenset(at.tolist()) for at in left}


def test_communities_are_the_planted_ones():
    graph = nx.planted_partition_graph(6, 40, 0.4, 0.03, seed=1)
    a, b = np.array(graph.edges, dtype=np.int32).T
    assert parts(communities(a, b, np.ones(len(a)), 240)) == parts(np.arange(240) // 40)


def test_messages_are_exact_on_a_tree():
    src, dst = np.array([[0, 1, 3, 3], [1, 2, 1, 4]], dtype=np.int32)
    sign, rng = np.array([1, -1, 1, -1], dtype=np.int8), np.random.default_rng(0)
    positive, prior = rng.uniform(0.1, 0.9, (3, 3)), rng.dirichlet([1, 1, 1], 5)
    belief, heard = prior.copy(), np.ones((4, 2, 3))
    for _ in range(5):
        chance, counts = pass_messages(src, dst, sign, positive, belief, heard)

    camps = np.array(list(product(range(3), repeat=5)))
    rates = positive[camps[:, src], camps[:, dst]]
    likelihoods = np.where(sign > 0, rates, 1 - rates)
    weight = prior[np.arange(5), camps].prod(axis=1) * likelihoods.prod(axis=1)
    exact = [np.bincount(camps[:, node], weight) / weight.sum() for node in range(5)]
    without = weight[:, None] / likelihoods
    assert belief == pytest.approx(np.array(exact))
    assert chance == pytest.approx((without * rates).sum(axis=0) / without.sum(axis=0))
    assert counts.sum(axis=(1, 2)) == pytest.approx([2, 2])


def test_text_is_compared_by_the_tf_idf_cosine_of_letter_triples():
    texts = ["sony turntable pslx350h", "sony ps lx350h belt drive", "bose speaker", "sony sony"]
    src, dst = all_pairs(4)
    found = clues_for(name=texts).columns(src, dst, None)["a0 similar"]
    vectors = TfidfVectorizer(analyzer="char", ngram_range=(3, 3), sublinear_tf=True)
    matrix = vectors.fit_transform([f" {text} " for text in texts]).toarray()
    assert found == pytest.approx((matrix @ matrix.T)[src, dst], abs=1e-3)


def test_case_accents_and_punctuation_do_not_count_and_blanks_are_missing():
    clues = clues_for(name=["Café  PS-LX", "cafe pslx", "", None, "東京都", "東京都"])
    src, dst = np.array([[0, 0, 0, 4, 0, 0], [1, 2, 3, 5, 4, -1]], dtype=np.int32)
    expected = [1, np.nan, np.nan, 1, 0, np.nan]
    assert clues.columns(src, dst, None)["a0 similar"] == pytest.approx(expected, 1e-3, nan_ok=True)


@pytest.mark.parametrize(("length", "tolerance"), [(16, 0.01), (2000, 0.15)])
def test_vectors_are_compared_by_cosine(length, tolerance):
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(8, 3)) @ rng.normal(size=(3, length))
    src, dst = all_pairs(9)
    column = pa.array([*vectors.tolist(), None], pa.list_(pa.float32()))
    unit = np.vstack([vectors / np.linalg.norm(vectors, axis=1)[:, None], np.full(length, np.nan)])
    found = clues_for(embedding=column).columns(src, dst, None)["a0 similar"]
    assert found == pytest.approx((unit @ unit.T)[src, dst], abs=tolerance, nan_ok=True)


def test_a_node_takes_bounded_room_however_long_its_fields():
    fields = {"a": ["".join(map(chr, range(97, 9000)))] * 3, "b": ["x"] * 3, "c": [1.0] * 3}
    fields["d"] = pa.array([[0.5] * 5000] * 3, pa.list_(pa.float32()))
    arrays = clues_for(**fields).arrays
    each = sum(array[0].nbytes for name, array in arrays.items() if "rarity" not in name)
    assert each == evidence_bytes(pa.table(fields)) < 2000


def test_a_new_nodes_field_of_another_kind_is_refused():
    with pytest.raises(InputError, match='"price" was fitted as a number'):
        clues_for(price=[1.0, 2.0]).with_nodes(pa.table({"price": ["cheap"]}))


def test_overlaps_and_rivals_match_the_graph():
    graph = nx.relaxed_caveman_graph(5, 20, 0.2, seed=0)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    src, dst = np.array(graph.edges, dtype=np.int32).T
    odds = np.random.default_rng(0).normal(size=len(src)).astype(np.float32)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, odds, strict=True)), "odds")
    arrays = linking.context_arrays(graph_of(src, dst), linking.Pairs(src, dst, odds))
    columns = ties.context_columns(arrays, src, dst, odds, two_sided=True)
    shared = [
        len(set(graph[a]) & set(graph[b])) / np.sqrt(len(graph[a]) * len(graph[b]))
        for a, b in graph.edges
    ]
    rival = [max(e["odds"] for c, e in graph[a].items() if c != b) for a, b in graph.edges]
    assert columns["overlap all cosine"] == pytest.approx(shared, abs=0.06)
    assert columns["rival lead src"] == pytest.approx(odds - np.array(rival))


@given(st.lists(st.integers(-50, 50), min_size=1, unique=True), st.lists(st.floats(width=32)))
def test_a_curve_interpolates_as_numpy_does(knots, column):
    x, column = np.sort(knots) / 7, np.array([*column, *knots], dtype=np.float32)
    curve = {"x": x.tolist(), "y": np.sin(x).tolist(), "missing": 9.0}
    expected = np.where(np.isnan(column), 9, np.interp(column, x, np.sin(x)))
    assert curve_values(curve, column) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("aimed", [False, True])
def test_a_feature_bends_only_for_answers_that_were_not_aimed(aimed):
    src, score = np.arange(900, dtype=np.int32), np.linspace(-3, 3, 900, dtype=np.float32)
    rows = MemoryRows(src, src + 1, score[:, None])
    graph = Graph(rows.first(2), 901, 900, evidence=Evidence((Feature("a", "number"),), rows))
    odd = (src % 3 > 0) & (score > 1) & (score < 2.4)
    noise = np.random.default_rng(0).logistic(size=900)
    sign = np.where((score > noise) & ~odd, 1, -1).astype(np.int8)
    curve = fit_clues(graph, encode(src, src + 1), sign, odd & aimed)[1].layer["curves"]["f0 value"]
    left, middle, right = curve_values(curve, np.array([-2.0, 0, 2]))
    assert (middle == pytest.approx((left + right) / 2, abs=1e-4)) == aimed


def test_an_edge_with_several_rows_gets_the_features_of_a_fair_draw_of_them():
    rng, src = np.random.default_rng(0), np.repeat(np.arange(2000, dtype=np.int32), 5)
    score = rng.normal(size=len(src)).astype(np.float32)
    columns, found = (src, src + 1, np.column_stack([score, -score])), []
    for order in (np.arange(len(src)), rng.permutation(len(src))):
        rows = MemoryRows(*(column[order] for column in columns), batch=999)
        evidence = Evidence((Feature("a", "number"), Feature("b", "number")), rows)
        graph = Graph(rows.first(2), 2002, len(src), evidence=evidence)
        found.append(values_of(graph, encode(np.arange(2001), np.arange(2001) + 1)))
    np.testing.assert_equal(*found)
    assert np.isnan(found[0][-1]).all()
    a, b = found[0][:-1].T
    assert (a == -b).all()
    rank = np.argmax(np.sort(score.reshape(-1, 5)) == a[:, None], axis=1)
    assert np.bincount(rank) == pytest.approx([400] * 5, abs=70)
