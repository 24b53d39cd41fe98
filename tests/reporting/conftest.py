import numpy as np
import pyarrow as pa
import pytest

from linkspark.methods.simulate import simulate
from linkspark.models.base import BASES
from tests.graphs import two_camps


@pytest.fixture(scope="session")
def result():
    """Return the summary and nodes that `run` would draw, for a graph that suits the method."""

    def make(method, name=str):
        rng = np.random.default_rng(0)
        src, dst = rng.integers(300, size=(2, 6000))
        sign = two_camps(src, dst, 0.05, 0)
        if method == "trust":
            sign = np.where(rng.random(6000) < np.where(dst < 30, 0.9, 0.1), -1, 1).astype(np.int8)
        budget = 1200 if method in ("trust", "factions") else None
        outcome = simulate(src, dst, sign, method, budget=budget)
        basis = np.bincount(outcome.prediction.basis, minlength=len(BASES)).tolist()
        summary = outcome.summary | {
            "command": "run",
            "method": method,
            "input": "data/edges.csv",
            "answered": outcome.summary["queries"],
            "basis": dict(zip(BASES, basis, strict=True)),
            "seconds": {"read": 1.5, "fit": 0.0},
        }
        if (chance := outcome.prediction.p_positive) is not None:
            summary["p_positive_histogram"] = np.histogram(chance, 10, (0, 1))[0].tolist()
        ids = [name(number) for number in range(summary["nodes"])]
        return summary, pa.table({"id": ids, **outcome.predictor.model.stored().nodes})

    return make


@pytest.fixture(scope="session")
def campaign(result):
    """Return a summary with every part that a campaign on records can add."""

    def make(name):
        summary, _ = result("trust")
        corrected = {"rate": 0.2, "low": 0.1, "high": 0.3, "trusted": 300}
        corrected |= {"negative_called_positive": 0.4, "positive_called_negative": 0.01}
        join = {"src": name, "dst": name, "sizes": [120, 14], "rows": 900, "p_positive": 0.71}
        return summary | {
            "estimated_error": summary["estimated_error"] | {"corrected": corrected},
            "target_error": 0.05,
            "target_met": False,
            "projection": summary["projection"] | {"target_error": 0.05, "more_labels": 1300},
            "labellers": {
                "first.csv": {"answers": 700, "accuracy": 0.98, "doubted": False},
                "second.csv": {"answers": 2, "accuracy": None, "doubted": False},
                name: {"answers": 498, "accuracy": 0.52, "doubted": True},
            },
            "groups": {
                "count": 91,
                "sizes": [{"size": 1, "groups": 90}, {"size": 134, "groups": 1}],
            },
            "weakest_joins": [join | {"positive": 1, "negative": 0}],
            "evidence": [
                {"name": name, "kind": "field", "share": 0.55},
                *({"name": f"part {n}", "kind": "graph", "share": 0.05} for n in range(9)),
            ],
        }

    return make
