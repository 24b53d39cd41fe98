"""Predicting other edges with a stored model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from linkspark.engines.spark.failures import changed_input
from linkspark.engines.spark.limits import Limits
from linkspark.engines.spark.scoring import predict_frame
from linkspark.engines.spark.snapshot import check_rows, coded, count_codes, good_rows, id_types
from linkspark.errors import InputError, LinksparkError
from linkspark.methods import method_named
from linkspark.models.predictor import Predictor
from linkspark.readers import Table
from linkspark.store import formats as store
from linkspark.store.files import Location
from linkspark.store.formats import Nodes
from linkspark.store.transaction import read_summary
from linkspark.workflow.job import (
    RESULTS,
    Job,
    PathName,
    Source,
    Summary,
    finished_summary,
    start_job,
)
from linkspark.workflow.predict import prediction_facts


def score(
    spark: SparkSession, source: Source, model: PathName, out: PathName, options: Mapping[str, Any]
) -> Summary:
    home = model_home(spark, model)
    fitted, predictor, nodes = load_model(home)
    if Location.of(spark, out).contains(home):
        raise InputError(f"The output overlaps the model in {home}. Choose an --out apart from it.")
    with start_job(spark, "score", out, options, [source, (home / store.MODEL).uri]) as job:
        if (job.folder / store.PLAN).exists() or (job.folder / store.MODEL).exists():
            raise InputError(f"{job.folder} holds a plan or a model. Choose another --out.")
        job.inherit(fitted["options"], names=())
        limits = Limits.of(spark, method_named(fitted["method"]))
        limits.check(len(nodes.index), len(predictor.known))
        with job.stage("read", "Checking the edges"):
            table = _open_like_before(job, source, fitted["options"])
            survey = count_codes(table)
            check_rows(table, survey, job.skips_bad_rows)
            job.set_aside(table, survey.rejected)
        with job.stage("predict", f"Predicting {survey.rows:,} rows"):
            totals = predict_frame(
                good_rows(coded(table)),
                id_types(table, survey.named or not pa.types.is_integer(nodes.ids.type)),
                table.kept,
                predictor,
                nodes.index,
                job.staged / store.PREDICTIONS,
            )
        if totals.basis.sum() != survey.rows:
            raise changed_input(table.name)
        if totals.unseen:
            job.warn(
                f"{totals.unseen:,} rows have a node that the model has not seen: basis prior."
            )
        facts = {
            **{key: fitted[key] for key in ("method", "nodes", "queries", "answered")},
            "model": str(home),
            "input": table.name,
            "rows": survey.rows,
            "rejected_rows": survey.rejected,
            "unseen_rows": totals.unseen,
        }
        return job.commit(job.summary(facts | prediction_facts(totals, predictor)), remove=RESULTS)


def model_home(spark: SparkSession, name: PathName) -> Location:
    """Return the output folder, also when given the model/ inside it."""
    place = Location.of(spark, name)
    return place.parent if place.parent and (place / "model.json").exists() else place


def load_model(home: Location) -> tuple[Summary, Predictor, Nodes]:
    summary = finished_summary(home, store.MODEL)
    predictor, nodes = store.read_model(home)
    # Readers take no lease, so a writer may have come in between.
    if (read_summary(home) or {}).get("finished_at") != summary["finished_at"]:
        raise LinksparkError(f"The model in {home} was replaced while it was read. Try again.")
    return summary, predictor, nodes


def _open_like_before(job: Job, source: Source, before: Mapping[str, Any]) -> Table:
    """Use the columns that the model's edges were read by, if this table has them."""
    given = job.options
    job.options = {end: before[end] for end in ("src", "dst") if end in before} | given
    try:
        return job.open(source, "edges")
    except InputError:
        job.options = given
        return job.open(source, "edges")
