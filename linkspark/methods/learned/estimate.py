"""The error rate on the rows not asked, from the answers alone. docs/estimate.md has the method."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Mask
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.surroundings import rows_of
from linkspark.methods.learned.intervals import Level, level_of_look, share

#: Answers left out in turn are predicted from each other, so their mistakes vary more than
#: independent ones: by this share of the variance if all answers are in the sample. Without it,
#: small graphs are covered 92 times in 100.
_DEPENDENCE = 0.3
_FEWEST_RANDOM = 5
#: With this many rows for each known edge, the rows left need no exact count.
_PLENTY_LEFT = 10
_DRAWS = 20_000


class Sample(NamedTuple):
    """The answers to judge a model by."""

    #: Among the known edges.
    positions: Array
    #: In proportion to the rows left that each stands for.
    weight: Array
    #: Whether they are checks, and so a fair sample of the rows left.
    fair: bool
    #: The factor on the variance of a share, against independent draws.
    inflation: float


def check_sample(graph: Graph, known: Known, held_out: Array) -> Sample | None:
    """Return the checks, or failing those other answers; None if they or the rows left are none."""
    usable = ~np.isnan(held_out)
    checks, random = usable & (known.weight > 0), usable & known.random
    among = next((m for m in (checks, random) if np.count_nonzero(m) >= _FEWEST_RANDOM), usable)
    positions, fair = np.flatnonzero(among), among is checks
    if len(positions) < 2:
        return None
    if graph.rows > _PLENTY_LEFT * len(known):
        rows, left = rows_of(graph, known.edges[positions]), graph.rows - len(known)
    else:
        rows = rows_of(graph, known.edges)
        rows, left = rows[positions], graph.rows - int(rows.sum())
    if left <= 0:
        return None
    # A label may be for a pair that has no row.
    rows = np.maximum(rows, 1).astype(np.float64)
    dependence = 1 + _DEPENDENCE * len(positions) / np.count_nonzero(known.sign)
    # The rows left are themselves a finite draw.
    inflation = float(dependence * (1 + rows.sum() / left))
    return Sample(positions, rows * known.weight[positions] if fair else rows, fair, inflation)


def estimate_error(
    known: Known, held_out: Array, sample: Sample | None, target_error: float | None = None
) -> dict[str, Any] | None:
    """Return the summary's `estimated_error`, given the log-odds of answers left out in turn."""
    if sample is None:
        return None
    positions, weight, fair, inflation = sample
    said, predicted = known.sign[positions] > 0, held_out[positions] >= 0
    wrong = said != predicted
    if target_error is None:
        level, saving = Level(), _saving_by_strata(known, sample, wrong)
    else:
        level, saving = level_of_look(looks(known, target_error)), 0.0
    positive = float(weight[said].sum() / weight.sum())
    rarer = positive < 0.5
    is_rarer, seems_rarer = said == rarer, predicted == rarer
    estimate: dict[str, Any] = {
        **(share(wrong, weight, level, inflation * (1 - saving)) or {}),
        "sample": len(positions),
        "random": fair,
        "majority_rate": min(positive, 1 - positive),
        "against": "labellers",
        "rarer_sign": {
            "sign": 1 if rarer else -1,
            "precision": share(is_rarer, weight * seems_rarer, Level(), inflation),
            "recall": share(seems_rarer, weight * is_rarer, Level(), inflation),
        },
    }
    if known.trusted is not None:
        estimate["corrected"] = _corrected(known, known.trusted, predicted, sample)
    return estimate


def looks(known: Known, target_error: float) -> int:
    """Return after how many rounds the checks could have shown the target met; at least 1.

    Even without a mistake, n checks leave an upper end of about -ln(level) / n.
    """
    checks = np.cumsum(np.bincount(known.round[(known.weight > 0) & (known.sign != 0)]))
    enough = checks * -math.log1p(-target_error) >= -math.log(level_of_look(1).high)
    return max(int(np.count_nonzero(enough)), 1)


def _saving_by_strata(known: Known, sample: Sample, wrong: Mask) -> float:
    """Return the share of the variance that stratifying the checks by sign has removed.

    With n checks kept out of N random answers, that is r²(1 - n/N), where r is the correlation of
    sign and mistake. A few mistakes can show any correlation, so r² is shrunk by their count.
    """
    moments = np.cov(known.sign[sample.positions], wrong, aweights=sample.weight, bias=True)
    if not sample.fair or moments.diagonal().min() < 1e-12:
        return 0.0
    answered = known.sign != 0
    kept = np.count_nonzero(known.weight[answered]) / np.count_nonzero(known.random[answered])
    fewer = np.bincount(wrong).min()
    explained = moments[0, 1] ** 2 / moments.diagonal().prod() * fewer / (fewer + 3)
    return float(explained * (1 - kept))


def _corrected(
    known: Known, trusted: Array, predicted: Mask, sample: Sample
) -> dict[str, Any] | None:
    """Return the error against the truth, by Rogan and Gladen's correction.

    Let the labellers call a share a of the negative edges positive, and b of the positive ones
    negative. Rows called positive at rate s are then positive at rate (s - a) / (1 - a - b).
    This is applied to the rows predicted positive and to those predicted negative. The interval is
    from draws of all these shares from their Jeffreys posteriors.
    """
    vote = known.sign if known.said is None else np.where(known.said, known.said, known.sign)
    both = (trusted != 0) & (known.sign != 0)
    answers = np.bincount(2 * (trusted[both] > 0) + (vote[both] > 0), minlength=4).reshape(2, 2)
    totals = answers.sum(axis=1)
    if not totals.all() or np.sum(answers.diagonal() / totals) <= 1:
        return None
    weight = sample.weight * sample.weight.sum() / np.sum(sample.weight**2) / sample.inflation
    cells = np.bincount(2 * predicted + (vote[sample.positions] > 0), weight, 4)

    def error(cells: Array, a: Array, b: Array) -> Array:
        rows, called = cells[::2] + cells[1::2], cells[1::2]
        positive = np.clip((called - a * rows) / np.maximum(1 - a - b, 1e-9), 0, rows)
        return (positive[0] + rows[1] - positive[1]) / rows.sum(axis=0)

    rng = np.random.default_rng(0)
    a, b = answers[0, 1] / totals[0], answers[1, 0] / totals[1]
    draws = error(
        rng.gamma(cells[:, None] + 0.5, size=(4, _DRAWS)),
        rng.beta(answers[0, 1] + 0.5, answers[0, 0] + 0.5, _DRAWS),
        rng.beta(answers[1, 0] + 0.5, answers[1, 1] + 0.5, _DRAWS),
    )
    rate, (low, high) = float(error(cells, a, b)), np.quantile(draws, [0.025, 0.975]).round(6)
    return {
        "rate": rate,
        "low": min(float(low), rate),
        "high": max(float(high), rate),
        "trusted": int(totals.sum()),
        "negative_called_positive": float(a),
        "positive_called_negative": float(b),
    }
