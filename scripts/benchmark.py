"""Time whole processes side by side, for docs/benchmarks.md.

python scripts/benchmark.py [PART ...] [--work FOLDER] [--edges N] [--methods a,b] [--jars FOLDER]

Run nothing else on the machine meanwhile. Generated tables are kept in the work folder. Each
method first runs once on a tenth of the edges, so that its compiled code is cached.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

from linkspark.methods import METHODS

SCRIPTS = Path(__file__).parent
LINKSPARK = [sys.executable, "-m", "linkspark"]
LOCAL = ("--engine", "local")
GB = 2**30
ARROW_COPY = """
import pathlib, sys, concurrent.futures, pyarrow.parquet as pq
source, target = map(pathlib.Path, sys.argv[1:])
target.mkdir()
def copy(file):
    rows = pq.ParquetFile(file).read()
    pq.write_table(rows, target / file.name, use_dictionary=["sign"], write_statistics=False)
list(concurrent.futures.ThreadPoolExecutor(2).map(copy, source.glob("part-*")))
"""
COLUMNS = "| Run | Seconds | Ratio | Driver's Python, GB | All processes, GB | Stages, seconds |"


@dataclass
class Run:
    seconds: float = 0
    python: int = 0
    driver: int = 0
    total: int = 0
    summary: dict = field(default_factory=dict)


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.out = options, options.work / "out"
        self.program = LINKSPARK

    def table(
        self, edges: int, nodes: int | None = None, ids: str = "random", shape: str = "skewed"
    ) -> Path:
        nodes = nodes or edges // 20
        path = self.options.work / f"{edges}-{nodes}-{ids}-{shape}"
        if not (path / "_summary.json").exists():
            recipe = ["--nodes", nodes, "--degree", 2 * edges / nodes, "--ids", ids]
            generate = [*LINKSPARK, "generate", "--shape", shape, "--out", path, *recipe]
            subprocess.run(list(map(str, generate)), check=True, capture_output=True)
        return path

    def copy(self, table: Path) -> Run:
        return self.measure([sys.executable, SCRIPTS / "copy_table.py", table, self.out])

    def arrow_copy(self, table: Path) -> Run:
        return self.measure([sys.executable, "-c", ARROW_COPY, table, self.out])

    def run(self, table: Path, method: str, *flags: object, ceiling: int | None = None) -> Run:
        command = [*self.program, "run", table, "--out", self.out, "--method", method, *flags]
        return self.measure(command, ceiling)

    def measure(self, command: list, ceiling: int | None = None) -> Run:
        """Run to the end. The driver, Python and JVM together, is ended if it passes `ceiling`."""
        shutil.rmtree(self.out, ignore_errors=True)
        os.sync()
        run, log = Run(), self.options.work / "last.log"
        started = time.perf_counter()
        with log.open("w") as file:
            process = psutil.Popen(list(map(str, command)), stdout=file, stderr=file)
            while process.poll() is None:
                with suppress(psutil.Error):
                    _sample(process, run)
                if ceiling and run.driver > ceiling:
                    process.terminate()
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.05)
        run.seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit(
                f"{command} failed, its driver at {run.driver / GB:.1f} GB:\n{log.read_text()}"
            )
        if (self.out / "summary.json").exists():
            run.summary = json.loads((self.out / "summary.json").read_text())
        return run


def _sample(process: psutil.Process, run: Run) -> None:
    python = process.memory_info().rss
    family = {child: child.memory_info().rss for child in process.children(recursive=True)}
    jvm = sum(size for child, size in family.items() if child.ppid() == process.pid)
    run.python = max(run.python, python)
    run.driver = max(run.driver, python + jvm)
    run.total = max(run.total, python + sum(family.values()))


def row(name: str, run: Run, reference: Run) -> str:
    stages = ", ".join(
        f"{k} {s:.1f}" for k, s in run.summary.get("seconds", {}).items() if s >= 0.5
    )
    if run.summary:
        name += f", {run.summary['queries']:,} questions"
    figures = f"{run.seconds:.1f} | {run.seconds / reference.seconds:.2f} | {run.python / GB:.2f}"
    return f"| {name} | {figures} | {run.total / GB:.1f} | {stages} |"


def against_copy(bench: Bench, table: Path, methods: list[str]) -> Iterator[str]:
    """Copy with Spark before and after the runs, and compare with the mean of the two."""
    runs = [("Spark copy", bench.copy(table)), ("Arrow copy", bench.arrow_copy(table))]
    runs += [(f"`{method}`", bench.run(table, method, *LOCAL)) for method in methods]
    runs += [("Spark copy again", bench.copy(table))]
    baseline = Run((runs[0][1].seconds + runs[-1][1].seconds) / 2)
    return (row(name, run, baseline) for name, run in runs)


def methods(bench: Bench) -> Iterator[str]:
    """Every method against a copy of the table"""
    return against_copy(bench, bench.table(bench.options.edges), bench.options.methods)


def strings(bench: Bench) -> Iterator[str]:
    """Text ids against a copy of the table"""
    return against_copy(bench, bench.table(bench.options.edges, ids="string"), ["tree"])


def hubs(bench: Bench) -> Iterator[str]:
    """Mild hubs, where star-maker asks most of the edges"""
    return against_copy(bench, bench.table(bench.options.edges, shape="hubs"), ["star-maker"])


def feature(bench: Bench) -> Iterator[str]:
    """One feature, a noisy copy of the sign, against none"""
    plain = bench.table(bench.options.edges)
    table = plain.with_name(f"{plain.name}-scored")
    if not table.exists():
        (draft := table.with_name("draft")).mkdir(exist_ok=True)
        for seed, file in enumerate(sorted(plain.glob("part-*"))):
            rows = pq.read_table(file)
            score = rows["sign"].to_numpy() + np.random.default_rng(seed).normal(0, 1, len(rows))
            rows = rows.append_column("score", [score.astype(np.float32)])
            pq.write_table(rows, draft / file.name, use_dictionary=["sign"])
        draft.rename(table)
    without = bench.run(table, "auto", *LOCAL)
    yield row("`auto`", without, without)
    yield row(
        "`auto --features score`", bench.run(table, "auto", *LOCAL, "--features", "score"), without
    )


def small(bench: Bench) -> Iterator[str]:
    """Bitcoin OTC in four rounds on both engines, the median of three"""
    data = Path(os.environ.get("LINKSPARK_DATA", SCRIPTS.parent.parent / "shared" / "data"))
    job = data / "soc-sign-bitcoinotc.csv.gz", "auto", "--budget", "9%", "--rounds", 4, "--engine"
    ours, theirs = (
        sorted((bench.run(*job, engine) for _ in range(3)), key=lambda run: run.seconds)[1]
        for engine in ("local", "spark")
    )
    yield row("local", ours, ours)
    yield row("Spark", theirs, ours)


def growth(bench: Bench) -> Iterator[str]:
    """Ten times the edges and nodes"""
    sizes = bench.options.edges // 10, bench.options.edges
    for method in ("tree", "auto"):
        runs = [bench.run(bench.table(edges), method, *LOCAL) for edges in sizes]
        for edges, run in zip(sizes, runs, strict=True):
            yield row(f"`{method}`, {edges:,} edges", run, runs[0])


def peer(bench: Bench) -> Iterator[str]:
    """The tree method against the same on GraphFrames"""
    table, script = bench.table(bench.options.edges // 10), SCRIPTS / "graphframes_peer.py"
    ours = bench.run(table, "tree", *LOCAL)
    yield row("`tree`", ours, ours)
    command = [bench.options.peer_python, script, table, bench.out, "--jars", bench.options.jars]
    yield row("GraphFrames", bench.measure(command), ours)


PARTS = {part.__name__: part for part in (methods, strings, hubs, feature, small, growth, peer)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--work", type=Path, default=Path(".cache/benchmark"))
    parser.add_argument("--edges", type=int, default=50_000_000)
    parser.add_argument("--methods", type=lambda text: text.split(","), default=list(METHODS))
    parser.add_argument("--jars", default=".cache/jars/graphframes")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has GraphFrames")
    parser.add_argument("--no-warm-up", dest="warm_up", action="store_false")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    options.work.mkdir(parents=True, exist_ok=True)
    warm = Bench(options)
    for method in options.methods if options.warm_up else ():
        warm.run(warm.table(options.edges // 10), method, *LOCAL)
    for name in options.parts or PARTS:
        print(f"\n## {PARTS[name].__doc__}\n\n{COLUMNS}\n|---|--:|--:|--:|--:|---|", flush=True)
        for line in PARTS[name](Bench(options)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
