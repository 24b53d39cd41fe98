"""Time whole processes side by side, and print the tables of docs/benchmarks.md.

python scripts/benchmark.py [PART ...] [--work FOLDER] [--edges N] [--methods a,b] [--jars FOLDER]

Run nothing else on the machine meanwhile. Generated tables are kept in the work folder.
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

import psutil

from linkspark.methods import METHODS

SCRIPTS = Path(__file__).parent
LINKSPARK = [sys.executable, "-m", "linkspark"]
GB = 2**30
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

    def table(self, edges: int, nodes: int | None = None, ids: str = "random") -> Path:
        nodes = nodes or edges // 20
        path = self.options.work / f"{edges}-{nodes}-{ids}"
        if not (path / "_summary.json").exists():
            recipe = ["--nodes", nodes, "--degree", 2 * edges / nodes, "--ids", ids]
            generate = [*LINKSPARK, "generate", "--shape", "skewed", "--out", path, *recipe]
            subprocess.run(list(map(str, generate)), check=True, capture_output=True)
        return path

    def copy(self, table: Path) -> Run:
        return self.measure([sys.executable, SCRIPTS / "copy_table.py", table, self.out])

    def run(self, table: Path, method: str, *flags: object, ceiling: int | None = None) -> Run:
        command = [*LINKSPARK, "run", table, "--out", self.out, "--method", method, *flags]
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
                    process.wait(0.1)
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
    stages = ", ".join(f"{k} {s:.0f}" for k, s in run.summary.get("seconds", {}).items() if s >= 1)
    if run.summary:
        name += f", {run.summary['queries']:,} questions"
    figures = f"{run.seconds:.1f} | {run.seconds / reference.seconds:.2f} | {run.python / GB:.2f}"
    return f"| {name} | {figures} | {run.total / GB:.1f} | {stages} |"


def against_copy(bench: Bench, table: Path, methods: list[str]) -> Iterator[str]:
    """Copy before and after the runs, and compare with the mean of the two."""
    runs = [("copy", bench.copy(table))]
    runs += [(f"`{method}`", bench.run(table, method)) for method in methods]
    runs += [("copy again", bench.copy(table))]
    baseline = Run((runs[0][1].seconds + runs[-1][1].seconds) / 2)
    return (row(name, run, baseline) for name, run in runs)


def methods(bench: Bench) -> Iterator[str]:
    """Every method against a copy of the table"""
    return against_copy(bench, bench.table(bench.options.edges), bench.options.methods)


def strings(bench: Bench) -> Iterator[str]:
    """String ids against a copy of the table"""
    return against_copy(bench, bench.table(bench.options.edges, ids="string"), ["tree"])


def slashdot(bench: Bench) -> Iterator[str]:
    """Slashdot against a copy of the file"""
    data = Path(os.environ.get("LINKSPARK_DATA", SCRIPTS.parent.parent / "shared" / "data"))
    return against_copy(bench, data / "soc-sign-Slashdot081106.txt.gz", ["auto"] * 3)


def growth(bench: Bench) -> Iterator[str]:
    """Ten times the edges and nodes"""
    sizes = bench.options.edges // 10, bench.options.edges
    runs = [bench.run(bench.table(edges), "tree") for edges in sizes]
    for edges, run in zip(sizes, runs, strict=True):
        yield row(f"`tree`, {edges:,} edges", run, runs[0])


def peer(bench: Bench) -> Iterator[str]:
    """The tree method against the same on GraphFrames"""
    table, script = bench.table(bench.options.edges // 10), SCRIPTS / "graphframes_peer.py"
    ours = bench.run(table, "tree")
    yield row("`tree`", ours, ours)
    theirs = bench.measure([sys.executable, script, table, bench.out, "--jars", bench.options.jars])
    yield row("GraphFrames", theirs, ours)
    yield row("copy", bench.copy(table), ours)


def memory(bench: Bench) -> Iterator[str]:
    """Ten times the edges among the same nodes, held by the executors"""
    small = bench.options.edges // 25
    tables = {edges: bench.table(edges, nodes=small // 10) for edges in (small, 10 * small)}
    for method in bench.options.methods:
        runs = {n: bench.run(table, method, "--driver-edges", 0) for n, table in tables.items()}
        for edges, run in runs.items():
            yield row(f"`{method}`, {edges:,} edges", run, runs[small])


def sizing(bench: Bench) -> Iterator[str]:
    """The driver's memory for nodes and questions alone, the executors holding the edges"""
    table = bench.table(bench.options.edges)
    cases = (("tree",), ("star-maker",), ("auto",), ("auto", "--budget", "20%"))
    runs = [bench.run(table, *case, "--driver-edges", 0) for case in cases]
    for case, run in zip(cases, runs, strict=True):
        yield row(f"`{' '.join(case)}`", run, runs[0])


def huge(bench: Bench) -> Iterator[str]:
    """Six times the edges, with the driver held to 4 GB"""
    table = bench.table(6 * bench.options.edges, nodes=bench.options.edges // 10)
    sizes = ["--conf", "spark.driver.memory=1500m", "--conf", "spark.linkspark.driverMemory=2200m"]
    run = bench.run(table, "tree", *sizes, ceiling=4 * GB)
    name = f"`tree`, {run.summary['rows']:,} edges, Python and JVM at {run.driver / GB:.2f} GB"
    yield row(name, run, run)


PARTS = {
    part.__name__: part for part in (methods, strings, slashdot, growth, peer, memory, sizing, huge)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--work", type=Path, default=Path(".cache/benchmark"))
    parser.add_argument("--edges", type=int, default=50_000_000)
    parser.add_argument("--methods", type=lambda text: text.split(","), default=list(METHODS))
    parser.add_argument("--jars", default=".cache/jars/graphframes")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    options.work.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        print(f"\n## {PARTS[name].__doc__}\n\n{COLUMNS}\n|---|--:|--:|--:|--:|---|", flush=True)
        for line in PARTS[name](Bench(options)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
