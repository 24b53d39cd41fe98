"""spark-submit on a standalone master and two workers from PySpark's own distribution."""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pyspark
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.processes import ROOT, children, finish, free_port, running, wait_for
from tests.tables import summary, table

pytestmark = pytest.mark.cluster
SPARK_HOME = Path(pyspark.__file__).parent


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yields the spark-submit command and the workers."""
    home, port = tmp_path_factory.mktemp("cluster"), free_port()
    url = f"spark://127.0.0.1:{port}"
    assert finish([ROOT / "scripts/package.sh", home], PYTHON=sys.executable).returncode == 0
    # Executors get a Python on which the driver's libraries fail to import.
    (home / "lacking").mkdir()
    for library in ("numba", "scipy", "matplotlib", "jinja2", "typer", "openpyxl"):
        (home / "lacking" / f"{library}.py").write_text("raise ImportError('not on executors')")

    with ExitStack() as daemons:

        def start(name, kind, *arguments):
            program = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{kind}"]
            return daemons.enter_context(
                running(
                    [*program, "--host", "127.0.0.1", "--webui-port", free_port(), *arguments],
                    home / f"{name}.log",
                    SPARK_HOME=str(SPARK_HOME),
                    SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false",
                )
            )

        def logged(text):
            return (home / "master.log").read_text().count(text)

        start("master", "master.Master", "--port", port)
        wait_for(lambda: logged("ALIVE"), "the master")
        workers = [
            start(name, "worker.Worker", "-c", 1, "-m", "2g", "-d", home / name, url)
            for name in ("one", "two")
        ]
        wait_for(lambda: logged("Registering worker") == 2, "the workers")
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.executorEnv.PYTHONPATH": home / "lacking",
            "spark.scheduler.minRegisteredResourcesRatio": 1,
            "spark.cores.max": 2,
            # Less than the table's ids take up.
            "spark.driver.maxResultSize": "1m",
        }
        submit = [SPARK_HOME / "bin/spark-submit", "--master", url]
        submit += [word for key, value in settings.items() for word in ("-c", f"{key}={value}")]
        yield (
            [*submit, "--py-files", home / "linkspark.zip", ROOT / "jobs/linkspark_job.py"],
            workers,
        )


@pytest.fixture(scope="module")
def edge_table(spark, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "edges"
    linkspark.generate(15_000, shape="skewed", ids="random").write.parquet(str(path))
    return path


def busy_executor(workers):
    """An executor whose Python worker is at work."""
    with suppress(psutil.Error):
        for member in (member for worker in workers for member in children(worker)):
            if "pyspark.daemon" in member.cmdline() and member.status() == psutil.STATUS_RUNNING:
                return next(p for p in member.parents() if p.name() == "java")
    return None


def assert_same_as_local(edge_table, out, **options):
    local = out.with_name("local")
    linkspark.run(edge_table, local, **options)
    for name in ("predictions", "queries"):
        assert_frame_equal(table(out, name), table(local, name), check_exact=True)
    for key in ("metrics", "basis"):
        assert summary(out)[key] == summary(local)[key]


@pytest.mark.parametrize("method", ["auto", "treelet-star", "low-stretch"])
def test_executors_scan_the_edges_and_agree_with_local_mode(cluster, edge_table, tmp_path, method):
    out = tmp_path / "out"
    job = ["run", edge_table, "--out", out, "--method", method, "--driver-edges", 0, "--k", 2]
    # No home to write to: Numba cannot keep its code, neither there nor in the zip.
    done = finish([*cluster[0], *job, "--master", "local"], HOME="/dev/null")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "runs on spark://" in done.stdout + done.stderr
    assert_same_as_local(edge_table, out, method=method, k=2)


def test_an_executor_killed_while_it_predicts_changes_nothing(cluster, edge_table, tmp_path):
    (submit, workers), out, log = cluster, tmp_path / "out", tmp_path / "log"
    with running([*submit, "run", edge_table, "--out", out, "--method", "tree"], log) as job:
        wait_for(lambda: "Predicting" in log.read_text(), "the last pass")
        wait_for(lambda: busy_executor(workers), "a task").kill()
        assert job.wait(600) == 0, log.read_text()[-3000:]
    assert "Lost executor" in log.read_text()
    assert_same_as_local(edge_table, out, method="tree")
