import multiprocessing
import os
import pickletools
import sys
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pytest

from linkspark.engines.spark import mapping
from linkspark.engines.spark.parcels import pack, unpack
from linkspark.engines.spark.tasks import chunks

ARRAYS = [
    np.arange(5000),
    np.arange(5000.0)[::-3],
    np.asfortranarray(np.arange(6000, dtype=np.float32).reshape(3, -1)),
    np.zeros((0, 4), np.int8),
    np.array(7, np.uint64),
    np.array([True, False]),
    np.array(["a", "bc"]),
    np.array([(1, 2), "x", None], object),
    np.ones(300, [("key", "i8"), ("node", "i4")]),
    np.array(["2025-01-31"], "datetime64[D]"),
]


@pytest.mark.parametrize("array", ARRAYS, ids=lambda array: f"{array.dtype}{array.shape}")
def test_an_array_comes_back_as_it_was(array):
    back = unpack(b"".join(pack(lambda: array)))()
    assert (back.dtype, back.shape, back.flags.fnc) == (array.dtype, array.shape, array.flags.fnc)
    assert back.tolist() == array.tolist()


def test_no_private_module_of_numpy_is_named():
    content = [*ARRAYS, np.float32(2), np.dtype("i2"), np.maximum, np.int8, np.concatenate]
    words = {str(word) for _, word, _ in pickletools.genops(pack(content)[2])}
    assert {word for word in words if word.startswith("numpy")} == {"numpy"}
    assert unpack(b"".join(pack(content)))[-5:] == content[-5:]


def test_large_arrays_are_views_of_the_parcel():
    ids = pa.array(map(str, range(9000)))
    parcel = np.frombuffer(b"".join(pack((ARRAYS[0], ids))), np.uint8)
    numbers, texts = unpack(parcel)
    assert texts == ids
    assert np.shares_memory(numbers, parcel)
    assert np.shares_memory(np.frombuffer(texts.buffers()[2], np.uint8), parcel)


@pytest.mark.parametrize("size", [1, 7, 64, 10_000])
def test_chunks_join_to_the_whole(size):
    pieces = pack(np.arange(200))
    cut = [b"".join(chunk) for chunk in chunks(pieces, size)]
    assert b"".join(cut) == b"".join(pieces)
    assert {len(chunk) for chunk in cut[:-1]} <= {size}


SIZE = 1 << 25


def _task(folder, barrier):
    def fetch(sink):
        Path(folder, f"fetched-{os.getpid()}").touch()
        sink.write(b"\1" * SIZE)

    with mapping.machine_copy("model", SIZE, fetch) as memory:
        assert np.frombuffer(memory, np.uint8).all()
        barrier.wait()
        barrier.wait()


@pytest.mark.skipif(sys.platform != "linux", reason="reads PSS")
@pytest.mark.parametrize("killed", [False, True])
def test_four_workers_share_one_copy_which_goes_with_them(tmp_path, monkeypatch, killed):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(tmp_path / "executor"))
    processes = multiprocessing.get_context("fork")
    barrier = processes.Barrier(5, timeout=120)
    workers = [processes.Process(target=_task, args=(tmp_path, barrier)) for _ in range(4)]
    for worker in workers:
        worker.start()
    barrier.wait()
    maps = [entry for worker in workers for entry in psutil.Process(worker.pid).memory_maps()]
    share = sum(entry.pss for entry in maps if "linkspark-parcel" in entry.path)
    mapping.remove_unused()
    held = list(tmp_path.glob("linkspark-*"))
    if not killed:
        barrier.wait()
    for worker in workers:
        worker.kill() if killed else None
        worker.join()
    if killed:
        mapping.remove_unused()
    assert share == pytest.approx(SIZE, rel=0.01)
    assert (len(held), len(list(tmp_path.glob("fetched-*")))) == (1, 1)
    assert not list(tmp_path.glob("linkspark-*"))
