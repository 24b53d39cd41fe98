"""Jobs whose output is itself an edge table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from linkspark.engines.spark.synthetic import two_camp_graph
from linkspark.workflow.job import Job, PathName, Summary, start_job

#: Spark's readers pass over names that start with an underscore.
TABLE_SUMMARY, TABLE_REJECTED = "_summary.json", "_rejected"


def generate(spark: SparkSession, out: PathName, recipe: Mapping[str, Any]) -> Summary:
    frame = two_camp_graph(spark, **recipe)
    with start_job(spark, "generate", out, {}, summary_name=TABLE_SUMMARY) as job:
        return commit_table(job, frame, {"recipe": dict(recipe)})


def commit_table(job: Job, frame: DataFrame, facts: Mapping[str, Any]) -> Summary:
    """Make `frame` the Parquet table that the job's folder is."""
    with job.stage("write", "Writing the edges"):
        frame.write.mode("append").parquet(job.staged.uri)
        rows = job.spark.read.schema(frame.schema).parquet(job.staged.pattern).count()
    names = [entry.location.name for entry in job.folder.entries()]
    earlier = [name for name in names if name.lstrip(".").startswith("part-")]
    return job.commit(job.summary({**facts, "rows": rows}), remove=[*earlier, TABLE_REJECTED])
