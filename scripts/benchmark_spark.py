"""Time the Spark engine against a Spark copy of the table, for docs/benchmarks.md.

python scripts/benchmark_spark.py [PART ...] [--table FOLDER] [--work FOLDER] [--edges N]

Run nothing else on the machine meanwhile.
`--table` names the output of `linkspark generate --nodes 2500000 --degree 40 --ids random`;
without it, one is generated in the work folder. It needs Linux, and PySpark 4 for Connect.
"""

from __future__ import annotations

import argparse
import ctypes
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from benchmark import COLUMNS, GB, Bench, Run, row

from linkspark.engines.parts import Step
from linkspark.engines.spark import feeds, tasks
from linkspark.engines.spark.cluster import Cluster
from linkspark.engines.spark.exchange import Exchange
from linkspark.engines.spark.parcels import pack, size_of
from linkspark.engines.spark.parts import DriverParts
from linkspark.engines.spark.session import start_session
from linkspark.graph.edges import BATCH_ROWS, Fold
from linkspark.store.files import Location
from linkspark.store.formats import MODEL, read_model

SPARK, EXECUTORS = ("--engine", "spark"), ("--driver-edges", 0)
WORKERS = 4
#: The command, which also writes how long it waited for tasks to the file named first.
TIMING_TASKS = """
import atexit, pathlib, sys, time
from linkspark.cli import main
from linkspark.engines.spark import exchange
file, collected, waits = pathlib.Path(sys.argv.pop(1)), exchange._collected, []
def timed(*arguments):
    started = time.perf_counter()
    results = collected(*arguments)
    waits.append(time.perf_counter() - started)
    return results
exchange._collected = timed
atexit.register(lambda: file.write_text(str(sum(waits))))
main()
"""


def table_of(bench: Bench) -> Path:
    return bench.options.table or bench.table(bench.options.edges)


def classic(bench: Bench) -> Iterator[str]:
    """A classic session against a copy of the table"""
    table = table_of(bench)
    runs = [
        ("Spark copy", bench.copy(table)),
        ("`tree`, driver", bench.run(table, "tree", *SPARK)),
        ("`tree`, executors", bench.run(table, "tree", *SPARK, *EXECUTORS)),
        ("`auto`, executors", bench.run(table, "auto", *SPARK, *EXECUTORS)),
        ("Spark copy again", bench.copy(table)),
    ]
    baseline = Run((runs[0][1].seconds + runs[-1][1].seconds) / 2)
    return (row(name, run, baseline) for name, run in runs)


def connect(bench: Bench) -> Iterator[str]:
    """Spark Connect against a classic session, with `tree` on the executors"""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.jobs.servers import connect_server

    table = table_of(bench)
    reference = bench.run(table, "tree", *SPARK, *EXECUTORS)
    yield row("Classic", reference, reference)
    with tempfile.TemporaryDirectory() as home:
        started = time.perf_counter()
        # The tests' quick JVM and old NumPy would not be the same contest.
        with connect_server(Path(home), sys.executable, JAVA_TOOL_OPTIONS="") as url:
            start = time.perf_counter() - started
            first, again = (bench.run(table, "tree", "--remote", url, *EXECUTORS) for _ in "12")
    yield row("Connect, the server's start included", Run(start + first.seconds), reference)
    yield row("Connect, a new server", first, reference)
    yield row("Connect, again", again, reference)


def sharing(bench: Bench) -> Iterator[str]:
    """The model's share of four workers' memory, and the cost of a pass"""
    bench.run(table_of(bench), "auto", "--engine", "local")
    fitted = read_model(Location.of(bench.out / MODEL))
    predictor, nodes = fitted.predictor, len(fitted.nodes.index)
    size = size_of(pack(predictor))
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory() as home:
        spark = start_session(f"local[{WORKERS}]", log=log)
        exchange = Exchange(Cluster(spark), Location.of(home))
        feed = feeds.by_number(exchange, [partial(iter, [(n,)]) for n in range(WORKERS)])

        def workers_pss(model: object, name: str) -> int:
            (meeting := Path(home, name)).mkdir()

            def score(found: list[int], number: int) -> None:
                rng = np.random.default_rng(number)
                for _ in range(2 * nodes // BATCH_ROWS + 1 if model else 0):
                    model.predict(*rng.integers(nodes, size=(2, BATCH_ROWS), dtype=np.int32))
                ctypes.CDLL(None).malloc_trim(0)
                _meet(meeting / "scored", number)
                found.append(_pss_without_libraries())
                _meet(meeting / "measured", number)

            return sum(exchange.run(feed, Step(list, score), tasks.as_columns)[1])

        # The first pass makes the workers import what scoring needs.
        cases = {"first": predictor, "without": None, "with": predictor}
        _, without, held = (workers_pss(model, name) for name, model in cases.items())
        name = f"A model of {size / 2**20:.0f} MB adds {(held - without) / 2**20:.0f} MB of PSS"
        yield f"| {name} | | {(held - without) / size:.2f} | | | |"
        yield from _passes(exchange, bench.options.edges)
        spark.stop()


def _pss_without_libraries() -> int:
    """Return this process's share of anonymous memory, and of the model's file."""
    own = re.findall(r"Pss_Anon: +(\d+)", Path("/proc/self/smaps_rollup").read_text())
    mapped = re.findall(r"/parcel\n.*?\nPss: +(\d+)", Path("/proc/self/smaps").read_text(), re.S)
    return sum(map(int, own + mapped)) << 10


def _meet(folder: Path, number: int) -> None:
    folder.mkdir(exist_ok=True)
    (folder / str(number)).touch()
    while len(list(folder.iterdir())) < WORKERS:
        time.sleep(0.05)


def _passes(exchange: Exchange, rows: int) -> Iterator[str]:
    batch = [np.arange(BATCH_ROWS, dtype=np.int32)] * 2
    partitions = [partial(iter, [batch])] * (rows // BATCH_ROWS)
    kept = DriverParts(exchange, partitions).keep(Step.of(lambda *columns: columns))[0]
    seconds, total = [], Fold(int, lambda n, src, dst: n + int(src.sum() + dst.sum()), add)
    for _ in range(5):
        started = time.perf_counter()
        kept.fold(total)
        seconds.append(time.perf_counter() - started)
    yield f"| A pass that sums {rows:,} kept rows, median of 5 | {np.median(seconds):.1f} | | | | |"


def _in_tasks(bench: Bench, *job: Any, **limits: int) -> tuple[Run, str]:
    """Return a run, and in words the share of it that more executors can shorten."""
    file = bench.options.work / "waited"
    bench.program = [sys.executable, "-c", TIMING_TASKS, file]
    run = bench.run(*job, **limits)
    return run, f"{float(file.read_text()) / run.seconds:.0%} in tasks"


def huge(bench: Bench) -> Iterator[str]:
    """Six times the edges, with the driver held to 4 GB"""
    table = bench.table(6 * bench.options.edges, nodes=bench.options.edges // 10)
    sizes = ["--conf", "spark.driver.memory=1500m", "--conf", "spark.linkspark.driverMemory=2200m"]
    yield row("Spark copy", copy := bench.copy(table), copy)
    run, share = _in_tasks(bench, table, "tree", *sizes, ceiling=4 * GB)
    yield row(f"`tree`, Python and JVM at {run.driver / GB:.2f} GB, {share}", run, copy)


def sizing(bench: Bench) -> Iterator[str]:
    """The driver's memory for nodes and questions alone, the executors holding the edges"""
    cases = (("tree",), ("auto",), ("star-maker",), ("auto", "--budget", "20%"))
    runs = [_in_tasks(bench, table_of(bench), *case, *SPARK, *EXECUTORS) for case in cases]
    for case, (run, share) in zip(cases, runs, strict=True):
        yield row(f"`{' '.join(case)}`, {share}", run, runs[0][0])


USUAL = (classic, connect, sharing)
PARTS = {part.__name__: part for part in (*USUAL, huge, sizing)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: the first three")
    parser.add_argument("--table", type=Path)
    parser.add_argument("--work", type=Path, default=Path(".cache/benchmark"))
    parser.add_argument("--edges", type=int, default=50_000_000)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    options.work.mkdir(parents=True, exist_ok=True)
    for part in map(PARTS.get, options.parts) if options.parts else USUAL:
        print(f"\n## {part.__doc__}\n\n{COLUMNS}\n|---|--:|--:|--:|--:|---|", flush=True)
        for line in part(Bench(options)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
