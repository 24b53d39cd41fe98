"""Choosing the questions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from linkspark.engines.base import Engine, PathName, Source
from linkspark.errors import InputError
from linkspark.graph.arrays import fingerprint
from linkspark.graph.edges import in_background
from linkspark.methods import DEFAULT_METHOD, method_named
from linkspark.methods.base import Choice, Method, Request
from linkspark.options import budget_count
from linkspark.store import formats as store
from linkspark.store.formats import Plan
from linkspark.store.parquet import write_table
from linkspark.store.sheets import (
    MOST_SHEET_ROWS,
    QUERIES,
    REVIEW,
    SHEET,
    SHEETS,
    is_filled,
    write_sheet,
)
from linkspark.store.transaction import ANSWERS, read_summary
from linkspark.workflow.campaign import Campaign, gather, load_campaign_edges
from linkspark.workflow.context import question_table
from linkspark.workflow.edges import edge_facts, expected_questions
from linkspark.workflow.held import stored_ledger
from linkspark.workflow.job import PLAN_PARTS, RESULTS, Job, Summary
from linkspark.workflow.starting import start_job


def plan(
    engine: Engine,
    source: Source,
    out: PathName,
    labels: Sequence[Source],
    options: Mapping[str, Any],
) -> Summary:
    """Without labels, start a plan. With labels, add a round to the folder's plan, if any."""
    if options.get("export"):
        raise InputError("plan makes no predictions, so it has nothing to --export.")
    with start_job(engine, "plan", out, options, [source], labels) as job:
        if not labels:
            refuse_to_lose_answers(job)
        edges = load_campaign_edges(job, source, labels, resume=bool(labels))
        campaign = gather(job, edges, labels, resume=bool(labels), all_held=bool(labels))
        if campaign.plan and campaign.plan.record["request"] == _request_digest(job, campaign):
            return _repeated(job, campaign, campaign.plan)
        return add_round(job, campaign, request_for(job, campaign))


def add_round(job: Job, campaign: Campaign, request: Request) -> Summary:
    """Choose further questions, and commit them with all that the campaign holds."""
    method = chosen_method(job, campaign)
    with job.stage("choose", f"Choosing the questions by {method.name}"):
        choice = method.choose(campaign.edges.graph, campaign.known, request)
        campaign.known = choice.added_to(campaign.known, request.round)
    facts = stage_plan(job, campaign, choice)
    return job.commit(job.summary(facts), remove=(*PLAN_PARTS, REVIEW, *RESULTS))


def chosen_method(job: Job, campaign: Campaign) -> Method:
    """Return the method, and say what it leaves unused."""
    method, table = (
        method_named(job.options.setdefault("method", DEFAULT_METHOD)),
        campaign.edges.table,
    )
    if "k" in job.options and not method.takes_k:
        job.note(f"{method.name} has no treelets, so --k has no effect.")
    if not method.learns and campaign.edges.graph.evidence:
        job.warn(f"{method.name} learns from no features or attributes. --method auto does.")
    if method.learns and table.unused and not table.features:
        job.note(
            f"These columns are not used: {', '.join(table.unused)}. If one says something about "
            "the sign without giving it away, name it with --features."
        )
    return method


def request_for(job: Job, campaign: Campaign) -> Request:
    graph, known, limits = campaign.edges.graph, campaign.known, job.limits()
    limits.check(graph.nodes, len(known) + expected_questions(job, graph.nodes, graph.rows))
    return Request(
        budget=budget_count(job.options.get("budget"), graph.rows),
        k=job.options.get("k"),
        round=int(known.round.max(initial=0)) + 1,
        capacity=limits.questions(graph.nodes) - len(known),
        target_error=job.options.get("target_error"),
    )


def refuse_to_lose_answers(job: Job) -> None:
    for sheet in (name for name in SHEETS if is_filled(job.folder, name)):
        raise InputError(
            f"{job.folder / sheet} holds answers, and a new plan would replace it.\n"
            "Pass it with --labels to plan or predict, or choose another --out."
        )
    record = store.read_plan_record(job.folder)
    # The answers of `run` are in its input or in answers/, so its plan may go.
    if record and record["request"] and (count := record["facts"]["answered"]):
        raise InputError(
            f"The plan in {job.folder} holds {count:,} answers, and a new plan would replace it.\n"
            f"To add a round, give plan --labels {job.folder}. To start again, use another --out."
        )
    if record and (job.folder / ANSWERS).exists() and "rules" not in record["options"]:
        job.options["rules"] = 1


def stage_plan(
    job: Job, campaign: Campaign, choice: Choice | None, answered_by: str | None = None
) -> dict[str, Any]:
    """Write the questions, the plan and the ledger, and return their facts for the summary.

    There is no `choice` where the questions were all carried over from another table.
    """
    edges, chosen = campaign.edges, choice or Choice(np.empty(0, dtype=np.int64))
    facts = {"method": job.options["method"], **edge_facts(edges), **campaign.facts()}
    record = {
        "options": job.options,
        "facts": facts,
        "choice": chosen.facts,
        "designed": choice is not None,
        "request": None if job.command == "run" else _request_digest(job, campaign),
        "signs_checked": edges.table.has_sign,
        **({"answered_by": answered_by} if answered_by else {}),
    }
    with job.stage("save", f"Writing {facts['queries']:,} questions"):
        planned = Plan(campaign.known, chosen.design, record, campaign.gone)
        with in_background(store.write_plan, job.staged, planned):
            stage_ledger(job, campaign)
            sheet = _write_questions(job, campaign)
    if is_filled(job.folder):
        job.note(f"The filled-in {SHEET} is now in {job.folder / ANSWERS}.")
    return facts | chosen.facts | {"sheet": sheet}


def stage_ledger(job: Job, campaign: Campaign) -> None:
    if len(campaign.ledger):
        write_table(job.staged / store.LEDGER, campaign.ledger)


def _write_questions(job: Job, campaign: Campaign) -> bool:
    """Write all questions, and the sheet of open ones. Return whether the sheet was written."""
    known, numbers = campaign.known, store.query_numbers(campaign.known, campaign.gone)
    count = len(numbers)
    table = question_table(job, campaign.edges, known.edges[:count], pa.array(numbers))
    # A round's file stays as it is, so a DataFrame of the questions outlives later rounds.
    rounds = np.arange(1, known.round.max(initial=0) + 2)
    starts = np.searchsorted(known.round[:count], rounds)
    for round, start, end in zip(rounds, starts, starts[1:], strict=False):
        write_table(job.staged / QUERIES, table[start:end], round)
    if not count:
        write_table(job.staged / QUERIES, table)
    still_open = np.flatnonzero(~campaign.answered[:count])
    if len(still_open) > MOST_SHEET_ROWS:
        job.note(f"There is no {SHEET}: the open questions are too many for a spreadsheet.")
        return False
    write_sheet(job.staged / SHEET, table.take(still_open))
    return True


def _repeated(job: Job, campaign: Campaign, earlier: Plan) -> Summary:
    """Leave the round as it is: since the first try, it may have got predictions."""
    job.note("These answers and options made the last round, so it stands as it is.")
    facts = earlier.record["facts"] | campaign.facts() | earlier.record["choice"]
    summary = job.summary(facts | {"sheet": (job.folder / SHEET).exists()})
    predicted = read_summary(job.folder) if (job.folder / store.PREDICTIONS).exists() else None
    # Answers that change no vote are new all the same.
    if not predicted or len(campaign.ledger) > len(stored_ledger(job.folder)):
        stage_ledger(job, campaign)
        job.commit(predicted or summary)
    return summary


def _request_digest(job: Job, campaign: Campaign) -> list[Any]:
    """Identify a round by its cause, so that a retry does not buy a second one."""
    known = campaign.known
    answers = fingerprint(known.edges[known.sign != 0], known.sign[known.sign != 0].astype("i8"))
    method = job.options.get("method", DEFAULT_METHOD)
    return [f"{answers:016x}", method, *(job.options.get(name) for name in ("k", "budget"))]
