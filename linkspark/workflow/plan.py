"""Choosing the questions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from linkspark.engines.spark.load import Edges
from linkspark.engines.spark.tasks import fingerprint
from linkspark.errors import InputError
from linkspark.graph.known import Known
from linkspark.methods import DEFAULT_METHOD, method_named
from linkspark.methods.base import Choice, Method, Request
from linkspark.options import budget_count
from linkspark.readers import input_locations
from linkspark.store import formats as store
from linkspark.store.formats import Plan
from linkspark.store.transaction import ANSWERS, SHEET, sheet_is_filled
from linkspark.workflow.edges import edge_facts, expected_questions, load_edges
from linkspark.workflow.job import PLAN_PARTS, RESULTS, Job, PathName, Source, Summary, start_job
from linkspark.workflow.labels import add_labels


def plan(
    spark: SparkSession,
    source: Source,
    out: PathName,
    labels: Sequence[Source],
    options: Mapping[str, Any],
) -> Summary:
    """Without labels, start a plan. With labels, add a round to the folder's plan, if any."""
    with start_job(spark, "plan", out, options, [source], labels) as job:
        earlier = store.read_plan(job.folder) if labels else None
        if earlier:
            _inherit(job, earlier)
        elif not labels:
            refuse_to_lose_answers(job)
        method = chosen_method(job)
        edges = load_edges(job, source, "edges", earlier)
        known = earlier.known if earlier else Known.nothing(edges.graph.undirected)
        known = add_labels(job, labels, edges, known)
        if earlier and sheet_left_out(job, labels):
            known = _with_sheet(job, edges, known)
        if earlier and earlier.record["request"] == _request_digest(job, known):
            return _repeated(job, earlier)

        request = request_for(job, edges, known)
        with job.stage("choose", f"Choosing the questions by {method.name}"):
            choice = method.choose(edges.graph, known, request)
            known = known.with_questions(choice.edges, request.round, choice.random)
        facts = stage_plan(job, edges, known, choice)
        if sheet_is_filled(job.folder):
            job.note(f"The filled-in {SHEET} is now in {job.folder / ANSWERS}.")
        return job.commit(job.summary(facts), remove=(*PLAN_PARTS, *RESULTS))


def chosen_method(job: Job) -> Method:
    method = method_named(job.options.setdefault("method", DEFAULT_METHOD))
    if "k" in job.options and not method.takes_k:
        job.note(f"{method.name} has no treelets, so --k has no effect.")
    return method


def request_for(job: Job, edges: Edges, known: Known) -> Request:
    graph = edges.graph
    budget = budget_count(job.options.get("budget"), graph.rows)
    job.limits.check(graph.nodes, len(known) + expected_questions(job, graph.nodes, graph.rows))
    capacity = job.limits.questions(graph.nodes) - len(known)
    return Request(budget, job.options.get("k"), int(known.round.max(initial=0)) + 1, 0, capacity)


def refuse_to_lose_answers(job: Job) -> None:
    if sheet_is_filled(job.folder):
        raise InputError(
            f"{job.folder / SHEET} holds answers, and a new plan would replace it.\n"
            "Pass it with --labels to plan or predict, or choose another --out."
        )
    record = store.read_plan_record(job.folder)
    # The answers of `run` are in its input or in answers/, so its plan may go.
    if record and record["request"] and (count := record["facts"]["answered"]):
        raise InputError(
            f"The plan in {job.folder} holds {count:,} answers, and a new plan would replace it.\n"
            "To add a round, give plan --labels. To start again, choose another --out."
        )


def sheet_left_out(job: Job, labels: Sequence[Source]) -> bool:
    """Whether the folder's sheet holds answers, and is not among `labels`."""
    places = (place for source in labels for place in input_locations(job.spark, source))
    return sheet_is_filled(job.folder) and not any(p.contains(job.folder / SHEET) for p in places)


def stage_plan(job: Job, edges: Edges, known: Known, choice: Choice) -> dict[str, Any]:
    """Write the questions and the plan, and return their facts for the summary."""
    facts = {"method": job.options["method"], **edge_facts(edges), **answer_facts(known)}
    record = {
        "options": job.options,
        "facts": facts,
        "choice": choice.facts,
        "request": _request_digest(job, known) if job.command == "plan" else None,
        "signs_checked": edges.snapshot.table.columns.sign is not None,
    }
    with job.stage("save", f"Writing {facts['queries']:,} questions"):
        store.write_plan(job.staged, Plan(known, choice.design, record))
        sheet = store.write_queries(job.staged, known, edges.nodes, edges.arrow_types)
        if not sheet:
            job.note(f"There is no {SHEET}: the open questions are too many for a spreadsheet.")
    return facts | choice.facts | {"sheet": sheet}


def answer_facts(known: Known) -> dict[str, int]:
    asked, answered = known.round > 0, known.sign != 0
    return {
        "rounds": int(known.round.max(initial=0)),
        "queries": int(asked.sum()),
        "answered": int(answered.sum()),
        "open_questions": int((asked & ~answered).sum()),
    }


def _with_sheet(job: Job, edges: Edges, known: Known) -> Known:
    """Let the sheet answer what is still open, or the next one would ask for it again."""
    sheet = job.folder / SHEET
    blank = known.with_signs(np.zeros_like(known.sign))
    try:
        signs = add_labels(job, [sheet.uri], edges, blank).sign[: len(known)]
    except InputError as error:
        job.warn(f"{sheet} is filled in, but is left out since it cannot be read: {error}")
        return known
    if taken := np.count_nonzero((known.sign == 0) & (signs != 0)):
        job.note(f"{sheet} answers {taken:,} more questions, so it counts too.")
    return known.with_signs(np.where(known.sign == 0, signs, known.sign))


def _repeated(job: Job, earlier: Plan) -> Summary:
    """Leave the folder as it is: since the first try, it may have got predictions."""
    job.note("These answers and options made the last round, so it stands as it is.")
    record = earlier.record
    sheet = {"sheet": (job.folder / SHEET).exists()}
    summary = job.summary(record["facts"] | record["choice"] | sheet)
    return summary if (job.folder / store.PREDICTIONS).exists() else job.commit(summary)


def _inherit(job: Job, earlier: Plan) -> None:
    options = dict(earlier.record["options"])
    if job.options.get("method", options["method"]) != options["method"]:
        options.pop("k", None)
    elif "k" in earlier.record["choice"] and "budget" not in job.options:
        options["k"] = earlier.record["choice"]["k"]
    job.inherit(options)


def _request_digest(job: Job, known: Known) -> list[Any]:
    """Identify a round by its cause, so that a retry does not buy a second one."""
    answers = fingerprint(known.edges[known.sign != 0], known.sign[known.sign != 0].astype("i8"))
    return [f"{answers:016x}", *(job.options.get(name) for name in ("method", "k", "budget"))]
