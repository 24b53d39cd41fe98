"""Planning, answering, predicting and evaluating in one job."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import SparkSession

from linkspark.errors import InputError
from linkspark.graph.known import Known
from linkspark.graph.votes import look_up_answers
from linkspark.methods.base import Choice, ask_in_rounds
from linkspark.options import whole_number
from linkspark.readers import NO_ANSWER
from linkspark.workflow.answering import Answerer, AnswerFunction
from linkspark.workflow.edges import load_edges
from linkspark.workflow.job import PLAN_PARTS, RESULTS, PathName, Source, Summary, start_job
from linkspark.workflow.plan import chosen_method, refuse_to_lose_answers, request_for, stage_plan
from linkspark.workflow.predict import fit_and_score
from linkspark.workflow.report import stage_report

MOST_ROUNDS = 1000


def run(
    spark: SparkSession,
    source: Source,
    out: PathName,
    options: Mapping[str, Any],
    rounds: int = 1,
    answer: AnswerFunction | None = None,
    batch_size: int = 1000,
) -> Summary:
    """The table's own signs answer the questions, unless a function is given to do so."""
    if whole_number("rounds", rounds, 1) > MOST_ROUNDS:
        raise InputError(f"--rounds is {rounds}. The most is {MOST_ROUNDS}.")
    whole_number("batch_size", batch_size, 1)
    with start_job(spark, "run", out, options, [source]) as job:
        refuse_to_lose_answers(job)
        method = chosen_method(job)
        edges = load_edges(job, source, "edges" if answer else "signed_edges")
        snapshot, known = edges.snapshot, Known.nothing(edges.graph.undirected)
        if answer is None and snapshot.survey.sign_codes == {NO_ANSWER}:
            raise InputError(
                f"{snapshot.table.name} has no signs to answer with. Name their column with "
                "--sign, or use plan and predict."
            )
        job.note(*snapshot.reading.notes(snapshot.table.name))
        answerer = answer and Answerer(job, edges, answer, batch_size)

        def answer_round(known: Known, round: int, choice: Choice) -> Known:
            with job.stage("answers", f"Answering {len(choice.edges):,} questions"):
                if answerer:
                    return answerer.ask(known, round)
                return look_up_answers(edges.signed, known, round)

        known, choice = ask_in_rounds(
            method,
            edges.graph,
            known,
            answer_round,
            request_for(job, edges, known),
            rounds,
            lambda round: job.stage("choose", f"Choosing round {round} by {method.name}"),
        )
        facts = stage_plan(job, edges, known, choice)
        fit, found = fit_and_score(job, edges, method, known, choice.design, answer is None)
        summary = job.summary(facts | found)
        stage_report(job, summary, {"id": edges.nodes.ids, **fit.model.stored().nodes})
        return job.commit(summary, remove=(*PLAN_PARTS, *RESULTS))
