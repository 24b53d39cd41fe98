"""Confidence intervals for a share, from a weighted sample."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Mask

#: The chance that a campaign with a target ever shows an interval that lies above the truth, and
#: one that lies below it. The upper end decides when to stop, so it gets most of the 5 %.
_ABOVE, _BELOW = 0.01, 0.04
#: With no more hits than this, or misses, Jeffreys' interval is too short.
_FEW = 3


class Level(NamedTuple):
    """The chance that the truth may lie beyond each end of an interval."""

    low: float = 0.025
    high: float = 0.025
    #: Clopper and Pearson's interval holds for every true share; Jeffreys' is narrower, and holds
    #: on average over nearby ones.
    exact: bool = False


def level_of_look(look: int) -> Level:
    """Return the level for the k-th look at a target, from 1.

    Look k spends 3 / ((k + 2)(k + 3)) of the 5 %: a quarter, 3/20, a tenth, ... These add up to 1,
    so all looks hold together, and with them the one at which the asking stops.
    """
    part = 3 / ((look + 2) * (look + 3))
    return Level(_ABOVE * part, _BELOW * part, exact=True)


def share(hit: Mask, weight: Array, level: Level, inflation: float = 1) -> dict[str, float] | None:
    """Return `rate`, `low` and `high` of the weighted share of hits; None for an empty sample.

    The ends are quantiles of a beta distribution with the weighted share's mean and variance, the
    latter times `inflation`. The prior's extra answers are as heavy as a typical row's (as in
    Fay and Feuer's interval), since a hit that the sample missed may well be a heavy one.
    """
    if not weight.sum():
        return None
    weight = weight / (np.sum(weight**2) / weight.sum())
    sums = [(float(w.sum()), float(np.sum(w**2))) for w in (weight[hit], weight[~hit])]

    def end(chance: float, extra_hit: float) -> float:
        (a, a_square), (b, b_square) = np.add(sums, [[extra_hit], [1 - extra_hit]])
        scale = a * b * (a + b) / (b * b * a_square + a * a * b_square) / inflation
        return beta_quantile(chance, a * scale, b * scale)

    hits, misses = sums[0][0], sums[1][0]
    rate = hits / (hits + misses)
    exact = level.exact or min(np.count_nonzero(weight[side]) for side in (hit, ~hit)) <= _FEW
    low = end(level.low, 0 if exact else 0.5) if hits else 0.0
    high = end(1 - level.high, 1 if exact else 0.5) if misses else 1.0
    return {"rate": rate, "low": min(low, rate), "high": max(high, rate)}


def beta_quantile(chance: float, a: float, b: float) -> float:
    """Integrate the density of the log-odds on a grid. SciPy would take longer to import."""
    reach = 8 * math.sqrt(1 / a + 1 / b)
    grid = np.linspace(-reach - 12 / a, reach + 12 / b, 4001) + math.log(a / b)
    middle = (grid[1:] + grid[:-1]) / 2
    log_density = a * middle - (a + b) * np.logaddexp(0, middle)
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    odds = np.interp(chance * mass[-1], mass, grid[1:])
    # Rounding hides the last bits, which differ between builds of NumPy.
    return round(math.exp(-np.logaddexp(0, -odds)), 9)
