from collections import Counter
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from linkspark.experiments import theory
from linkspark.experiments.cccc import CCCC, _pieces, load_bound, rho_for
from linkspark.experiments.comparison import PAPER_METHODS, cccc_plans
from linkspark.experiments.flips import circuits_of
from linkspark.graph.arrays import NONE, encode
from linkspark.graph.search import forest_of
from linkspark.methods.simulate import simulate

SHAPES = {
    "random": lambda n, seed: nx.gnm_random_graph(n, 9 * n, seed),
    "ring": lambda n, seed: nx.watts_strogatz_graph(n, 18, 0),
    "hubs": lambda n, seed: nx.barabasi_albert_graph(n, 10, seed),
    "complete": lambda n, seed: nx.complete_graph(n // 3),
    "cliques in a ring": lambda n, seed: nx.ring_of_cliques(n // 20, 20),
    "components": lambda n, seed: nx.disjoint_union(
        nx.caveman_graph(n // 25, 25), nx.Graph({0: []})
    ),
}


def camps(shape, size, seed):
    graph = SHAPES[shape](size, seed)
    src, dst = np.array(graph.edges).T
    return theory.two_camps(len(graph), src, dst, 0, np.random.default_rng(seed))


def plans(graph, seed):
    densest = Fraction(len(graph.src), graph.nodes)
    for rho in (Fraction(31, 10), Fraction(4), Fraction(6), densest * Fraction(99, 100), densest):
        yield rho, CCCC(*graph[:3], rho, seed)


def mistakes_after_flipping(plan, graph, question):
    answers = graph.sign[plan.asked]
    answers[question] *= -1
    return int((plan.predict(answers) != graph.sign[~plan.asked]).sum())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", SHAPES)
def test_no_mistake_without_flips_and_enough_predictions_for_each_question(shape, seed):
    graph = camps(shape, 80 * (seed + 1), seed)
    for rho, plan in plans(graph, seed):
        asked = int(plan.asked.sum())
        assert plan.predict(graph.sign[plan.asked]).tolist() == graph.sign[~plan.asked].tolist()
        assert len(graph.sign) - asked >= asked * (rho - 3) / 3


@pytest.mark.parametrize("shape", SHAPES)
def test_loads_are_the_mistakes_of_flipping_each_answer_in_turn(shape):
    graph = camps(shape, 80, 0)
    for _, plan in plans(graph, 0):
        caused = [mistakes_after_flipping(plan, graph, q) for q in range(plan.asked.sum())]
        branches, bridges = plan.circuits.loads()
        loads = Counter(branches[branches > 0].tolist())
        loads.update({load: rows / load for load, rows in Counter(bridges[bridges > 0]).items()})
        assert Counter(filter(None, caused)) == loads
        assert plan.circuits.facts() == pytest.approx(
            {"most_load": max(caused), "factor": 1 + sum(caused) / (~plan.asked).sum()}
        )


@pytest.mark.parametrize("shape", ["random", "ring", "hubs"])
def test_an_adversary_who_flips_the_most_loaded_edge_stays_within_the_bound(shape):
    graph, rho = camps(shape, 8000, 0), Fraction(4)
    plan = CCCC(*graph[:3], rho, 0)
    branches, bridges = plan.circuits.loads()
    (row,) = np.flatnonzero(plan._in_tree & (plan._below == branches.argmax()))
    caused = mistakes_after_flipping(plan, graph, plan.asked[:row].sum())
    assert bridges.max() <= 2 * rho < caused == branches.max() <= load_bound(rho, graph.nodes)
    if shape == "random":
        # The bound says something here: without sheaves, one flip does more harm.
        tree = simulate(*graph[1:], "tree", undirected=True)
        assert circuits_of(tree).facts()["most_load"] > load_bound(rho, graph.nodes)


@pytest.mark.parametrize("shape", ["random", "ring", "hubs"])
def test_sheaves_are_runs_of_five_to_nine_edges_in_depth_first_order(shape):
    graph = camps(shape, 300, 0)
    plan = CCCC(*graph[:3], Fraction(4), 0)
    parent, src, near, far, dst = plan.circuits
    bridges = np.unique([near[near != far], far[near != far]], axis=1)
    least = (len(graph.src) * graph.nodes / len(parent)) ** 0.5
    visit, piece = _pieces(plan._forest, *np.hstack([[src, dst], bridges]), least)
    assert ((piece[src] > piece[dst]) == (near != far)).all()
    spans = []
    for inner, outer in bridges.T:
        sheaf = (near == inner) & (far == outer)
        assert 5 <= sheaf.sum() + 1 <= 9
        assert (piece[src[sheaf]] == piece[inner]).all()
        places = visit[np.append(dst[sheaf], outer)]
        spans.append((piece[inner], places.min(), places.max()))
    assert len(spans) > 100
    assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(sorted(spans)))


@pytest.mark.parametrize("least", [1, 6.5, 30])
@pytest.mark.parametrize("shape", SHAPES)
def test_pieces_are_those_of_counting_every_subtree_afresh(shape, least):
    nodes, src, dst, _ = camps(shape, 100, 0)
    kept = np.random.default_rng(0).random(len(src)) < 0.3
    src, dst = src[kept], dst[kept]
    forest = forest_of(encode(src, dst), nodes)
    unasked = (forest.parent[src] != dst) & (forest.parent[dst] != src)
    visit, piece = _pieces(forest, src[unasked], dst[unasked], least)

    tree = nx.DiGraph((up, node) for node, up in enumerate(forest.parent.tolist()))
    left, expected = nx.empty_graph(nodes), {}
    left.add_edges_from(zip(src[unasked].tolist(), dst[unasked].tolist(), strict=True))
    for node in np.argsort(-visit).tolist():
        below = {node} | nx.descendants(tree, node)
        assert sorted(visit[list(below)] - visit[node]) == list(range(len(below)))
        below &= set(left)
        if forest.parent[node] == NONE or nx.cut_size(left, below) >= least:
            expected |= dict.fromkeys(below, visit[node])
            left.remove_nodes_from(below)
    assert dict(enumerate(piece)) == expected


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_loads_of_the_papers_methods_are_the_mistakes_of_each_flip(method):
    _, src, dst, sign = theory.two_camps(
        40, *np.array(nx.watts_strogatz_graph(40, 6, 0.1, 0).edges).T, 0, np.random.default_rng(0)
    )

    def run(sign):
        k = 2 if method in theory.WITH_HEIGHT else None
        return simulate(src, dst, sign, method, k=k, undirected=True)

    clean = run(sign)
    caused = [
        run(np.where(np.arange(len(sign)) == row, -sign, sign)).summary["metrics"]["mistakes"]
        for row in np.flatnonzero(clean.asked)
    ]
    expected = {"most_load": max(caused), "factor": 1 + sum(caused) / (~clean.asked).sum()}
    assert circuits_of(clean).facts() == pytest.approx(expected)


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_the_rho_for_a_share_keeps_within_it(share):
    graph = camps("complete", 200, 0)
    plan = CCCC(*graph[:3], rho_for(share, graph.nodes, len(graph.src)), 0)
    assert share / 2 < plan.asked.mean() <= share


def test_a_graph_of_three_edges_for_each_node_is_too_sparse():
    src, dst = np.triu_indices(7, 1)
    graph = theory.two_camps(7, src, dst, 0, np.random.default_rng(0))
    assert list(cccc_plans(graph, (0.1, 0.5), 0)) == []
    for rho in (3, 4):
        with pytest.raises(ValueError, match="above 3 and at most 21/7"):
            CCCC(*graph[:3], Fraction(rho), 0)
