"""Logistic regression with a Gaussian prior, and its leave-one-out predictions.

The weights w minimise

    sum_i log(1 + exp(-sign_i * w . x_i)) + sum_j ((w_j - mean_j) / spread_j)^2 / 2
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Signs
from linkspark.models.scores import logistic

_MOST_STEPS = 40


class Term(NamedTuple):
    """A feature's value for each answer, and its weight's prior mean and standard deviation."""

    values: Array
    mean: float
    spread: float


class Regression(NamedTuple):
    weights: dict[str, float]
    #: Each answer's log-odds under the weights that the other answers give.
    held_out: Array
    #: The log-loss of each of those.
    loss: Array


def log_loss(odds: Array, sign: Signs) -> Array:
    margin = odds * sign
    return np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0)


def regress(
    terms: dict[str, Term], sign: Signs, start: dict[str, float] | None = None
) -> Regression:
    """Return the most probable weights, by Newton's method."""
    x = np.array([term.values for term in terms.values()], dtype=np.float64)
    mean = np.array([term.mean for term in terms.values()])
    precision = np.array([term.spread**-2.0 for term in terms.values()])

    def cost(weights: Array) -> float:
        return log_loss(weights @ x, sign).sum() + precision @ (weights - mean) ** 2 / 2

    weights = mean if start is None else np.array([start.get(name, 0.0) for name in terms])
    least = cost(weights)
    for _ in range(_MOST_STEPS):
        chance = logistic(weights @ x)
        residual: Array = (sign > 0) - chance
        curvature = chance * (1 - chance)
        scaled = x * np.sqrt(curvature)
        covariance = np.linalg.inv(scaled @ scaled.T + np.diag(precision))
        slope = x @ residual - precision * (weights - mean)
        step = covariance @ slope
        if slope @ step < 1e-2:
            break
        while (tried := cost(weights + step)) > least and np.abs(step).max() > 1e-9:
            step /= 2
        weights, least = weights + step, tried
    # Approximate leave-one-out: one Newton step from the optimum, without that answer.
    variance = np.einsum("ij,ij->j", covariance @ x, x)
    held_out = weights @ x - variance * residual / (1 - variance * curvature)
    # Rounding hides the last bits, which differ between BLAS builds and thread counts.
    rounded = dict(zip(terms, weights.round(5).tolist(), strict=True))
    held_out = held_out.round(5)
    return Regression(rounded, held_out, log_loss(held_out, sign))
