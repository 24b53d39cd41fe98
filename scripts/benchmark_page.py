"""Time from a key to the next pair on the labelling page: Cora, in Chromium.

    python scripts/benchmark_page.py DATA

A simulated labeller gives the table's own signs, far faster than a person. A time runs from the
key press to the frame that shows the next pair, so it includes the flush to disk and any wait for
a round. It needs the test and browser-test extras.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.labelling.pages import chromium, join, labelling

PRESS = """key => new Promise(done => {
  const started = performance.now();
  new MutationObserver((_, observer) => {
    observer.disconnect();
    const built = performance.now() - started;
    requestAnimationFrame(() => setTimeout(() => done([built, performance.now() - started])));
  }).observe(document.getElementById("fields"), { childList: true });
  dispatchEvent(new KeyboardEvent("keydown", { key }));
})"""
SHOWN = "['src', 'dst'].map(id => +document.getElementById(id).textContent)"


def spread(times):
    figures = np.percentile(times, [50, 95, 100]).round(1).tolist() if len(times) else [None] * 3
    return {"answers": len(times), **dict(zip(("median", "p95", "max"), figures, strict=True))}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with cora-pairs.csv.gz")
    parser.add_argument("--answers", type=int, default=300)
    parser.add_argument("--pause", type=float, default=0.15, help="seconds spent on each pair")
    given = parser.parse_args()
    edges = given.data / "cora-pairs.csv.gz"
    truth = pd.read_csv(edges).set_index(["src", "dst"])["sign"].to_dict()
    flags = ["--attributes", given.data / "cora-records.csv.gz", "--features", "similarity"]

    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        out, times = Path(folder) / "out", []
        with labelling(edges, out, "--undirected", *flags) as (_, address):
            page = join(browser, address, "simulated")
            for _ in range(given.answers):
                time.sleep(given.pause)
                src, dst = page.evaluate(SHOWN)
                key = "y" if truth.get((src, dst), truth.get((dst, src))) > 0 else "n"
                times.append(page.evaluate(PRESS, key))
        sizes = [len(pd.read_parquet(part)) for part in sorted((out / "queries").glob("*.parquet"))]

    starts = np.cumsum(sizes)[np.cumsum(sizes) <= len(times)]
    built, shown = np.array(times).T
    parts = {"shown": shown, "shown_first_of_a_round": shown[starts - 1], "before_painting": built}
    print(json.dumps({f"{name}_ms": spread(part) for name, part in parts.items()}, indent=2))


if __name__ == "__main__":
    main()
