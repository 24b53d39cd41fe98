"""`reproduce`: build the data sets, measure, and write the tables and figures."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linkspark import __version__
from linkspark.errors import InputError
from linkspark.experiments import figures, theory
from linkspark.experiments.builders import SignedGraph
from linkspark.experiments.comparison import MEASURES, Row, compare
from linkspark.experiments.datasets import editions, load_datasets
from linkspark.experiments.flips import measure_flips
from linkspark.experiments.folder import RECORD, check_output, staged

_RESULT_COLUMNS = ["dataset", "method", "run", *MEASURES]


def reproduce(
    data: Path,
    out: Path,
    runs: int = 10,
    seed: int = 0,
    progress: Callable[[str], None] = lambda message: None,
) -> dict[str, Any]:
    """Repeat the paper's experiments on the public files in `data`, and write them to `out`.

    Returns JSON values: `datasets`; `editions`; `results`, as means over the runs; `skipped`; and
    `files`.
    """
    data, out = Path(data), Path(out)
    if runs < 1:
        raise InputError(f"--runs must be at least 1, not {runs}.")
    check_output(out, data)
    first, *seeds = np.random.SeedSequence(seed % 2**64).generate_state(runs + 1).tolist()
    progress("Building the data sets")
    graphs, skipped = load_datasets(data, first)
    notes = {"editions": editions(data), "skipped": skipped}

    def repeat(what: str, measure: Callable[[int], Iterable[Row]]) -> list[Row]:
        rows = []
        for run, run_seed in enumerate(seeds, 1):
            progress(f"{what}: run {run} of {runs}")
            rows += [{"run": run} | row for row in measure(run_seed)]
        return rows

    rows = [
        {"dataset": name} | row
        for name, graph in graphs.items()
        for row in repeat(name, partial(compare, name, graph))
    ]
    results = pd.DataFrame(rows, columns=[*_RESULT_COLUMNS, "setting"])
    tables = {
        "datasets": _describe(graphs),
        "results": results[_RESULT_COLUMNS],
        "theory": pd.DataFrame(repeat("Bounds", theory.measure_bounds)),
        "stretch": pd.DataFrame(repeat("Stretch", theory.measure_stretch)),
        "flips": pd.DataFrame(repeat("Flips", measure_flips)),
        "factors": pd.DataFrame(theory.calculate_factors()),
    }
    # Last, when every kernel is compiled.
    progress("Timing the methods")
    tables["timing"] = pd.DataFrame(theory.measure_time(first))
    means = _means(results)

    progress("Drawing the figures")
    with staged(out) as stage:
        for name, table in tables.items():
            table.to_csv(stage / f"{name}.csv", index=False)
        for name, figure in figures.draw(means, tables):
            figure.savefig(stage / f"{name}.png")
        record = {"version": __version__, "runs": runs, "seed": seed, **notes}
        (stage / RECORD).write_text(json.dumps(record, indent=2) + "\n")
        files = sorted(str(out / path.name) for path in stage.iterdir())
    return {
        "datasets": _records(tables["datasets"]),
        "results": _records(means),
        **notes,
        "files": files,
    }


def _describe(graphs: dict[str, SignedGraph]) -> pd.DataFrame:
    rows = [(name, g.nodes, len(g.sign), np.mean(g.sign < 0)) for name, g in graphs.items()]
    return pd.DataFrame(rows, columns=["dataset", "nodes", "edges", "negative_share"])


def _means(results: pd.DataFrame) -> pd.DataFrame:
    groups = results.groupby(["dataset", "method", "setting"], sort=False)
    means = groups[list(MEASURES)].mean().reset_index()
    rank = {key: means.groupby(key, sort=False).ngroup() for key in ("dataset", "method")}
    order = np.lexsort([means["queried_share"], rank["method"], rank["dataset"]])
    return means.iloc[order].drop(columns="setting")


def _records(table: pd.DataFrame) -> list[Row]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
