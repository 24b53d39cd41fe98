"""Edge files for the tests, and output folders read without Spark."""

import json
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

import linkspark
from tests.graphs import two_camps


def on_engine(engine):
    """The public functions on one engine. Spark DataFrames come back as pandas."""

    def call(name, *arguments, **options):
        result = getattr(linkspark, name)(*arguments, engine=engine, **options)
        return result.toPandas() if hasattr(type(result), "toPandas") else result

    names = (name for name in linkspark.__all__ if name.islower())
    return SimpleNamespace(**{name: partial(call, name) for name in names})


def messy_edges(seed=0, nodes=60, rows=400, flip=0.1):
    """A frame with two components, duplicates, reciprocal rows and self-loops."""
    rng = np.random.default_rng(seed)
    src, dst = rng.integers(nodes, size=(2, rows))
    chain = np.arange(nodes, nodes + 12)
    src = np.concatenate([src, dst[:20], src[20:30], chain[:-1], [3]])
    dst = np.concatenate([dst, src[:20], dst[20:30], chain[1:], [3]])
    return pd.DataFrame({"src": src, "dst": dst, "sign": two_camps(src, dst, flip, seed)})


def save(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    else:
        frame.to_csv(path, index=False)
    return path


def ordered(frame):
    return frame.sort_values(list(frame.columns)).reset_index(drop=True)


def table(folder, name="predictions"):
    return ordered(pd.read_parquet(folder / name))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def answers_for(folder, edges):
    """The folder's open questions, answered by the vote of the rows in `edges`."""
    votes = edges.groupby(["src", "dst"], as_index=False)["sign"].sum()
    sheet = pd.read_csv(folder / "queries.csv").drop(columns="sign").merge(votes, how="left")
    return sheet.assign(sign=np.sign(sheet["sign"]).map({1: "+", -1: "-"}))


def contents(folder):
    """Every path below the folder, with its bytes."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
