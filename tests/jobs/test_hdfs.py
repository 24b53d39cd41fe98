"""Real HDFS and YARN, with Spark's encryption on, set up by a site's spark-defaults.conf alone."""

import pytest

from tests.jobs.servers import assert_same, hadoop_fs, lean_python, yarn_site
from tests.processes import command, finish
from tests.tables import messy_edges, save, summary

pytestmark = pytest.mark.hdfs


def test_the_command_runs_on_the_sites_yarn_with_all_files_on_hdfs(hadoop_conf, local, tmp_path):
    # Enough nodes for the model to go out as a broadcast.
    file = save(messy_edges(nodes=30_000, rows=120_000), tmp_path / "edges.csv")
    hadoop_fs(hadoop_conf, "-put", file, "/")
    job = command("run", "/edges.csv", "--out", "/out", "--method", "tree", "--driver-edges", 0)
    done = finish(job, PYSPARK_PYTHON=lean_python(), **yarn_site(hadoop_conf))
    assert done.returncode == 0, done.stderr[-4000:]
    assert "runs on yarn" in done.stderr
    assert "so the driver does" not in done.stderr

    hadoop_fs(hadoop_conf, "-get", "/out", tmp_path / "out")
    local.run(file, tmp_path / "local", method="tree")
    assert_same(tmp_path / "out", tmp_path / "local")
    assert summary(tmp_path / "out")["edges_held_by"] == "executors"
    assert not (tmp_path / "out/_unfinished").exists()
