import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

from linkspark.experiments.asymexp import ASymExp


def signed(graph, seed=0):
    src, dst = np.array(graph.edges).T
    sign = np.random.default_rng(seed).choice([-1, 1, 1], len(src))
    matrix = np.zeros((len(graph), len(graph)))
    matrix[src, dst] = matrix[dst, src] = sign
    return (len(graph), src, dst, sign), matrix


@pytest.mark.parametrize("z", [1, 5, 10, 15])
@pytest.mark.parametrize(("nodes", "edges"), [(20, 70), (120, 600), (300, 330)])
def test_agrees_with_a_dense_decomposition(nodes, edges, z):
    known, matrix = signed(nx.gnm_random_graph(nodes, edges, seed=z))
    values, vectors = np.linalg.eigh(matrix)
    dense = (vectors[:, -z:] * np.exp(values[-z:])) @ vectors[:, -z:].T
    a, b = np.triu_indices(nodes, 1)
    guess = ASymExp(*known, 15).predict(a, b, z)
    clear = np.abs(dense[a, b]) > 1e-9
    assert clear.mean() > 0.3
    assert np.array_equal(guess[clear], np.sign(dense[a, b])[clear])


def test_with_every_eigenvalue_it_is_the_matrix_exponential():
    known, matrix = signed(nx.gnm_random_graph(14, 40, seed=1))
    a, b = np.triu_indices(14, 1)
    assert np.array_equal(ASymExp(*known, 15).predict(a, b, 15), np.sign(expm(matrix)[a, b]))


def test_no_guess_between_components_even_when_they_share_eigenvalues():
    src, dst = np.array(nx.disjoint_union_all([nx.star_graph(9)] * 4).edges).T
    model = ASymExp(41, src, dst, np.ones(len(src)), 5)
    assert model.predict(np.array([1, 1, 1]), np.array([2, 12, 40]), 5).tolist() == [1, 0, 0]


def test_no_known_signs_give_no_guess():
    none = np.empty(0, dtype=int)
    assert ASymExp(50, none, none, none, 5).predict(np.array([1]), np.array([2]), 5).tolist() == [0]


def test_an_eigenvalue_past_overflow_spares_both_its_own_component_and_a_small_one():
    src, dst = np.triu_indices(900, 1)
    src, dst = np.append(src, [900, 901]), np.append(dst, [901, 902])
    camp = np.random.default_rng(0).choice([-1, 1], 903)
    with np.errstate(over="raise", invalid="raise"):
        model = ASymExp(903, src, dst, camp[src] * camp[dst], 5)
        a, b = np.append(np.arange(899), 900), np.append(np.arange(1, 900), 902)
        assert np.array_equal(model.predict(a, b, 5), camp[a] * camp[b])


def test_a_graph_too_large_for_a_dense_matrix():
    leaves = np.arange(1, 200_000)
    sign = np.random.default_rng(0).choice([-1, 1], len(leaves))
    model = ASymExp(200_000, np.zeros_like(leaves), leaves, sign, 1)
    assert np.array_equal(model.predict(leaves[1:], leaves[:-1], 1), sign[1:] * sign[:-1])
