"""The error rate on the rows not asked, from the answers alone."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, NodeArray
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.known import Known

_Z = 1.96
_FEWEST_RANDOM = 5


def check_sample(known: Known, held_out: Array) -> tuple[Array, bool]:
    """Return the positions of the answers to judge by, and whether they stand for the rows left.

    Aimed questions take the hard edges away and follow up on surprises. So a random question
    stands for the rows left only if no later round had aimed ones.
    """
    usable = ~np.isnan(held_out)
    last_aimed = known.round[~known.random & (known.sign != 0)].max(initial=0)
    random = usable & known.random
    for among, fair in ((random & (known.round >= last_aimed), True), (random, False)):
        if np.count_nonzero(among) >= _FEWEST_RANDOM:
            return np.flatnonzero(among), fair
    return np.flatnonzero(usable), False


def estimate_error(graph: Graph, known: Known, held_out: Array) -> dict[str, Any] | None:
    """Return the summary's `estimated_error`, given the log-odds of answers left out in turn."""
    sample, random = check_sample(known, held_out)
    if len(sample) < 2:
        return None
    rows = _rows_of(graph, known.edges[sample])
    # Random questions tell how many rows an edge has on average, but not exactly.
    left = graph.rows - len(known) - (rows.sum() - len(sample))
    if left <= 0 or (left < 10 * len(known) and _rows_of(graph, known.edges).sum() == graph.rows):
        return None
    negative = known.sign[sample] < 0
    rate = float(rows[(held_out[sample] < 0) != negative].sum() / rows.sum())
    share = float(rows[negative].sum() / rows.sum())
    # Duplicates make a sample worth less, and the rows left are themselves a finite draw.
    unevenness = float(np.sum(rows.astype(np.float64) ** 2) / rows.sum() ** 2)
    low, high = wilson(rate, 1 / (unevenness * (1 + float(rows.sum() / left))))
    return {
        "rate": rate,
        "low": low,
        "high": high,
        "sample": len(sample),
        "random": random,
        "majority_rate": min(share, 1 - share),
    }


def wilson(rate: float, trials: float) -> tuple[float, float]:
    """Return Wilson's 95 % interval, with the correction for continuity."""

    def bound(side: int) -> float:
        moved = min(max(rate + side / (2 * trials), 0), 1)
        reach = _Z * math.sqrt(moved * (1 - moved) * trials + _Z**2 / 4)
        return (moved * trials + _Z**2 / 2 + side * reach) / (trials + _Z**2)

    return max(min(bound(-1), rate), 0.0), min(max(bound(1), rate), 1.0)


def _rows_of(graph: Graph, edges: EdgeCodes) -> Array:
    """Return how many rows each edge has. A label for a pair without a row counts as one."""
    wanted = Known.of(edges, graph.undirected)

    def add(counts: Array, src: NodeArray, dst: NodeArray) -> Array:
        position = wanted.find(src, dst)
        np.add.at(counts, position[position != NONE], 1)
        return counts

    return np.maximum(graph.fold(Fold(lambda: np.zeros(len(wanted), np.int64), add, np.add)), 1)
