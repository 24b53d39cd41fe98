"""Fitting one additive layer: a logistic regression on piecewise linear functions of columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Signs
from linkspark.methods.learned.regression import Term, regress
from linkspark.models.base import Columns
from linkspark.models.groups import Layer, layer_odds

_KNOTS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
#: The range of a column of log-odds.
_FARTHEST = 1000.0
_SWAY = 0.05


class Prior(NamedTuple):
    """What is expected of a column's curve."""

    #: Mean and spread of the slope: for each standard deviation, or each unit if `plain`.
    mean: float = 0
    spread: float = 1
    #: The spread of the further rise between two knots; 0 for a straight line.
    bend: float = 0.5
    plain: bool = False
    #: Finer differences are ignored. Left-out odds lean a little against their own answer, and a
    #: curve must not read that.
    grain: float = 0
    #: Whether the curve must not fall. A row's left-out odds, taken from those of its neighbours,
    #: which were fitted to its answer, would give that answer away.
    rising: bool = False


class Fitted(NamedTuple):
    layer: Layer
    #: Each answer's log-odds under the curves that the other answers give, and its log-loss.
    held_out: Array
    loss: Array
    #: The same, but under the layer itself where that is about as much. Ties then stay ties.
    odds: Array


def fit_layer(columns: Columns, priors: dict[str, Prior], sign: Signs, bias: float = 4) -> Fitted:
    """Fit a curve for each column that has a prior. `bias` is the spread of the bias."""
    terms = {"bias": Term(np.ones(len(sign)), 0, bias)}
    shapes = {}
    for name, prior in priors.items():
        column = columns[name].astype(np.float64)
        missing = np.isnan(column)
        knots, basis = _basis(column[~missing], prior)
        for number, (shape, mean, spread) in enumerate(basis):
            values = np.where(missing, 0, np.interp(column, knots, shape))
            terms[f"{name} {number}"] = Term(values, mean, spread)
        if missing.any() and not missing.all():
            terms[f"{name} missing"] = Term(missing, 0, prior.spread)
        if basis or f"{name} missing" in terms:
            shapes[name] = knots, [shape for shape, _, _ in basis]
    fit = regress(terms, sign)
    curves, held = {}, {}
    for name, (knots, parts) in shapes.items():
        y = sum((fit.weights[f"{name} {n}"] * part for n, part in enumerate(parts)), 0 * knots)
        absent = fit.weights.get(f"{name} missing", 0.0)
        curves[name] = {"x": knots.tolist(), "y": y.round(6).tolist(), "missing": absent}
        if priors[name].rising and y[-1] < y[0]:
            held[name] = priors[name]._replace(mean=0.05, spread=1e-3, bend=0, rising=False)
    if held:
        return fit_layer(columns, priors | held, sign, bias)
    layer = {"bias": fit.weights["bias"], "curves": curves}
    odds = layer_odds(layer, columns, len(sign))
    swayed = (np.abs(fit.held_out - odds) > _SWAY) & bool(curves)
    return Fitted(layer, fit.held_out, fit.loss, np.where(swayed, fit.held_out, odds))


def _basis(column: Array, prior: Prior) -> tuple[Array, list[tuple[Array, float, float]]]:
    """Return the knots, and functions by their values there, each with its weight's prior."""
    if prior.plain:
        knots = np.array([-_FARTHEST, _FARTHEST])
        return knots, [(knots, prior.mean, prior.spread)]
    if not len(column) or not np.ptp(column):
        return np.zeros(1), []
    knots, scale = np.unique(np.quantile(column, _KNOTS, method="nearest")), column.std()
    if prior.grain:
        knots = np.unique(np.round(knots / prior.grain)) * prior.grain
        scale = max(scale, prior.grain)
    # The line suits a score, and goes on beyond the answers. The ranks suit a heavy tail.
    rank = np.pad(np.arange(len(knots)), 1, mode="edge")
    knots = np.concatenate([knots[:1] - 2 * scale, knots, knots[-1:] + 2 * scale])
    basis = [((knots - column.mean()) / scale, prior.mean, prior.spread)]
    if prior.bend and rank[-1] > 1:
        steps: list[Array] = [rank / 2, *(rank > at for at in range(rank[-1]))]
        for step in steps:
            basis.append((step - np.interp(column, knots, step).mean(), 0, prior.bend))
    return knots, basis
