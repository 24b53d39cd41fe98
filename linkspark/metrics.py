"""How good predictions are, from counts that merge."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from linkspark.graph.arrays import Array
from linkspark.graph.scatter import add_at, count_at

BINS = 10
#: A tally's axes: bin of p_positive; true sign; predicted sign; (rows, sum of p_positive).
TALLY_SHAPE = (BINS, 2, 2, 2)
#: Probabilities are summed as integers, so the order of the rows cannot matter.
P_SCALE = 1 << 20


def tally(truth: Array, sign: Array, p_positive: Array | None) -> Array:
    """Count the rows whose true sign is not 0. Tallies of different rows add up."""
    counts = np.zeros((2, 4 * BINS + 1), dtype=np.int64)
    cell = (truth > 0) * np.uint8(2) + (sign > 0)
    if p_positive is not None:
        cell += 4 * bin_of(p_positive)
    cell = np.maximum(cell, (truth == 0) * np.uint8(4 * BINS))
    count_at(cell, counts[0])
    if p_positive is not None:
        add_at(cell, (p_positive * P_SCALE).astype(np.int32), counts[1])
    return counts.T[:-1].reshape(TALLY_SHAPE)


def bin_of(p_positive: Array) -> Array:
    """Return the tenth that each probability is in, from 0 to 9."""
    return np.minimum(np.multiply(p_positive, BINS, dtype=np.float64).astype(np.uint8), BINS - 1)


def scores(counts: Array, has_probabilities: bool) -> dict[str, Any]:
    """Return the summary's `evaluated_rows`, `metrics` and `majority_baseline`."""
    confusion = counts[..., 0].sum(axis=0)
    negatives, positives = confusion.sum(axis=1)
    majority = int(positives >= negatives)
    constant = np.zeros_like(confusion)
    constant[:, majority] = negatives, positives
    result: dict[str, Any] = {
        "evaluated_rows": int(confusion.sum()),
        "metrics": _from_confusion(confusion),
        "majority_baseline": _from_confusion(constant) | {"sign": 2 * majority - 1},
    }
    if has_probabilities and confusion.any():
        result["calibration"] = bins = _calibration(counts)
        gaps = sum(b["rows"] * abs(b["predicted"] - b["observed"]) for b in bins)
        result["metrics"]["calibration_error"] = gaps / result["evaluated_rows"]
    return result


def _from_confusion(confusion: Array) -> dict[str, Any]:
    (tn, fp), (fn, tp) = confusion.tolist()
    rows, wrong = tn + fp + fn + tp, fp + fn
    spread = math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
    return {
        "accuracy": (tp + tn) / rows if rows else None,
        "mcc": (tp * tn - fp * fn) / spread if spread else 0.0,
        "f1_positive": 2 * tp / (2 * tp + wrong) if tp else 0.0,
        "f1_negative": 2 * tn / (2 * tn + wrong) if tn else 0.0,
        "mistakes": wrong,
    }


def _calibration(counts: Array) -> list[dict[str, Any]]:
    return [
        {
            "from": number / BINS,
            "to": (number + 1) / BINS,
            "rows": rows,
            "predicted": int(cells[..., 1].sum()) / P_SCALE / rows,
            "observed": int(cells[1, :, 0].sum()) / rows,
            "mistakes": int(cells[0, 1, 0] + cells[1, 0, 0]),
        }
        for number, cells in enumerate(counts)
        if (rows := int(cells[..., 0].sum()))
    ]
