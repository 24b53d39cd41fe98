"""Real processes that are killed, that meet, and that run out of disk."""

import shutil
import signal

import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.processes import command, finish, kill, running, wait_for
from tests.tables import contents, save, summary, table

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """An edge table, and the folder of a finished run on it."""
    home = tmp_path_factory.mktemp("earlier")
    edges = save(linkspark.generate(10_000, ids="random", engine="local"), home / "edges.parquet")
    linkspark.run(edges, home / "out", method="tree", budget=10_000, engine="local")
    return edges, home / "out"


def result(folder):
    return {
        path: data for path, data in contents(folder).items() if "_unfinished" not in path.parts
    }


def test_a_killed_driver_leaves_the_earlier_result(earlier, local, tmp_path):
    edges, out, log = earlier[0], shutil.copytree(earlier[1], tmp_path / "out"), tmp_path / "log"
    before = result(out)
    on_executors = ("--engine", "spark", "--driver-edges", 0)
    for stage, flags in (("Reading the edges", ()), ("Predicting", on_executors)):
        job = command("run", edges, "--out", out, "--method", "star-maker", *flags)
        with running(job, log) as process:
            wait_for(lambda stage=stage: stage in log.read_text(), stage)
            kill(process)
        assert result(out) == before
    assert (out / "_unfinished").exists()
    for folder in (out, tmp_path / "undisturbed"):
        local.run(edges, folder, method="star-maker")
    assert_frame_equal(table(out), table(tmp_path / "undisturbed"))
    assert not (out / "_unfinished").exists()


def test_a_second_run_is_turned_away_and_the_first_is_unharmed(earlier, local, tmp_path):
    edges, out, log = earlier[0], tmp_path / "out", tmp_path / "log"
    with running(command("run", edges, "--out", out, "--method", "tree"), log) as first:
        wait_for(lambda: "Reading the edges" in log.read_text(), "the first run")
        first.send_signal(signal.SIGSTOP)
        with pytest.raises(linkspark.LinksparkError, match="Another linkspark run"):
            local.run(edges, out, method="star-maker")
        first.send_signal(signal.SIGCONT)
        assert first.wait(600) == 0
    assert_frame_equal(table(out), table(earlier[1]))
    assert "WARN" not in log.read_text()


def test_a_full_disk_leaves_the_earlier_result(cli, engine, earlier, tmp_path):
    if finish(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", tmp_path]).returncode:
        pytest.skip("mounting a small file system needs root on Linux")
    try:
        out = shutil.copytree(earlier[1], tmp_path / "out")
        before, used = contents(out), shutil.disk_usage(tmp_path).used
        job = ["run", earlier[0], "--out", out, "--method", "star-maker"]
        job += ["--driver-edges", 0] if engine == "spark" else []
        for room in (100_000, 900_000):
            assert not finish(["mount", "-o", f"remount,size={used + room}", tmp_path]).returncode
            failed = cli(*job)
            assert (failed.status, contents(out)) == (1, before)
            assert "The disk is full" in failed.err
        finish(["mount", "-o", "remount,size=64m", tmp_path])
        assert cli(*job).status == 0
        assert summary(out)["method"] == "star-maker"
    finally:
        finish(["umount", "--lazy", tmp_path])
