"""Passes on the executors, with files that tasks open themselves and files that the JVM moves."""

import os
import threading
from functools import partial
from operator import add
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyspark import TaskContext

from linkspark import InputError, LinksparkError
from linkspark.engines.local.parts import ThreadParts
from linkspark.engines.parts import Step, joined
from linkspark.engines.spark.cluster import Cluster
from linkspark.engines.spark.engine import SparkEngine
from linkspark.engines.spark.exchange import Exchange
from linkspark.engines.spark.parts import DriverParts, shuffled
from linkspark.graph.edges import Fold

SRC, DST = np.random.default_rng(0).integers(90, size=(2, 6000))
VALUES = np.arange(12_000, dtype=np.float32).reshape(-1, 2)


@pytest.fixture(params=["arrow", "jvm"])
def exchange(request, spark, tmp_path):
    home = tmp_path if request.param == "arrow" else request.getfixturevalue("mounted")
    return Exchange(Cluster(spark), SparkEngine(spark).locate(home) / "scratch [*] 100%41")


@pytest.fixture
def kept(exchange):
    batches = [[c[at : at + 1500] for c in (SRC, DST, VALUES)] for at in range(0, 6000, 1500)]
    parts = DriverParts(exchange, ThreadParts.holding(batches).partitions)
    return parts.keep(Step.of(lambda *batch: batch))[0]


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".crc"]


def test_a_task_that_dies_half_way_counts_once(kept, exchange, tmp_path):
    model, deaths = np.arange(100_000), str(tmp_path / "died")

    def scored(counts, src, dst, _):
        # Its state is too large for a receipt, and its model for the task's closure.
        counts += np.bincount(src, minlength=len(counts))
        if counts.sum() > 1500 and not TaskContext.get().attemptNumber():
            Path(deaths).touch()
            os._exit(1)
        return pa.table({"src": src, "score": model[dst]})

    counts = kept.write(Step(lambda: np.zeros(5000, int), scored), target := exchange.place())
    assert Path(deaths).exists()
    assert counts.tolist() == np.bincount(SRC, minlength=5000).tolist()
    (folder,) = tmp_path.glob(f"scratch*/{target.name}")
    found = pd.read_parquet(folder).to_numpy().tolist()
    assert sorted(found) == sorted(np.c_[SRC, DST].tolist())
    assert not list(tmp_path.rglob("parcel"))


def test_a_shuffle_brings_equal_pairs_together(kept, exchange):
    batches = list(shuffled(exchange, [kept], len(SRC)).batches())
    pairs = [{*zip(src, dst, strict=True)} for src, dst, _ in batches]
    assert len(batches) > 1
    assert sum(map(len, pairs)) == len({*zip(SRC, DST, strict=True)})
    assert sorted(np.column_stack(joined(batches)).tolist()) == sorted(
        np.c_[SRC, DST, VALUES].tolist()
    )


def test_a_missing_file_is_noticed_and_a_doubled_one_is_not_read(kept, tmp_path):
    count = partial(kept.rows([0]).fold, Fold(int, lambda n, src: n + len(src), add))
    (file,) = tmp_path.rglob("1-0")
    file.with_name("1-0-copy").write_bytes(file.read_bytes())
    assert count() == len(SRC)
    file.unlink()
    for read in (count, lambda: list(kept.batches())):
        with pytest.raises(LinksparkError, match="missing or incomplete"):
            read()


def test_a_tasks_error_reaches_the_caller_and_the_model_is_released(kept, spark, tmp_path):
    model, message = np.arange(100_000), 'é "quoted"\nand a second line \\'

    def refuse(*_):
        raise InputError(message[: len(model)])

    with pytest.raises(InputError) as error:
        kept.keep(Step.of(refuse))
    assert str(error.value) == message
    assert not list(tmp_path.rglob("parcel"))
    assert not list(Path(spark.sparkContext._temp_dir).parents[1].glob("linkspark-parcel-*"))


def test_another_thread_never_sees_a_setting_of_ours(kept, spark):
    def settings():
        return spark._jsparkSession.conf().getAll().toString()

    seen, done = {settings()}, threading.Event()

    def watch():
        while not done.wait(0.02):
            seen.add(settings())

    (watcher := threading.Thread(target=watch)).start()
    try:
        streamed = list(kept.rows([1]).stream(np.sort))
    finally:
        done.set()
        watcher.join()
    assert len(seen) == 1
    assert sorted(np.concatenate(streamed)) == sorted(DST)
