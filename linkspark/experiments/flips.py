"""CCCC beside the paper's methods: under random flips, and under the one flip that hurts most."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from linkspark.experiments import theory
from linkspark.experiments.builders import SignedGraph
from linkspark.experiments.cccc import load_bound
from linkspark.experiments.circuits import Circuits
from linkspark.experiments.comparison import PAPER_METHODS, SHARES, Row, cccc_plans
from linkspark.graph.arrays import Signs, decode, encode_unordered
from linkspark.graph.lookup import Lookup
from linkspark.methods.simulate import Outcome, simulate
from linkspark.models.paths import PathModel


def measure_flips(seed: int) -> Iterator[Row]:
    """Yield rows for a graph with deep trees and one with shallow trees, of one size."""
    rng = np.random.default_rng(seed)
    deep = theory.near_pairs(rng)
    shallow = theory.random_pairs(theory.NODES, len(deep[0]), rng)
    for name, ends in {"geometric": deep, "random": shallow}.items():
        graph = theory.two_camps(theory.NODES, *ends, theory.FIXED_RATE, rng)
        for row in _methods(graph, seed):
            yield {"graph": name} | row


def circuits_of(outcome: Outcome) -> Circuits:
    """Return the circuits by which one of the paper's methods predicts the edges not asked."""
    model = outcome.predictor.model
    assert isinstance(model, PathModel)
    src, dst = (end[~outcome.asked] for end in outcome.ends)
    cluster, near, far = model.cluster, dst.copy(), dst.copy()
    apart = cluster[src] != cluster[dst]
    bridges = Lookup(encode_unordered(*(cluster[end] for end in decode(model.bridges))))
    a, b = decode(model.bridges[bridges.find(encode_unordered(cluster[src], cluster[dst])[apart])])
    near[apart], far[apart] = np.where(cluster[a] == cluster[src[apart]], (a, b), (b, a))
    return Circuits(model.parent, src, near, far, dst)


def _methods(graph: SignedGraph, seed: int) -> Iterator[Row]:
    def measured(guess: Signs, asked: np.ndarray, circuits: Circuits) -> Row:
        truth = graph.sign[~asked]
        return {
            "queried_share": asked.mean(),
            "error": np.mean(guess != truth),
            "majority_error": min(np.mean(truth > 0), np.mean(truth < 0)),
            **circuits.facts(),
        }

    for method in PAPER_METHODS:
        for k in theory.HEIGHTS[:2] if method in theory.WITH_HEIGHT else (0,):
            run = simulate(*graph[1:], method, k=k or None, undirected=True, seed=seed)
            row = measured(run.prediction.sign[~run.asked], run.asked, circuits_of(run))
            yield {"method": method, "setting": k} | row
    for parts, rho, plan in cccc_plans(graph, SHARES, seed):
        row = measured(plan.predict(graph.sign[plan.asked]), plan.asked, plan.circuits)
        bound = load_bound(rho, graph.nodes)
        yield {"method": "cccc", "setting": parts} | row | {"load_bound": bound}
