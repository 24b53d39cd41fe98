"""Cleaning a graph as the paper does: one component, and one signed row for each pair."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from linkspark.engines.spark import components
from linkspark.engines.spark.components import ID, settled
from linkspark.engines.spark.graphframes import graphframe_class
from linkspark.engines.spark.keys import U, V
from linkspark.engines.spark.session import session_settings
from linkspark.engines.spark.signs import SignReading
from linkspark.engines.spark.snapshot import check_rows, coded, count_codes, good_rows, id_types
from linkspark.errors import InputError, LinksparkError
from linkspark.readers import DST, NO_ANSWER, SIGN, SRC, Table
from linkspark.workflow.job import Job, PathName, Source, Summary, start_job
from linkspark.workflow.tables import TABLE_REJECTED, TABLE_SUMMARY, commit_table

COMPONENTS = ("strong", "weak", "none")
_ROWS_PER_PARTITION = 2_000_000


def prepare(
    spark: SparkSession, source: Source, out: PathName, component: str, options: Mapping[str, Any]
) -> Summary:
    check_component(component)
    if options.get("keep"):
        raise InputError("prepare merges the rows of each pair, so it cannot --keep a column.")
    if component != "none":
        graphframe_class(spark)
    with start_job(spark, "prepare", out, options, [source], summary_name=TABLE_SUMMARY) as job:
        with job.stage("read", "Reading the edges"):
            table = job.open(source, "signed_edges")
            rows, rejected = _signed_rows(job, table)
            signed = rows.where(F.col(SIGN) != 0)
            proper = signed.where(F.col(U) != F.col(V))
            total, with_sign, usable = rows.count(), signed.count(), proper.count()
        if not usable:
            raise InputError(f"{table.name} has no signed row between two different nodes.")
        if component == "strong" and (job.options.get("undirected") or table.symmetric):
            job.note("The edges have no direction, so the strong components are the weak ones.")
            component = "weak"

        with session_settings(spark, _partitions(spark, usable)):
            with job.stage("component", "Choosing the nodes"):
                every = _nodes(job, rows)
                inside, nodes = _in_largest(job, proper, every, component)
            with job.stage("pairs", "Merging the rows of each pair"):
                pairs = settled(_pairs(inside), job.scratch)
                agreeing = pairs.where(F.col(SIGN) != 0)
                kept, disagreeing = _sizes(agreeing), _sizes(pairs.where(F.col(SIGN) == 0))
            if not kept[0]:
                raise InputError(_nothing_left(table, disagreeing[0]))
            facts = {
                "input": table.name,
                "component": component,
                "input_rows": total,
                "input_nodes": every.count(),
                "rejected_rows": rejected,
                "removed": {
                    "unsigned": total - with_sign,
                    "self_loops": with_sign - usable,
                    "outside_component": usable - kept[1] - disagreeing[1],
                    "disagreeing": disagreeing[1],
                    "repeated": kept[1] - kept[0],
                },
                "disagreeing_pairs": disagreeing[0],
                "nodes": nodes,
                "isolated_nodes": nodes - components.ends(agreeing).count(),
                "negative_rows": agreeing.where(F.col(SIGN) < 0).count(),
            }
            return commit_table(job, agreeing.select(SRC, DST, F.col(SIGN).alias("sign")), facts)


def check_component(component: str) -> None:
    if component not in COMPONENTS:
        raise InputError(f'--component is "{component}". Choose strong, weak or none.')


def _signed_rows(job: Job, table: Table) -> tuple[DataFrame, int]:
    """Return the good rows (ids, keys, and a sign that may be 0) and the number of bad ones."""
    survey = count_codes(table)
    check_rows(table, survey, job.skips_bad_rows)
    if survey.sign_codes == {NO_ANSWER}:
        raise InputError(f"{table.name} has no signs. Name their column with --sign.")
    if survey.rejected:
        table.rejected().write.parquet((job.staged / TABLE_REJECTED).uri)
        job.warn(f"{survey.rejected:,} bad rows are set aside in {job.folder / TABLE_REJECTED}.")
    reading = SignReading.of(survey.sign_codes)
    job.note(*reading.notes(table.name))
    meaning = F.create_map(*(F.lit(int(x)) for pair in reading.meaning.items() for x in pair))
    types = id_types(table, survey.named)
    rows = good_rows(coded(table)).select(
        *(F.col(end).cast(kind) for end, kind in zip((SRC, DST), types, strict=True)),
        U,
        V,
        meaning[F.col(SIGN).cast("int")].alias(SIGN),
    )
    return settled(rows, job.scratch), survey.rejected


def _nodes(job: Job, rows: DataFrame) -> DataFrame:
    named = rows.select(U, SRC).union(rows.select(V, DST)).distinct()
    nodes = settled(named.groupBy(F.col(U).alias(ID)).count(), job.scratch)
    if not nodes.where(F.col("count") > 1).isEmpty():
        raise LinksparkError("Two ids have the same 64-bit hash. Number the nodes, and try again.")
    return nodes.select(ID)


def _in_largest(
    job: Job, rows: DataFrame, nodes: DataFrame, component: str
) -> tuple[DataFrame, int]:
    """Return the rows within the largest component, and its number of nodes."""
    if component == "none":
        return rows, nodes.count()
    arcs = rows.select(F.col(U).alias(SRC), F.col(V).alias(DST))
    if component == "weak":
        found = components.weak_components(nodes, arcs, job.scratch)
    else:
        on_driver = job.options.get("driver_edges", job.limits.rows)
        found = components.strong_components(nodes, arcs, job.scratch, on_driver)
    members = settled(components.largest(found), job.scratch)
    for key in (U, V):
        rows = rows.join(members.select(F.col(ID).alias(key)), key, "left_semi")
    return rows, members.count()


def _pairs(rows: DataFrame) -> DataFrame:
    """Return each unordered pair with its count of rows and their sign, 0 if they disagree."""
    pair = F.least(SRC, DST).alias(SRC), F.greatest(SRC, DST).alias(DST)
    sign = ((F.min(SIGN) + F.max(SIGN)) / 2).cast("tinyint")
    return rows.select(*pair, SIGN).groupBy(SRC, DST).agg(sign.alias(SIGN), F.count("*").alias("n"))


def _sizes(pairs: DataFrame) -> tuple[int, int]:
    ((count, rows),) = pairs.agg(F.count("*"), F.sum("n")).collect()
    return count, rows or 0


def _partitions(spark: SparkSession, rows: int) -> dict[str, str]:
    """Replace Spark's default of 200, which each round of GraphFrames would pay for."""
    key = "spark.sql.shuffle.partitions"
    count = max(spark.sparkContext.defaultParallelism, rows // _ROWS_PER_PARTITION)
    return {key: str(count)} if spark.conf.get(key) == "200" else {}


def _nothing_left(table: Table, disagreeing: int) -> str:
    if disagreeing:
        return f"Nothing is left of {table.name}: the rows of every pair disagree on its sign."
    return (
        f"{table.name} has no directed cycle, so each strong component is a single node. "
        "Use --component weak."
    )
