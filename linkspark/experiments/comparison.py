"""Every method, the baselines and the majority guess on one data set."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from linkspark.experiments.asymexp import ASymExp
from linkspark.experiments.builders import SignedGraph
from linkspark.experiments.cccc import CCCC, rho_for
from linkspark.graph.arrays import Signs
from linkspark.methods import method_named
from linkspark.methods.paper.clusters import ClusterMethod
from linkspark.methods.simulate import simulate
from linkspark.metrics import scores, tally

Row = dict[str, Any]

PAPER_METHODS = ("tree", "low-stretch", "tree-cutter", "star-maker", "treelet-star")
#: `groups` is left out: it is for more than two camps.
LEARNED_METHODS = ("trust", "factions", "auto")
RANKS = (1, 5, 10, 15)
MEASURES = ("queried_share", "f1_positive", "f1_negative", "mcc", "error")
SHARES = (0.05, 0.10, 0.25, 0.50)
_DENSE_SHARES = (0.01, 0.03, 0.05, 0.10)


def compare(dataset: str, graph: SignedGraph, seed: int) -> Iterator[Row]:
    """Yield one run's rows. A row's `setting` tells a method's budgets apart across runs."""
    shares = _DENSE_SHARES if dataset.startswith("MOVIELENS") else SHARES
    budgets = sorted({max(round(share * len(graph.sign)), 1) for share in shares})
    yield from _methods(graph, budgets, seed)
    order = np.random.default_rng(seed).permutation(len(graph.sign))
    for budget in budgets:
        yield from _baselines(graph, order[:budget], order[budget:])
    for parts, _, plan in cccc_plans(graph, shares, seed):
        guess = plan.predict(graph.sign[plan.asked])
        yield _row("cccc", parts, plan.asked.mean(), _metrics(graph.sign[~plan.asked], guess))


def cccc_plans(
    graph: SignedGraph, shares: tuple[float, ...], seed: int
) -> Iterator[tuple[int, Fraction, CCCC]]:
    """Yield the number of parts, rho and the plan, once for each rho that the shares lead to."""
    nodes, src, dst, _ = graph
    for rho in filter(None, dict.fromkeys(rho_for(share, nodes, len(src)) for share in shares)):
        yield round(len(src) / (rho * nodes)), rho, CCCC(nodes, src, dst, rho, seed)


def summary_of(graph: SignedGraph, method: str, seed: int, **options: Any) -> Row:
    """Return what `linkspark run --undirected` reports for the graph."""
    return simulate(*graph[1:], method, undirected=True, seed=seed, **options).summary


def _methods(graph: SignedGraph, budgets: list[int], seed: int) -> Iterator[Row]:
    forest = summary_of(graph, "tree", seed)
    for name in PAPER_METHODS + LEARNED_METHODS:
        method = method_named(name)
        settings: list[int | None] = [None]
        if not isinstance(method, ClusterMethod):
            settings += budgets
        elif method.takes_k:
            # The method then takes the smallest k that stays within the baseline's range.
            settings = [max(*budgets, forest["queries"])]
        for budget in settings:
            summary = forest if name == "tree" else summary_of(graph, name, seed, budget=budget)
            yield _row(name, budget or 0, summary["queries"] / summary["rows"], summary["metrics"])


def _baselines(graph: SignedGraph, known: np.ndarray, rest: np.ndarray) -> Iterator[Row]:
    nodes, src, dst, sign = graph
    majority = 1 if sign[known].sum() >= 0 else -1
    model = ASymExp(nodes, src[known], dst[known], sign[known], max(RANKS))
    guesses = {f"asymexp({z})": model.predict(src[rest], dst[rest], z) for z in RANKS}
    for name, guess in (guesses | {"majority": np.zeros(len(rest), dtype=np.int8)}).items():
        # Like the package's methods, the baseline falls back on the commoner known sign.
        metrics = _metrics(sign[rest], np.where(guess == 0, majority, guess))
        yield _row(name, len(known), len(known) / len(sign), metrics)


def _metrics(truth: Signs, guess: Signs) -> Row:
    return scores(tally(truth, guess, None), False)["metrics"]


def _row(method: str, setting: int, share: float, metrics: Row) -> Row:
    row = {"method": method, "setting": setting, "queried_share": share}
    if metrics["accuracy"] is None:
        return row | dict.fromkeys(MEASURES[1:], np.nan)
    return row | {key: metrics[key] for key in MEASURES[1:-1]} | {"error": 1 - metrics["accuracy"]}
