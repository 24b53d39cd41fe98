#!/usr/bin/env python
"""Measure the accuracy targets without Spark, and print the tables of docs/accuracy.md.

The public networks are read from $LINKSPARK_DATA, or from ../shared/data beside the checkout.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linkspark.methods.simulate import simulate

DATA = Path(os.environ.get("LINKSPARK_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
FLIP, MOST_CALIBRATION_ERROR, FEWEST_COVERED = 0.05, 0.03, 90

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


class Run(NamedTuple):
    method: str
    #: A count, or a share of the rows.
    budget: int | float | None = None
    rounds: int = 1
    least_mcc: float | None = None
    most_error: float | None = None
    k: int | None = None


class Case(NamedTuple):
    name: str
    #: The rows for a seed.
    rows: Callable[[int], Rows]
    undirected: bool
    runs: list[Run]


def public(name: str, separator: str = r"\s+") -> Callable[[int], Rows]:
    table = pd.read_csv(DATA / name, sep=separator, comment="#", header=None, usecols=[0, 1, 2])
    src, dst, rating = (table[column].to_numpy() for column in table)
    return lambda seed: (src, dst, np.sign(rating).astype(np.int8))


def pairs(rng: np.random.Generator, nodes: int, degree: int, skewed: bool) -> np.ndarray:
    """Return distinct pairs. Skewed degrees follow a power law of exponent 2.5."""
    weight = np.arange(1, nodes + 1) ** (-2 / 3 if skewed else 0.0)
    a, b = rng.choice(nodes, (2, nodes * degree), p=weight / weight.sum())
    _, first = np.unique(np.minimum(a, b) * nodes + np.maximum(a, b), return_index=True)
    kept = np.sort(first[a[first] != b[first]])[: nodes * degree // 2]
    return np.array([a[kept], b[kept]])


def signed(rng: np.random.Generator, ends: np.ndarray, flip: float, share: float = 0.5) -> Rows:
    src, dst = ends
    camp = np.where(rng.random(ends.max() + 1) < share, 1, -1)
    noise = np.where(rng.random(len(src)) < flip, -1, 1)
    return src, dst, (camp[src] * camp[dst] * noise).astype(np.int8)


def camps(
    nodes: int, degree: int, flip: float, skewed: bool = False, share: float = 0.5
) -> Callable[[int], Rows]:
    def rows(seed: int) -> Rows:
        rng = np.random.default_rng(seed)
        return signed(rng, pairs(rng, nodes, degree, skewed), flip, share)

    return rows


def tendencies(nodes: int, degree: int, undirected: bool = False) -> Callable[[int], Rows]:
    def rows(seed: int) -> Rows:
        rng = np.random.default_rng(seed)
        src, dst = pairs(rng, nodes, degree, skewed=True)
        giving, receiving = rng.normal(0, 2, (2, nodes))
        odds = 2 + giving[src] + (giving if undirected else receiving)[dst]
        return src, dst, np.where(rng.logistic(size=len(src)) < odds, 1, -1).astype(np.int8)

    return rows


def grid(seed: int) -> Rows:
    node = np.arange(100 * 100).reshape(100, 100)
    ends = np.hstack([[side[:-1].ravel(), side[1:].ravel()] for side in (node, node.T)])
    return signed(np.random.default_rng(seed), ends, 0.02)


def islands(seed: int) -> Rows:
    rng = np.random.default_rng(seed)
    return signed(rng, np.hstack([pairs(rng, 40, 12, False) + 40 * i for i in range(300)]), FLIP)


def target_cases() -> Iterator[Case]:
    paper = [Run(method) for method in ("tree", "low-stretch", "star-maker")]
    # With their default k, these two are the plain tree on graphs as shallow as these.
    paper += [Run(method, k=2) for method in ("tree-cutter", "treelet-star")]
    for name, rows, once, adaptive in (
        ("Slashdot 081106", public("soc-sign-Slashdot081106.txt.gz"), 0.52, 0.55),
        ("Epinions", public("soc-sign-epinions.txt.gz"), 0.73, 0.79),
        ("Bitcoin OTC", public("soc-sign-bitcoinotc.csv.gz", ","), 0.56, 0.62),
    ):
        ours = [Run("trust", 0.09, 1, once), Run("auto", 0.09, 1, once)]
        yield Case(name, rows, False, [*ours, Run("auto", 0.09, 4, adaptive), *paper])
    for degrees, skewed in (("uniform", False), ("skewed", True)):
        ours = [
            Run("factions", 60_000, 1, most_error=1.25 * FLIP),
            Run("auto", 60_000, 4, most_error=1.2 * FLIP),
        ]
        name = f"Two camps, {degrees} degrees"
        yield Case(f"{name}, p = .05", camps(20_000, 60, FLIP, skewed), True, ours + paper)
        ours = [Run("auto", 60_000, most_error=0), Run("tree")]
        yield Case(f"{name}, p = 0", camps(20_000, 60, 0, skewed), True, ours)
    ours = [Run("auto", 2190, 4, most_error=0.09), Run("auto")]
    yield Case("European Parliament", public("europarl-network.net"), True, ours + paper)


def other_cases() -> Iterator[Case]:
    for name, rows, undirected, budget in (
        ("Two camps, 5,000 nodes, p = .05", camps(5000, 40, FLIP), True, None),
        ("Camps of 85 % and 15 %, p = .05", camps(5000, 40, FLIP, share=0.85), True, 10_000),
        ("300 components of two camps, p = .05", islands, True, 24_000),
        ("100 by 100 grid of two camps, p = .02", grid, True, 15_000),
        ("Undirected tendencies, 5,000 nodes", tendencies(5000, 40, True), True, 0.09),
    ):
        ours = [Run("auto", budget, rounds) for rounds in (1, 4)]
        yield Case(name, rows, undirected, [*ours, Run("tree")])


def summary_of(rows: Rows, run: Run, undirected: bool, seed: int) -> dict[str, Any]:
    budget = int(run.budget * len(rows[0])) if isinstance(run.budget, float) else run.budget
    options = {"budget": budget, "rounds": run.rounds, "undirected": undirected, "seed": seed}
    return simulate(*rows, run.method, k=run.k, **options).summary


def measure(case: Case, seeds: int) -> bool:
    """Print a line for each run, and return whether all met their targets."""
    graphs, all_met = [case.rows(seed) for seed in range(seeds)], True
    for run in case.runs:
        found = [summary_of(rows, run, case.undirected, seed) for seed, rows in enumerate(graphs)]
        mean = pd.json_normalize(found).mean(numeric_only=True)
        error, majority = 1 - mean["metrics.accuracy"], 1 - mean["majority_baseline.accuracy"]
        mcc, calibration = mean["metrics.mcc"], mean.get("metrics.calibration_error")
        target = ""
        if run.least_mcc is not None or run.most_error is not None:
            if run.least_mcc is not None:
                target, met = f"MCC ≥ {run.least_mcc}", mcc >= run.least_mcc
            else:
                target, met = f"error ≤ {run.most_error:.2%}", error <= run.most_error
            met = met and calibration <= MOST_CALIBRATION_ERROR and error < majority
            target += ": met" if met else ": MISSED"
            all_met &= bool(met)
        line(
            case.name if run is case.runs[0] else "",
            f"`{run.method}`"
            + f", {run.rounds} rounds" * (run.rounds > 1)
            + f", k = {run.k}" * bool(run.k),
            f"{mean['queries']:,.0f}",
            f"{error:.2%}",
            f"{majority:.1%}",
            f"{mcc:.3f}",
            "" if calibration is None else f"{calibration:.3f}",
            "" if calibration is None else f"{mean['estimated_error.rate']:.1%}",
            target,
        )
    return all_met


def coverage() -> bool:
    """Print how often the interval holds the true error rate on 100 small graphs of each kind."""
    header("Graphs", "Rounds", "Interval holds", "Mean error", "Mean estimate", "Mean width")
    all_met = True
    for name, rows, undirected in (
        ("Two camps, p = .08", camps(300, 24, 0.08), True),
        ("Tendencies", tendencies(300, 24), False),
    ):
        for rounds in (1, 4):
            run = Run("auto", 900, rounds)
            found = pd.json_normalize([summary_of(rows(s), run, undirected, s) for s in range(100)])
            error = 1 - found["metrics.accuracy"]
            low, rate, high = (found[f"estimated_error.{key}"] for key in ("low", "rate", "high"))
            held = int(error.between(low, high).sum())
            all_met &= held >= FEWEST_COVERED
            means = (f"{column.mean():.1%}" for column in (error, rate, high - low))
            line(name, str(rounds), f"{held} of 100", *means)
    return all_met


def line(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def header(*cells: str) -> None:
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    if not DATA.is_dir():
        parser.error("the public networks are absent: set LINKSPARK_DATA to their folder")
    met = []
    for cases in (target_cases, other_cases):
        columns = ("Questions", "Error", "Majority", "MCC", "Calibration", "Estimate", "Target")
        header("Graph", "Method", *columns)
        met += [measure(case, seeds) for case in cases()]
    met.append(coverage())
    print("\nEvery target is met." if all(met) else "\nSome targets are missed.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
