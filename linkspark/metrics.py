"""How good predictions are, from counts that merge."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from linkspark.graph.arrays import Array

BINS = 10
#: A tally's axes: bin of p_positive; true sign; predicted sign; (rows, sum of p_positive).
TALLY_SHAPE = (BINS, 2, 2, 2)
#: Probabilities are summed as integers, so the order of the rows cannot matter.
P_SCALE = 1 << 20


def tally(truth: Array, sign: Array, p_positive: Array | None) -> Array:
    """Count the rows whose true sign is not 0. Tallies of different rows add up."""
    chance = np.zeros(len(sign)) if p_positive is None else p_positive.astype(np.float64)
    cell = np.minimum((chance * BINS).astype(np.int64), BINS - 1) * 4 + (truth > 0) * 2 + (sign > 0)
    cell[truth == 0] = 4 * BINS
    sums = [np.bincount(cell, w, 4 * BINS + 1)[:-1] for w in (None, np.floor(chance * P_SCALE))]
    return np.stack(sums, axis=-1).astype(np.int64).reshape(TALLY_SHAPE)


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
