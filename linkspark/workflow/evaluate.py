"""Comparing a folder's predictions with known signs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import SparkSession

from linkspark.engines.spark.compare import tally_against
from linkspark.engines.spark.signs import SignReading
from linkspark.engines.spark.snapshot import check_rows, coded, count_codes, good_rows
from linkspark.errors import InputError
from linkspark.metrics import scores
from linkspark.store import formats as store
from linkspark.workflow.job import PathName, Source, Summary, amend_job, finished_summary, now
from linkspark.workflow.report import stage_report


def evaluate(
    spark: SparkSession, out: PathName, truth: Source, options: Mapping[str, Any]
) -> Summary:
    with amend_job(spark, "evaluate", out, options, labels=[truth]) as job:
        folder = job.folder
        summary = finished_summary(folder, store.PREDICTIONS)
        job.inherit(summary["options"])
        with job.stage("evaluate", "Comparing the predictions with the truth"):
            table = job.open(truth, "labels")
            survey = count_codes(table)
            check_rows(table, survey, job.skips_bad_rows)
            if not table.columns.ends:
                raise InputError(
                    f"{table.name} has query numbers and no ids, so it covers only asked edges.\n"
                    "Give edges that were not asked about, with their ids and signs."
                )
            job.set_aside(table, survey.rejected)
            reading = SignReading.of(survey.sign_codes)
            job.note(*reading.notes(table.name))
            queries = folder / store.QUERIES
            tally, matched = tally_against(
                spark.read.parquet((folder / store.PREDICTIONS).pattern),
                spark.read.parquet(queries.pattern) if queries.exists() else None,
                good_rows(coded(table)),
                reading,
                job.options["undirected"],
            )
        if not matched:
            raise InputError(f"{table.name} has no sign for any edge that {folder} predicts.")
        if job.rejects:
            if (earlier := folder / store.REJECTED).exists():
                job.rejects.add(earlier.uri, spark.read.parquet(earlier.pattern))
            summary["rejected_rows"] = job.rejects.write(job.staged / store.REJECTED)
        summary.pop("calibration", None)
        summary["evaluated_at"] = now()
        summary |= scores(tally, "p_positive_histogram" in summary)
        summary["seconds"] |= job.seconds
        for kind, messages in (("notes", job.notes), ("warnings", job.warnings)):
            summary[kind] = list(dict.fromkeys(summary[kind] + messages))
        if (folder / store.REPORT).exists():
            stage_report(job, summary, store.read_model_nodes(folder))
        return job.commit(summary)
