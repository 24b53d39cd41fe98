import sys

import psutil
import pyspark
import pytest

from linkspark import InputError, LinksparkError
from linkspark.engines.spark import session
from linkspark.engines.spark.engine import MEMORY_SETTING, SparkEngine
from tests.jobs.servers import assert_on_loopback
from tests.processes import command, finish


@pytest.mark.parametrize(("version", "cause"), [(None, "holds none"), ("1.8.0_392", "is Java 8")])
def test_missing_or_old_java_gets_one_line(tmp_path, version, cause):
    if version:
        (java := tmp_path / "bin" / "java").parent.mkdir()
        java.write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n")
        java.chmod(0o755)
    job = command("generate", "--out", tmp_path / "out", "--engine", "spark")
    result = finish(job, JAVA_HOME=str(tmp_path))
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "Java 17" in line
    assert cause in line


def test_pairs_that_fail_are_named_before_spark_starts(monkeypatch):
    monkeypatch.setattr(pyspark, "__version__", "3.5.7")
    monkeypatch.setattr(session, "java_problem", lambda: None)
    monkeypatch.setattr(session, "java_version", lambda _: 21)
    monkeypatch.delenv("PYSPARK_GATEWAY_PORT", raising=False)
    with pytest.raises(LinksparkError, match=r"Spark 3\.5 does not work on Java 21"):
        session.start_session()
    monkeypatch.setattr(session, "java_version", lambda _: 17)
    monkeypatch.setattr(session, "find_spec", lambda _: None)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 12, 0))
        with pytest.raises(LinksparkError, match="needs distutils"):
            session.start_session()


def test_a_local_session_listens_on_loopback_only(spark):
    assert_on_loopback(psutil.Process(spark.sparkContext._gateway.proc.pid))


def test_the_drivers_memory_can_be_set(spark):
    for size, expected in (("3g", 3 << 30), ("2200MB", 2200 << 20), ("5000", 5000)):
        assert SparkEngine(spark, {MEMORY_SETTING: size}).memory() == expected
    with pytest.raises(InputError, match="such as 8g"):
        SparkEngine(spark, {MEMORY_SETTING: "plenty"}).memory()
