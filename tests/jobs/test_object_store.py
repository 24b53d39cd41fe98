"""The whole round trip with every file on an S3-compatible server."""

import io
import json
import socket
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from linkspark.store.files import Location
from tests.jobs.servers import require_jars
from tests.processes import free_port, running, wait_for
from tests.tables import answers_for, messy_edges, ordered, save, table

pytestmark = pytest.mark.s3


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Yields the server's address and a client."""
    import boto3

    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    server = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with running(server, tmp_path_factory.mktemp("s3") / "log"):
        wait_for(lambda: listening(port), "the S3 server")
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys)
        s3.create_bucket(Bucket="bucket")
        yield endpoint, s3


def use_hadoop(spark, endpoint, _):
    require_jars(spark, "s3")
    connector = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "connection.ssl.enabled": "false",
        # Naming the provider keeps the connector from looking for credentials elsewhere.
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": "test",
        "secret.key": "test",
    }
    for key, value in connector.items():
        spark.conf.set(f"fs.s3a.{key}", value)
    return "s3a://bucket"


def use_arrow(spark, endpoint, monkeypatch):
    """PyArrow would ask Amazon for the bucket's region, so it is handed the server's."""
    from pyarrow import fs

    options = {"access_key": "test", "secret_key": "test", "region": "us-east-1"}
    system = fs.S3FileSystem(endpoint_override=endpoint, **options)
    plain = Location.of

    def of(name):
        text = str(name)
        return Location(system, text[5:], text) if text.startswith("s3://") else plain(name)

    monkeypatch.setattr(Location, "of", of)
    return "s3://bucket"


@pytest.mark.parametrize("use", [use_hadoop, use_arrow])
def test_plan_predict_evaluate_and_score_on_s3(spark, local, store, use, tmp_path, monkeypatch):
    (endpoint, s3), expected = store, tmp_path / "local"
    edges, prefix = messy_edges(nodes=30_000, rows=60_000), use.__name__
    file = save(edges, tmp_path / "edges.csv")
    local.plan(file, expected, method="tree")
    answers = save(answers_for(expected, edges), tmp_path / "answers.csv")
    local.predict(file, expected, labels=answers)
    for path in (file, answers):
        s3.upload_file(str(path), "bucket", f"{prefix}/{path.name}")

    home = f"{use(spark, endpoint, monkeypatch)}/{prefix}"
    source, out = f"{home}/edges.csv", f"{home}/out"
    linkspark.plan(source, out, method="tree")
    found = linkspark.predict(source, out, labels=f"{home}/answers.csv", driver_edges=0)
    assert found.count() == len(edges)
    linkspark.evaluate(out, truth=source)
    linkspark.report(out)
    linkspark.score(source, f"{home}/scored", model=out)
    stored = {
        key.removeprefix(f"{prefix}/"): s3.get_object(Bucket="bucket", Key=key)["Body"].read()
        for entry in s3.list_objects_v2(Bucket="bucket", Prefix=prefix)["Contents"]
        if (key := entry["Key"])
    }

    for folder in ("out", "scored"):
        parts = [
            data for key, data in stored.items() if key.startswith(f"{folder}/predictions/part")
        ]
        found = pd.concat(pd.read_parquet(io.BytesIO(part)) for part in parts)
        assert_frame_equal(ordered(found), table(expected))
    assert stored["out/queries.csv"] == (expected / "queries.csv").read_bytes()
    assert "metrics" in json.loads(stored["out/summary.json"])
    assert "out/report.html" in stored
    assert not [key for key in stored if "_unfinished" in key]
