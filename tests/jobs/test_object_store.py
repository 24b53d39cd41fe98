"""The whole round trip with every file on an S3-compatible server."""

import io
import json
import socket
import sys
from pathlib import Path

import pandas as pd
import pyspark
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.processes import ROOT, finish, free_port, missing, running, wait_for
from tests.tables import answers_for, messy_edges, ordered, save, table

pytestmark = pytest.mark.s3

JOBS = """
import json, sys, linkspark
from linkspark.engines.spark.session import start_session

start_session("local[2]", json.loads(sys.argv[1]))
edges, out = "s3a://bucket/edges.csv", "s3a://bucket/out"
linkspark.plan(edges, out, method="star-maker")
linkspark.plan(edges, out, method="tree-cutter", k=2)
linkspark.predict(edges, out, labels="s3a://bucket/answers.csv", driver_edges=0)
linkspark.evaluate(out, truth=edges)
linkspark.report(out)
linkspark.score(edges, "s3a://bucket/scored", model=out)
"""


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_plan_predict_evaluate_and_score_on_s3(spark, tmp_path):
    api = next((Path(pyspark.__file__).parent / "jars").glob("hadoop-client-api-*.jar"))
    jars = ROOT / ".cache/jars/s3"
    if not (jars / api.name.replace("client-api", "aws")).exists():
        missing("no S3 connector for this Spark: use PySpark 3.5 and scripts/fetch-s3-jars.sh")
    import boto3

    edges, local = messy_edges(), tmp_path / "local"
    file = save(edges, tmp_path / "edges.csv")
    linkspark.plan(file, local, method="tree-cutter", k=2)
    answers = save(answers_for(local, edges), tmp_path / "answers.csv")
    linkspark.predict(file, local, labels=answers)

    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    server = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with running(server, tmp_path / "log"):
        wait_for(lambda: listening(port), "the S3 server")
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys)
        s3.create_bucket(Bucket="bucket")
        for path in (file, answers):
            s3.upload_file(str(path), "bucket", path.name)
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
        settings = {f"spark.hadoop.fs.s3a.{key}": value for key, value in connector.items()}
        settings["spark.driver.extraClassPath"] = f"{jars}/*"
        done = finish(
            [sys.executable, "-c", JOBS, json.dumps(settings)], AWS_EC2_METADATA_DISABLED="true"
        )
        assert done.returncode == 0, done.stderr[-4000:]
        stored = {
            entry["Key"]: s3.get_object(Bucket="bucket", Key=entry["Key"])["Body"].read()
            for entry in s3.list_objects_v2(Bucket="bucket")["Contents"]
        }

    for folder in ("out", "scored"):
        parts = [
            data for key, data in stored.items() if key.startswith(f"{folder}/predictions/part")
        ]
        found = pd.concat(pd.read_parquet(io.BytesIO(part)) for part in parts)
        assert_frame_equal(ordered(found), table(local))
    assert stored["out/queries.csv"] == (local / "queries.csv").read_bytes()
    assert "metrics" in json.loads(stored["out/summary.json"])
    assert "out/report.html" in stored
    assert not [key for key in stored if "_unfinished" in key]
