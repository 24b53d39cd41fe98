"""The error rate on the rows not asked, from the answers alone."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from linkspark.graph.arrays import Array, Mask
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.surroundings import rows_of

_Z = 1.96
#: Answers left out in turn are predicted from each other, so their mistakes vary more than
#: independent ones. Without this factor on the variance, small graphs are covered 92 times in 100.
_DEPENDENCE = 1.3
_FEWEST_RANDOM = 5
#: With this many rows for each known edge, the rows left need no exact count.
_PLENTY_LEFT = 10


def fair_questions(known: Known) -> Mask:
    """Mark the questions that stand for the rows left.

    Aimed questions take the hard edges away and follow up on surprises. So a random question
    counts only if no later round had aimed ones.
    """
    last_aimed = known.round[~known.random & (known.sign != 0)].max(initial=0)
    return known.random & (known.round >= last_aimed)


def check_sample(known: Known, held_out: Array) -> tuple[Array, bool]:
    """Return the positions of the answers to judge by, and whether they are a fair sample."""
    usable = ~np.isnan(held_out)
    for among, fair in ((usable & fair_questions(known), True), (usable & known.random, False)):
        if np.count_nonzero(among) >= _FEWEST_RANDOM:
            return np.flatnonzero(among), fair
    return np.flatnonzero(usable), False


def estimate_error(graph: Graph, known: Known, held_out: Array) -> dict[str, Any] | None:
    """Return the summary's `estimated_error`, given the log-odds of answers left out in turn."""
    sample, random = check_sample(known, held_out)
    if len(sample) < 2:
        return None
    if graph.rows > _PLENTY_LEFT * len(known):
        rows, left = rows_of(graph, known.edges[sample]), graph.rows - len(known)
    else:
        rows = rows_of(graph, known.edges)
        rows, left = rows[sample], graph.rows - int(rows.sum())
    if not left:
        return None
    # A label may be for a pair that has no row.
    rows = np.maximum(rows, 1)
    negative = known.sign[sample] < 0
    rate = float(rows[(held_out[sample] < 0) != negative].sum() / rows.sum())
    share = float(rows[negative].sum() / rows.sum())
    # Duplicates make a sample worth less, and the rows left are themselves a finite draw.
    unevenness = float(np.sum(rows.astype(np.float64) ** 2) / rows.sum() ** 2)
    low, high = wilson(rate, 1 / (_DEPENDENCE * unevenness * (1 + float(rows.sum() / left))))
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
