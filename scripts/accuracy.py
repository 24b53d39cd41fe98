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
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.linear_model import LogisticRegression

from linkspark.methods.simulate import simulate

DATA = Path(os.environ.get("LINKSPARK_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
FLIP, MOST_CALIBRATION_ERROR = 0.05, 0.03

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


class PairCase(NamedTuple):
    table: str
    #: "score", "records" or "graph".
    given: str
    asked: float
    most_error: float
    wrong: float = 0.0


class PairTable(NamedTuple):
    rows: Rows
    options: dict[str, Any]
    score: pa.Table | None = None
    records: tuple[pa.Table, ...] = ()


PAIR_CASES = [
    PairCase("Splink", "score", 0.01, 0.006),
    PairCase("Splink", "score", 0.03, 0.0025),
    PairCase("Cora", "score", 0.03, 0.03),
    PairCase("Cora", "score", 0.09, 0.001),
    PairCase("Cora", "records", 0.03, 0.024),
    PairCase("Cora", "graph", 0.09, 0.01),
    PairCase("Cora", "score", 0.09, 0.03, wrong=FLIP),
    PairCase("Abt-Buy", "score", 0.03, 0.007),
    PairCase("Abt-Buy", "records", 0.03, 0.006),
    PairCase("Senate", "graph", 0.09, 0.30),
    PairCase("Polis", "graph", 0.09, 0.22),
    *(PairCase(f"{count} camps", "graph", 0.09, 0.07) for count in (3, 10, 30)),
]


def pair_table(name: str, seed: int) -> PairTable:
    def read(name: str) -> pa.Table:
        blanks = pyarrow.csv.ConvertOptions(strings_can_be_null=True)
        return pyarrow.csv.read_csv(DATA / f"{name}.csv.gz", convert_options=blanks)

    def rows(table: pa.Table, *names: str) -> Rows:
        src, dst, sign = (table[name].to_numpy() for name in names)
        return src, dst, np.where(sign > 0, 1, -1).astype(np.int8)

    two_sided = {"two_sided": True}
    if name == "Splink":
        table = pyarrow.parquet.read_table(DATA / "splink-predictions.parquet")
        ids = np.array([table[f"unique_id_{end}"].to_pylist() for end in "lr"])
        src, dst = np.unique(ids, return_inverse=True)[1].reshape(2, -1)
        sign = table["sign"].to_numpy().astype(np.int8)
        return PairTable((src, dst, sign), {}, table.select(["match_weight"]))
    if name == "Cora":
        table = read("cora-pairs")
        score, records = table.select(["similarity"]), (read("cora-records"),)
        return PairTable(rows(table, "src", "dst", "sign"), {}, score, records)
    if name == "Abt-Buy":
        table = read("abt-buy-pairs")
        score, records = table.select(["similarity"]), (read("abt-records"), read("buy-records"))
        return PairTable(rows(table, "ltable_id", "rtable_id", "label"), two_sided, score, records)
    if name == "Senate":
        src, dst, sign = np.loadtxt(DATA / "senate-votes.txt.gz", skiprows=1, dtype=np.int64).T
        return PairTable((src, dst, sign.astype(np.int8)), two_sided)
    if name == "Polis":
        table = read("polis-brexit-votes")
        table = table.filter(table["vote"].to_numpy() != 0)
        return PairTable(rows(table, "voter-id", "comment-id", "vote"), two_sided)
    return PairTable(many_camps(int(name.split()[0]), seed), {"undirected": True})


def many_camps(count: int, seed: int, nodes: int = 5000, degree: int = 60) -> Rows:
    """Node i is in camp i mod `count`. Half of the edges are inside a camp."""
    rng, edges = np.random.default_rng(seed), nodes * degree // 2
    a, b = rng.integers(nodes, size=(2, 2 * edges))
    shift = rng.integers(1, count, len(a)) * (rng.random(len(a)) < 0.5)
    b = b // count * count + (a + shift) % count
    _, first = np.unique(np.minimum(a, b) * 2 * nodes + np.maximum(a, b), return_index=True)
    kept = np.sort(first[(a != b)[first] & (b < nodes)[first]])[:edges]
    positive = (shift[kept] == 0) ^ (rng.random(edges) < FLIP)
    return a[kept], b[kept], np.where(positive, 1, -1).astype(np.int8)


def score_alone(table: PairTable, budget: int, wrong: float, seed: int) -> float:
    """Return the error of a logistic regression on the score, asked near its threshold."""
    rng, sign = np.random.default_rng(seed), table.rows[2]
    score = table.score.column(0).to_numpy()[:, None]
    said = np.where(rng.random(len(sign)) < wrong, -sign, sign)
    asked, doubt = np.zeros(len(sign), dtype=bool), rng.random(len(sign))
    for share in (0.4, 0.6, 0.8, 1):
        asked[np.argsort(np.where(asked, -np.inf, doubt))[: int(share * budget)]] = True
        odds = LogisticRegression(C=1e4).fit(score[asked], said[asked]).decision_function(score)
        doubt = np.abs(odds)
    return float(np.mean((odds * sign)[~asked] < 0))


def splinks_clusters() -> None:
    """Print the connected components above a match probability, as Splink clusters its pairs."""
    (src, dst, sign), _, score, _ = pair_table("Splink", 0)
    header("Splink's clusters at", "Error", "Mistakes", "Precision", "Recall")
    for chance in (0.5, 0.8, 0.9, 0.95, 0.99):
        sure = score.column(0).to_numpy() >= np.log2(chance / (1 - chance))
        nodes = max(src.max(), dst.max()) + 1
        links = coo_array((sure[sure], (src[sure], dst[sure])), shape=(nodes, nodes))
        cluster = connected_components(links, directed=False)[1]
        wrong, *rates = judged(cluster[src] == cluster[dst], sign > 0)
        line(str(chance), f"{wrong / len(sign):.2%}", f"{wrong:,}", *(f"{r:.2%}" for r in rates))


def judged(called: np.ndarray, positive: np.ndarray) -> tuple[int, float, float]:
    """Return the mistakes, and the precision and recall of the positives."""
    return int(np.sum(called != positive)), positive[called].mean(), called[positive].mean()


def measure_pairs(case: PairCase, seeds: int) -> bool:
    found = []
    for seed in range(seeds):
        table = pair_table(case.table, seed)
        budget = int(case.asked * len(table.rows[0]))
        given = {"score": {"features": table.score}, "records": {"attributes": table.records}}
        options = table.options | given.get(case.given, {}) | {"wrong": case.wrong, "seed": seed}
        outcome = simulate(*table.rows, "auto", budget=budget, rounds=4, **options)
        left, summary = ~outcome.asked, outcome.summary
        found.append(
            (
                1 - summary["metrics"]["accuracy"],
                *judged(outcome.prediction.sign[left] > 0, table.rows[2][left] > 0),
                summary["metrics"]["calibration_error"],
                1 - summary["majority_baseline"]["accuracy"],
                score_alone(table, budget, case.wrong, seed) if table.score else np.nan,
            )
        )
    error, mistakes, precision, recall, calibration, majority, alone = np.mean(found, axis=0)
    line(
        case.table + f", {case.wrong:.0%} wrong" * bool(case.wrong),
        case.given,
        f"{budget:,} ({case.asked:.0%})",
        f"{error:.2%}",
        f"{mistakes:,.0f}",
        f"{precision:.2%}",
        f"{recall:.2%}",
        f"{calibration:.3f}",
        f"{majority:.1%}",
        "" if np.isnan(alone) else f"{alone:.1%}",
        f"{case.most_error:.2%}: {'met' if error <= case.most_error else 'MISSED'}",
    )
    return bool(error <= case.most_error)


def line(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def header(*cells: str) -> None:
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=("pairs", "networks"))
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error("the public networks are absent: set LINKSPARK_DATA to their folder")
    met = []
    if options.only != "networks":
        ours = ("Error", "Mistakes", "Precision", "Recall", "Calibration")
        header("Table", "Given", "Questions", *ours, "Majority", "Score alone", "Target")
        met += [measure_pairs(case, options.seeds) for case in PAIR_CASES]
        splinks_clusters()
    for cases in (target_cases, other_cases) if options.only != "pairs" else ():
        columns = ("Questions", "Error", "Majority", "MCC", "Calibration", "Estimate", "Target")
        header("Graph", "Method", *columns)
        met += [measure(case, options.seeds) for case in cases()]
    print("\nEvery target is met." if all(met) else "\nSome targets are missed.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
