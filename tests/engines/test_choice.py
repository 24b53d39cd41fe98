"""Whole processes, since the choice depends on what a process has imported and started."""

import json
import sys

import pytest

from linkspark.engines.choice import Setup
from tests.processes import command, finish
from tests.tables import messy_edges, save


@pytest.fixture
def no_java(tmp_path):
    hidden = dict.fromkeys(("SPARK_HOME", "SPARK_CONF_DIR", "SPARK_REMOTE", "HADOOP_CONF_DIR"), "")
    return hidden | {"JAVA_HOME": "", "PATH": str(tmp_path)}


@pytest.fixture
def file(tmp_path):
    return save(messy_edges(), tmp_path / "edges.csv")


def test_without_java_a_command_runs_locally_and_never_imports_pyspark(no_java, file, tmp_path):
    arguments = command("run", file, "--out", tmp_path / "out", "--method", "tree", "--json")
    done = finish(arguments, PYTHONPROFILEIMPORTTIME="1", **no_java)
    assert json.loads(done.stdout)["engine"] == "local"
    assert "pyarrow" in done.stderr
    assert "pyspark" not in done.stderr


def test_too_many_rows_and_no_java_names_what_to_install(no_java, file, tmp_path):
    done = finish(command("plan", file, "--out", tmp_path / "out", "--driver-edges", 9), **no_java)
    assert done.returncode == 2
    assert "more than 9 rows" in done.stderr
    assert "Install a JDK" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_path_without_java_names_the_keyword_before_any_work(no_java, file, tmp_path):
    script = "import linkspark, sys; linkspark.plan(*sys.argv[1:])"
    done = finish([sys.executable, "-c", script, file, tmp_path / "out"], **no_java)
    assert 'engine="local"' in done.stderr.splitlines()[-2]
    assert not (tmp_path / "out").exists()


def test_what_the_local_engine_cannot_hold_starts_again_on_spark(spark, cli, file, monkeypatch):
    monkeypatch.setattr(Setup, "points_to_spark", lambda _: False)
    for rows, engine in ((9, "spark"), (9999, "local")):
        flags = ["--engine", "auto", "--driver-edges", rows, "--method", "tree", "--json"]
        done = cli("plan", file, "--out", file.parent / "out", *flags)
        assert json.loads(done.out)["engine"] == engine


def test_a_review_takes_the_table_to_spark_too(spark, cli, file, monkeypatch):
    monkeypatch.setattr(Setup, "points_to_spark", lambda _: False)
    sheets = []
    for rows in (9, 9999):
        out = file.parent / str(rows)
        cli("run", file, "--out", out, "--engine", "auto", "--driver-edges", rows, "--budget", 150)
        done = cli("review", out, "--engine", "auto")
        assert "answers alone" not in done.err
        sheets.append((out / "review.csv").read_text())
    assert sheets[0] == sheets[1]


def test_settings_and_sessions_point_to_spark(spark, monkeypatch):
    assert Setup().points_to_spark()
    monkeypatch.delitem(sys.modules, "pyspark.sql")
    for name in ("SPARK_HOME", "PYSPARK_GATEWAY_PORT", "PYSPARK_SUBMIT_ARGS", "HADOOP_CONF_DIR"):
        monkeypatch.delenv(name, raising=False)
    assert not Setup().points_to_spark()
    for said in ({"master": "local"}, {"conf": {"a": "b"}}, {"remote": "sc://localhost"}):
        assert Setup(**said).points_to_spark()
    monkeypatch.setenv("HADOOP_CONF_DIR", "conf")
    assert Setup().points_to_spark()
