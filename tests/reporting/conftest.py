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
