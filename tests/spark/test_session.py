import pytest

from linkspark import InputError
from linkspark.engines.spark.session import ready
from tests.processes import command, finish


@pytest.mark.parametrize(("version", "cause"), [(None, "holds none"), ("1.8.0_392", "is Java 8")])
def test_missing_or_old_java_gets_one_line(tmp_path, version, cause):
    if version:
        (java := tmp_path / "bin" / "java").parent.mkdir()
        java.write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n")
        java.chmod(0o755)
    result = finish(command("generate", "--out", tmp_path / "out"), JAVA_HOME=str(tmp_path))
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "Java 17" in line
    assert cause in line


def test_a_local_session_listens_on_loopback_only(spark):
    import psutil

    jvm = psutil.Process(spark.sparkContext._gateway.proc.pid)
    listening = {c.laddr.ip for c in jvm.net_connections() if c.status == psutil.CONN_LISTEN}
    assert {address.removeprefix("::ffff:") for address in listening} == {"127.0.0.1"}


def test_spark_connect_is_refused_by_name():
    session = type("SparkSession", (), {"__module__": "pyspark.sql.connect.session"})()
    with pytest.raises(InputError, match="Spark Connect is not supported"):
        ready(session)
