#!/usr/bin/env python
"""Measure the error estimate against the truth, and print the tables of docs/estimate.md.

The public tables are read as by accuracy.py. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from accuracy import DATA, camps, header, line, public, tendencies

from linkspark.methods.simulate import simulate

LEAST_COVERED, WIDEST, LONGEST = 0.9, 0.8, 0.05
NETWORKS = ("Bitcoin OTC", "Slashdot 081106", "Epinions")


class Table(NamedTuple):
    #: src, dst and sign for a seed.
    rows: Callable[[int], Any]
    options: dict[str, Any]


def pair_table(name: str, columns: list[str], two_sided: bool = False) -> Table:
    """The columns are the two ends, the score and the sign."""
    frame = (pd.read_parquet if name.endswith(".parquet") else pd.read_csv)(DATA / name)
    src, dst, score, sign = (frame[column].to_numpy() for column in columns)
    ends = pd.factorize(np.concatenate([src, dst]), sort=True)[0].reshape(2, -1)
    rows = (*ends, np.where(sign > 0, 1, -1).astype(np.int8))
    options = {"features": pa.table({columns[2]: score}), "two_sided": two_sided}
    return Table(lambda seed: rows, options | {"undirected": not two_sided})


TABLES: dict[str, Callable[[], Table]] = {
    "Bitcoin OTC": lambda: Table(public("soc-sign-bitcoinotc.csv.gz", ","), {}),
    "Slashdot 081106": lambda: Table(public("soc-sign-Slashdot081106.txt.gz"), {}),
    "Epinions": lambda: Table(public("soc-sign-epinions.txt.gz"), {}),
    "Splink": lambda: pair_table(
        "splink-predictions.parquet", ["unique_id_l", "unique_id_r", "match_weight", "sign"]
    ),
    "Cora": lambda: pair_table("cora-pairs.csv.gz", ["src", "dst", "similarity", "sign"]),
    "Abt-Buy": lambda: pair_table(
        "abt-buy-pairs.csv.gz", ["ltable_id", "rtable_id", "similarity", "label"], True
    ),
    "Two camps, 300 nodes": lambda: Table(camps(300, 24, 0.08), {"undirected": True}),
    "Tendencies, 300 nodes": lambda: Table(tendencies(300, 24), {}),
}
#: The table, the share of its rows asked, and the rounds.
BUDGETS = [
    *((name, 0.09, 4) for name in NETWORKS),
    ("Bitcoin OTC", 0.09, 1),
    *(("Splink", share, 4) for share in (0.01, 0.03)),
    *((name, share, 4) for name in ("Cora", "Abt-Buy") for share in (0.03, 0.09)),
    *((name, 0.25, rounds) for name in TABLES if "300" in name for rounds in (1, 4)),
]
TARGETS = [("Splink", 0.01), ("Abt-Buy", 0.01), ("Bitcoin OTC", 0.05)]


@cache
def table_named(name: str) -> Table:
    return TABLES[name]()


def runs(name: str, seeds: int, share: float | None, **options: Any) -> pd.DataFrame:
    """Return a summary for each seed, with the true `error`, `precision` and `recall`."""
    table, found = table_named(name), []
    for seed in range(seeds):
        rows = table.rows(seed)
        budget = share and int(share * len(rows[0]))
        outcome = simulate(*rows, "auto", budget=budget, seed=seed, **table.options, **options)
        rarer = outcome.summary["estimated_error"]["rarer_sign"]["sign"]
        truth, guess = (s[~outcome.asked] == rarer for s in (rows[2], outcome.prediction.sign))
        true = {"precision": truth[guess].mean(), "recall": guess[truth].mean()}
        found.append(outcome.summary | true | {"error": 1 - outcome.summary["metrics"]["accuracy"]})
    return pd.json_normalize(found).rename(columns=lambda key: key.removeprefix("estimated_error."))


def held(found: pd.DataFrame, truth: str = "error", prefix: str = "") -> pd.Series:
    """Mark the runs whose interval holds the truth, among those that give one."""
    ends = found.reindex(columns=[f"{prefix}low", f"{prefix}high"]).dropna()
    return found[truth][ends.index].between(ends.iloc[:, 0], ends.iloc[:, 1])


def count(marks: pd.Series) -> str:
    return f"{marks.sum()} of {len(marks)}"


def coverage(seeds: int, wanted: Callable[[str], bool]) -> bool:
    figures = ("Majority", "Error", "MCC", "Estimate", "Checks", "Upper end", "Width / error")
    header("Table", "Asked", "Rounds", *figures, "Holds error", "precision", "recall")
    met = True
    for name, share, rounds in (case for case in BUDGETS if wanted(case[0])):
        found = runs(name, seeds, share, rounds=rounds)
        mean = found.mean(numeric_only=True)
        width = (mean["high"] - mean["low"]) / max(mean["error"], 1e-9)
        met &= held(found).mean() >= LEAST_COVERED
        met &= name not in NETWORKS or width <= WIDEST
        line(
            *(name, f"{share:.0%}", str(rounds), f"{1 - mean['majority_baseline.accuracy']:.1%}"),
            *(f"{mean['error']:.2%}", f"{mean['metrics.mcc']:.3f}", f"{mean['rate']:.2%}"),
            *(f"{mean['sample']:,.0f}", f"{mean['high']:.1%}", f"{width:.2f}", count(held(found))),
            *(count(held(found, part, f"rarer_sign.{part}.")) for part in ("precision", "recall")),
        )
    return bool(met)


def stopping(seeds: int, wanted: Callable[[str], bool]) -> bool:
    header("Table", "Target", "Asked: median", "most", "Error", "Below target", "Holds error")
    met = True
    for name, target in (case for case in TARGETS if wanted(case[0])):
        found = runs(name, seeds, None, target_error=target)
        asked, below = found["queries"] / found["rows"], found["error"] < target
        met &= below.mean() >= LEAST_COVERED and (name != "Splink" or asked.max() <= LONGEST)
        shares = (f"{target:.0%}", f"{asked.median():.1%}", f"{asked.max():.1%}")
        line(name, *shares, f"{found['error'].mean():.2%}", count(below), count(held(found)))
    return bool(met)


def projections(seeds: int, wanted: Callable[[str], bool]) -> bool:
    """Buy the labels that the median projection names, in a new run."""
    header("Table", "Asked", "Error", "Projected", "With more labels", "Reached")
    for name, share in (("Bitcoin OTC", 0.09), ("Cora", 0.02), ("Splink", 0.01)):
        if wanted(name):
            found = runs(name, seeds, share, rounds=4)
            ends = [curve[-1] for curve in found["projection.curve"].dropna()]
            end, mean = pd.DataFrame(ends).median(), found.mean(numeric_only=True)
            later = runs(name, seeds, end["answers"] / mean["rows"], rounds=4)["error"].mean()
            more = f"{end['answers'] - mean['queries']:,.0f}"
            rates = f"{mean['error']:.2%}", f"{end['rate']:.2%}"
            line(name, f"{mean['queries']:,.0f}", *rates, more, f"{later:.2%}")
    return True


def main() -> int:
    parts = {part.__name__: part for part in (coverage, stopping, projections)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--part", choices=parts, action="append")
    parser.add_argument("--table", default=[], action="append", help="the start of a name")
    given = parser.parse_args()
    if not DATA.is_dir():
        parser.error("the public tables are absent: set LINKSPARK_DATA to their folder")
    starts = tuple(given.table) or ""
    met = [parts[p](given.seeds, lambda name: name.startswith(starts)) for p in given.part or parts]
    print("\nEvery target is met." if all(met) else "\nSome targets are missed.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
