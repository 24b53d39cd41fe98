"""The DAGs under real Airflow, which LINKSPARK_AIRFLOW names, and real spark-submit."""

import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pyspark
import pytest

from tests.processes import ROOT, finish, missing, running, wait_for
from tests.tables import answers_for, messy_edges, save, summary, table

pytestmark = pytest.mark.airflow

DAY = "2025-03-04"


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    executable = os.environ.get("LINKSPARK_AIRFLOW")
    if not executable:
        missing("set LINKSPARK_AIRFLOW to the airflow executable of an environment of its own")
    spark_home = Path(pyspark.__file__).parent
    settings = {
        "AIRFLOW_HOME": str(tmp_path_factory.mktemp("airflow")),
        "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "jobs/dags"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "SCARF_ANALYTICS": "false",
        "DO_NOT_TRACK": "1",
        "OTEL_SDK_DISABLED": "true",
        "LINKSPARK_RETRIES": "0",
        "LINKSPARK_POKE": "1",
        "SPARK_HOME": str(spark_home),
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "PATH": f"{spark_home / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    done = finish([executable, "db", "migrate"], **settings)
    assert done.returncode == 0, done.stdout + done.stderr

    def command(dag, params, *more):
        return [executable, "dags", "test", dag, *more, "--conf", json.dumps(params)]

    def run(*arguments):
        done = finish(command(*arguments), **settings)
        return done.returncode, done.stdout + done.stderr

    return SimpleNamespace(command=command, run=run, settings=settings)


@pytest.fixture(scope="module")
def labelled(airflow, tmp_path_factory):
    """A finished run of linkspark_label, in paths that a shell or Jinja would rewrite."""
    home = tmp_path_factory.mktemp("label")
    edges, out, log = messy_edges(flip=0.15), home / "{{ ds }} $HOME; 'out'", home / "log"
    file = save(edges, home / "my $edges.csv")
    params = {"edges": str(file), "out": str(out), "budget": 200, "max_error": 0.6}
    params["options"] = ["--seed", "3"]
    with running(airflow.command("linkspark_label", params), log, **airflow.settings) as process:
        wait_for(lambda: process.poll() is not None or "UP_FOR_RESCHEDULE" in log.read_text(), "it")
        assert process.poll() is None, log.read_text()
        waiting = summary(out)
        save(answers_for(out, edges), home / "answers.csv").rename(out / "answers.csv")
        assert process.wait(600) == 0, log.read_text()
    return SimpleNamespace(edges=edges, out=out, params=params, waiting=waiting)


@pytest.fixture(scope="module")
def daily(labelled, tmp_path_factory):
    """The params of linkspark_score. URIs take the route that an object store does."""
    home = tmp_path_factory.mktemp("score")
    save(labelled.edges[:25], home / f"{DAY}.csv")
    paths = {"edges": f"file://{home}/{{day}}.csv", "out": f"file://{home}/scored/{{day}}"}
    return home / "scored" / DAY, paths | {"model": str(labelled.out), "max_error": 0.6}


def test_it_plans_waits_and_predicts(labelled):
    assert (labelled.waiting["command"], labelled.waiting["queries"]) == ("plan", 200)
    done = summary(labelled.out)
    assert (done["command"], done["options"]["seed"]) == ("predict", 3)
    assert len(table(labelled.out)) == len(labelled.edges)


def test_an_error_above_the_threshold_fails_the_run(airflow, labelled):
    rate = summary(labelled.out)["estimated_error"]["rate"]
    params = labelled.params | {"max_error": rate - 0.001}
    status, log = airflow.run("linkspark_label", params, "--mark-success-pattern", "plan|predict")
    assert status != 0
    assert f"The estimated error is {rate:.1%}, above max_error" in log


def test_a_day_is_scored_and_an_exit_status_alone_is_not_believed(airflow, daily):
    out, params = daily
    status, log = airflow.run("linkspark_score", params, DAY)
    assert status == 0, log
    assert (summary(out)["command"], len(table(out))) == ("score", 25)

    # With --help the job exits with 0 and does nothing, so the summary is the last run's.
    status, log = airflow.run("linkspark_score", params | {"options": ["--help"]}, DAY)
    assert status != 0
    assert "score left no new summary.json" in log
