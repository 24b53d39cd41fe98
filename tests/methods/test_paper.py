import math
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkspark import InputError
from linkspark.graph.arrays import decode
from linkspark.graph.edges import graph_from_ids
from linkspark.graph.known import Known
from linkspark.methods import method_named
from linkspark.methods.base import Request
from linkspark.methods.simulate import simulate
from linkspark.models.base import LABEL, PATH, PRIOR
from linkspark.models.predictor import Predictor
from tests.graphs import graph_of, row_lists, simple_graph, two_camps

PAPER = ["tree", "tree-cutter", "star-maker", "treelet-star"]
each_method = pytest.mark.parametrize("method", PAPER)


def signs_by_pair(src, dst, seed):
    """Arbitrary signs, the same for all rows between two nodes."""
    table = np.random.default_rng(seed).choice(np.int8([-1, 1]), (99, 99))
    return table[np.minimum(src, dst), np.maximum(src, dst)]


def bounds(method, component, k):
    """The longest path and the most questions that the analysis allows."""
    n = len(component)
    return {
        "tree": (2 * nx.diameter(component), n - 1),
        "tree-cutter": (4 * k + 1, n - 1 + n**2 / (2 * k**2) + n / (2 * k)),
        "star-maker": (5, n - 1 + n**1.5),
        "treelet-star": (12 * k + 5, n - 1 + ((n - 1) / k + 1) ** 1.5),
    }[method]


@each_method
@given(rows=row_lists(60), k=st.integers(2, 4), seed=st.integers(0, 9), undirected=st.booleans())
def test_predictions_are_products_along_asked_paths(method, rows, k, seed, undirected):
    sign = signs_by_pair(*rows, seed)
    outcome = simulate(*rows, sign, method, k=k, seed=seed, undirected=undirected)
    _, u, v = graph_from_ids(*rows, seed=seed)
    known, model = outcome.predictor.known, outcome.predictor.model
    truth = dict(zip(zip(u, v, strict=True), sign, strict=True))
    asked = {frozenset(pair): truth[pair] for pair in zip(*decode(known.edges), strict=True)}
    assert len(asked) == len(known)

    whole = simple_graph(u, v)
    limits = [bounds(method, whole.subgraph(c), k) for c in nx.connected_components(whole)]
    assert len(known) <= sum(questions for _, questions in limits)
    assert outcome.summary["longest_path"] <= max(longest for longest, _ in limits)

    lengths = {}
    for a, b, predicted in zip(u, v, outcome.prediction.sign, strict=True):
        path = model.explain(a, b, known).path
        assert [a, *(step.end for step in path)] == [*(step.start for step in path), b]
        assert predicted == math.prod(asked[frozenset(step[:2])] for step in path)
        assert len(path) <= outcome.summary["longest_path"]
        if a != b:
            lengths[frozenset((a, b))] = len(path)
    mean = outcome.summary["average_stretch" if method == "tree" else "average_path"]
    assert mean == pytest.approx(np.mean(list(lengths.values()) or [0]))
    assert (outcome.prediction.basis == np.where(outcome.asked, LABEL, PATH)).all()


@each_method
@given(rows=row_lists(), k=st.integers(2, 4))
def test_no_mistakes_without_flips(method, rows, k):
    sign = two_camps(*rows)
    assert (simulate(*rows, sign, method, k=k).prediction.sign == sign).all()


@each_method
@given(rows=row_lists(), factor=st.sampled_from([-1, 0]))
def test_unasked_signs_and_row_order_change_nothing(method, rows, factor):
    sign = two_camps(*rows, flip=0.2)
    before = simulate(*rows, sign, method, k=2)
    order = np.random.default_rng(0).permutation(len(sign))
    changed = np.where(before.asked, sign, factor * sign)
    after = simulate(rows[0][order], rows[1][order], changed[order], method, k=2)
    assert (after.predictor.known.edges == before.predictor.known.edges).all()
    assert (after.prediction.sign == before.prediction.sign[order]).all()


@each_method
@given(rows=row_lists())
def test_a_missing_answer_cuts_exactly_the_paths_through_it(method, rows):
    graph, chosen = graph_of(*rows, undirected=True), method_named(method)
    choice = chosen.choose(graph, Known.nothing(True), Request(k=2))
    full = Known.of(choice.edges, True, signs_by_pair(*decode(choice.edges), 0), 1)
    partial = full.with_signs(full.sign * (np.arange(len(full)) % 3 > 0))
    lost = set(map(frozenset, zip(*decode(full.edges[::3]), strict=True)))
    whole, cut = (Predictor(chosen.fit(graph, k, choice.design).model, k) for k in (full, partial))
    expected, found = whole.predict(*rows)[0], cut.predict(*rows)[0]
    for row, (a, b) in enumerate(zip(*rows, strict=True)):
        if any(frozenset(step[:2]) in lost for step in whole.model.explain(a, b, full).path):
            assert found.basis[row] == PRIOR
        else:
            assert (found.sign[row], found.basis[row]) == (expected.sign[row], expected.basis[row])


@pytest.mark.parametrize("method", ["tree-cutter", "treelet-star"])
@given(rows=row_lists(80), spare=st.integers(0, 12))
def test_a_budget_gets_the_smallest_k_that_fits(method, rows, spare):
    graph, nothing = graph_of(*rows), Known.nothing(False)

    def choice(**request):
        return method_named(method).choose(graph, nothing, Request(**request))

    budget = len(choice(k=999).edges) + spare
    smallest = next(k for k in range(2, 999) if len(choice(k=k).edges) <= budget)
    assert choice(budget=budget).facts["k"] == smallest


def test_the_default_k_is_the_cube_root_of_the_nodes():
    chain = np.arange(999), np.arange(1, 1000)
    assert simulate(*chain, two_camps(*chain), "tree-cutter").summary["k"] == 10


@each_method
def test_a_small_budget_is_refused_with_the_number_needed(method):
    rows = np.random.default_rng(0).integers(50, size=(2, 200))
    with pytest.raises(InputError) as refusal:
        simulate(*rows, two_camps(*rows), method, budget=10)
    needed = int(re.search(r"needs (\d+) questions", str(refusal.value))[1])
    assert simulate(*rows, two_camps(*rows), method, budget=needed).summary["queries"] == needed
    with pytest.raises(InputError):
        simulate(*rows, two_camps(*rows), method, budget=needed - 1)


@given(row_lists())
def test_any_first_part_of_a_trees_questions_is_connected(rows):
    graph = graph_of(*rows)
    edges = method_named("tree").choose(graph, Known.nothing(False), Request()).edges
    half = simple_graph(*decode(edges[: len(edges) // 2]))
    for component in nx.connected_components(simple_graph(*rows)):
        assert nx.number_connected_components(half.subgraph(component)) <= 1


@each_method
@pytest.mark.parametrize("shape", ["path", "star"])
def test_a_million_nodes_in_a_line_or_a_star(method, shape):
    dst = np.arange(1, 1_000_001)
    src = dst - 1 if shape == "path" else np.zeros_like(dst)
    sign = two_camps(src, dst)
    # The reverse of each edge is not asked, so it has to be predicted.
    outcome = simulate(np.r_[src, dst], np.r_[dst, src], np.r_[sign, sign], method)
    assert outcome.summary["queries"] == outcome.summary["evaluated_rows"] == 1_000_000
    assert outcome.summary["metrics"]["mistakes"] == 0
