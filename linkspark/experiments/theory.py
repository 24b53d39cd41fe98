"""The paper's bounds, beside what the methods do on generated graphs."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from linkspark.experiments.builders import SignedGraph
from linkspark.experiments.comparison import PAPER_METHODS, Row, summary_of
from linkspark.graph.arrays import Array, decode, encode_unordered

NODES, DEGREE = 4000, 40
FLIP_RATES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
HEIGHTS = (2, 3, 4, 6, 8, 12)
#: Each sweep holds the other parameter at this value.
FIXED_RATE, FIXED_HEIGHT = 0.01, 3
TIMED_EDGES = (250_000, 1_000_000, 4_000_000)
GRID_SIDES = (30, 100, 300)
WITH_HEIGHT = ("tree-cutter", "treelet-star")
#: The graph for which the optimality factors are calculated: just dense enough for star-maker.
FACTOR_NODES = 10_000
FACTOR_EDGES = 2 * FACTOR_NODES - 2 + 2 * round(FACTOR_NODES**1.5)


def path_bound(method: str, k: int) -> int | None:
    """Return the most edges on a path that the method uses, if that holds for all graphs."""
    return {"tree-cutter": 4 * k + 1, "star-maker": 5, "treelet-star": 12 * k + 5}.get(method)


def query_bound(method: str, n: int, k: int) -> float:
    """Return the most questions that the method asks on n nodes."""
    bridges = {
        "tree-cutter": n**2 / (2 * k**2) + n / (2 * k),
        "star-maker": n**1.5,
        "treelet-star": ((n - 1) / k + 1) ** 1.5,
    }
    return n - 1 + bridges.get(method, 0)


def measure_bounds(seed: int) -> Iterator[Row]:
    """Yield errors and questions beside their bounds."""
    rng = np.random.default_rng(seed)
    src, dst = near_pairs(rng)
    for p in FLIP_RATES:
        graph = two_camps(NODES, src, dst, p, rng)
        for method in PAPER_METHODS:
            heights = HEIGHTS if p == FIXED_RATE else (FIXED_HEIGHT,)
            for k in heights if method in WITH_HEIGHT else (0,):
                summary = summary_of(graph, method, seed, k=k or None)
                longest = path_bound(method, k) or summary["longest_path"]
                yield _measured(method, p, k, summary) | {
                    # The predicted edge may be flipped too.
                    "error_bound": min((longest + 1) * p, 1),
                    "query_bound": query_bound(method, NODES, max(k, 1)),
                }
        yield _measured("factions", p, 0, summary_of(graph, "factions", seed, budget=3 * NODES))


def measure_stretch(seed: int) -> Iterator[Row]:
    """Yield the average stretch of both trees on square grids."""
    for side in GRID_SIDES:
        node = np.arange(side * side).reshape(side, side)
        src, dst = np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])
        grid = SignedGraph(node.size, src, dst, np.ones(len(src), dtype=np.int8))
        for method in ("tree", "low-stretch"):
            stretch = summary_of(grid, method, seed)["average_stretch"]
            yield {"side": side, "method": method, "average_stretch": stretch}


def measure_time(seed: int) -> Iterator[Row]:
    """Yield the processor time of whole runs on random graphs of one density."""
    rng = np.random.default_rng(seed)
    for edges in TIMED_EDGES:
        nodes = 2 * edges // DEGREE
        graph = two_camps(nodes, *random_pairs(nodes, edges, rng), FIXED_RATE, rng)
        for method in PAPER_METHODS:
            start = time.process_time()
            summary_of(graph, method, seed, k=FIXED_HEIGHT if method in WITH_HEIGHT else None)
            seconds = time.process_time() - start
            yield {"method": method, "edges": len(graph.sign), "cpu_seconds": seconds}


def calculate_factors() -> Iterator[Row]:
    """Yield each bound's multiple of p against the share asked. Nothing here is measured."""
    n, m = FACTOR_NODES, FACTOR_EDGES
    for share in np.geomspace(n / m, 0.5, 40).tolist():
        # The paper gives only the order, so the constant is taken as 1.
        factor = ((1 - share) / share) ** 1.5 * math.sqrt(n)
        yield {"method": "cccc", "queried_share": share, "factor": factor}
    for method in ("tree-cutter", "treelet-star", "star-maker"):
        for k in np.unique(np.geomspace(2, 300, 40).astype(int)) if method in WITH_HEIGHT else [2]:
            share, longest = query_bound(method, n, k) / m, path_bound(method, k)
            if longest and share <= 0.5:
                yield {"method": method, "queried_share": share, "factor": longest + 1}


def near_pairs(rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the edges of random points in a square, joined when near. Its trees are deep."""
    radius = math.sqrt(DEGREE / (math.pi * NODES))
    src, dst = KDTree(rng.random((NODES, 2))).query_pairs(radius, output_type="ndarray").T
    return src, dst


def random_pairs(nodes: int, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the distinct edges among some random pairs. Their trees are shallow."""
    src, dst = decode(np.unique(encode_unordered(*rng.integers(nodes, size=(2, draws)))))
    return src[src != dst], dst[src != dst]


def two_camps(
    nodes: int, src: Array, dst: Array, p: float, rng: np.random.Generator
) -> SignedGraph:
    """Return the paper's model: two random camps, and each sign flipped with probability p."""
    camp = rng.choice([-1, 1], nodes)
    sign = camp[src] * camp[dst] * np.where(rng.random(len(src)) < p, -1, 1)
    return SignedGraph(nodes, src, dst, sign.astype(np.int8))


def _measured(method: str, p: float, k: int, summary: Row) -> Row:
    return {
        "method": method,
        "p": p,
        "k": k,
        "error": 1 - summary["metrics"]["accuracy"],
        "majority_error": 1 - summary["majority_baseline"]["accuracy"],
        "queries": summary["queries"],
    }
