"""The first step of most jobs: the edge table as a graph."""

from __future__ import annotations

from typing import Any

from linkspark.engines.spark.load import Edges, index_edges
from linkspark.engines.spark.snapshot import check_rows, take_snapshot
from linkspark.errors import InputError
from linkspark.options import budget_count
from linkspark.readers import Role
from linkspark.store.formats import Plan
from linkspark.workflow.job import Job, Source


def load_edges(job: Job, source: Source, role: Role, plan: Plan | None = None) -> Edges:
    options, limits = job.options, job.limits
    if plan and plan.record["signs_checked"] and plan.record["facts"]["rejected_rows"]:
        # `run` may have set rows aside for their signs, and the same rows must go again.
        role = "signed_edges"
    with job.stage("read", "Reading the edges"):
        table = job.open(source, role)
        on_driver = options.get("driver_edges", limits.rows)
        snapshot, rows = take_snapshot(table, job.scratch, job.spill, on_driver, limits.nodes)
        survey = snapshot.survey
        check_rows(table, survey, job.skips_bad_rows)
        nodes = len(survey.keys.values())
        limits.check(nodes, expected_questions(job, nodes, survey.rows))
        if plan and (survey.rows, survey.fingerprint) != _identity(plan.record["facts"]):
            raise InputError(
                f"The edges in {table.name} ({survey.rows:,} rows) are not those that the plan in "
                f"{job.folder} was made for ({plan.record['facts']['rows']:,} rows): the input "
                "differs or has changed.\nGive the planned edges, or use a new --out folder. "
                "`linkspark score` predicts other edges with a stored model."
            )
        job.set_aside(table, survey.rejected)
    undirected = options.setdefault("undirected", False)
    if table.symmetric and not undirected:
        job.note(f"{table.name} says that it is undirected. To treat it so, add --undirected.")
    with job.stage("index", f"Numbering the nodes of {survey.rows:,} rows"):
        return index_edges(snapshot, rows, job.scratch, undirected, options.setdefault("seed", 0))


def expected_questions(job: Job, nodes: int, rows: int) -> int:
    """Return about how many questions this job will add."""
    if job.command not in ("plan", "run"):
        return 0
    budget = budget_count(job.options.get("budget"), rows)
    return min(nodes - 1 if budget is None else budget, rows)


def edge_facts(edges: Edges) -> dict[str, Any]:
    snapshot = edges.snapshot
    return {
        "input": snapshot.table.name,
        "rows": edges.graph.rows,
        "nodes": edges.graph.nodes,
        "rejected_rows": snapshot.survey.rejected,
        "fingerprint": snapshot.survey.fingerprint,
        "edges_held_by": "driver" if edges.graph.source.spill is None else "executors",
    }


def _identity(facts: dict[str, Any]) -> tuple[int, str]:
    return facts["rows"], facts["fingerprint"]
