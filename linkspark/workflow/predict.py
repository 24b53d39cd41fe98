"""Fitting the answers and writing a sign for every row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pyspark.sql import SparkSession

from linkspark.engines.spark.load import Edges
from linkspark.engines.spark.scorer import Totals
from linkspark.engines.spark.scoring import predict_edges
from linkspark.errors import InputError
from linkspark.graph.known import Known
from linkspark.methods.base import Fit, Method
from linkspark.metrics import scores
from linkspark.models.base import BASES, Stored
from linkspark.models.predictor import Predictor
from linkspark.store import formats as store
from linkspark.store.transaction import SHEET
from linkspark.workflow.edges import edge_facts, load_edges
from linkspark.workflow.job import RESULTS, Job, PathName, Source, Summary, start_job
from linkspark.workflow.labels import add_labels
from linkspark.workflow.plan import answer_facts, chosen_method, sheet_left_out


def predict(
    spark: SparkSession,
    source: Source,
    out: PathName,
    labels: Sequence[Source],
    options: Mapping[str, Any],
) -> Summary:
    with start_job(spark, "predict", out, options, [source], labels) as job:
        plan = store.read_plan(job.folder)
        if plan:
            job.inherit(plan.record["options"])
        method = chosen_method(job)
        edges = load_edges(job, source, "edges", plan)
        known = plan.known if plan else Known.nothing(edges.graph.undirected)
        known = add_labels(job, labels, edges, known)
        if plan and answer_facts(known)["open_questions"] and sheet_left_out(job, labels):
            job.warn(f"{job.folder / SHEET} is filled in, but is not among the --labels.")
        if not known.sign.any() and (len(known) or not plan):
            raise InputError("The labels hold no answer. Fill in their sign column, and try again.")

        facts = {"method": method.name, **edge_facts(edges), **answer_facts(known)}
        design = None
        if plan and plan.record["options"]["method"] == method.name:
            design, facts = plan.design, facts | plan.record["choice"]
        _, found = fit_and_score(job, edges, method, known, design)
        return job.commit(job.summary(facts | found), remove=RESULTS)


def fit_and_score(
    job: Job,
    edges: Edges,
    method: Method,
    known: Known,
    design: Stored | None,
    evaluate: bool = False,
) -> tuple[Fit, dict[str, Any]]:
    """Write the model and the predictions. With `evaluate`, the table's signs are the truth."""
    with job.stage("fit", f"Fitting {answer_facts(known)['answered']:,} answers"):
        fit = method.fit(edges.graph, known, design)
        job.warn(*fit.warnings)
        predictor = Predictor(fit.model, known)
    with job.stage("save", "Writing the model"):
        store.write_model(job.staged, predictor, edges.nodes)
    with job.stage("predict", f"Predicting {edges.graph.rows:,} rows"):
        target = job.staged / store.PREDICTIONS
        totals = predict_edges(edges, predictor, job.scratch, target, evaluate)
    facts = fit.facts | prediction_facts(totals, predictor)
    return fit, facts | (scores(totals.tally, fit.model.has_probabilities) if evaluate else {})


def prediction_facts(totals: Totals, predictor: Predictor) -> dict[str, Any]:
    facts: dict[str, Any] = {"basis": dict(zip(BASES, totals.basis.tolist(), strict=True))}
    if predictor.model.has_probabilities:
        facts["p_positive_histogram"] = totals.confidence.tolist()
    return facts
