"""Matching files of answers to the edges and to the plan's questions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from linkspark.engines.spark.failures import reading
from linkspark.engines.spark.keys import U, V, with_keys
from linkspark.engines.spark.load import Edges
from linkspark.engines.spark.signs import SignReading
from linkspark.errors import InputError
from linkspark.graph.arrays import NONE, Array, EdgeCodes, Mask, Signs, decode, encode
from linkspark.graph.known import Known
from linkspark.graph.passes import least_per_key
from linkspark.graph.votes import vote
from linkspark.labelling.sheet import could_be_rewritten
from linkspark.readers import DST, NO_ANSWER, PROBLEM, QUERY, SIGN, SRC, Table
from linkspark.store.formats import as_ids
from linkspark.workflow.job import Job, Source


class _Answers(NamedTuple):
    table: Table
    rows: pa.Table
    sign: Signs
    #: NONE where a row names no edge of the table.
    edges: EdgeCodes


def add_labels(job: Job, sources: Sequence[Source], edges: Edges, known: Known) -> Known:
    """Return `known` with the vote of these sources on each edge that they answer."""
    if not sources:
        return known
    with job.stage("answers", "Reading the answers"):
        found = [_read(job, job.open(source, "labels"), edges, known) for source in sources]
        codes = _as_in_table(np.concatenate([answers.edges for answers in found]), edges, known)
        ends = np.cumsum([len(answers.sign) for answers in found])
        for answers, matched in zip(found, np.split(codes, ends[:-1]), strict=True):
            _refuse_strangers(job, answers, matched == NONE, known)
        signs = np.concatenate([answers.sign for answers in found])[codes != NONE]
        voted, sign = vote(codes[codes != NONE], signs, known.undirected)
        if ties := np.count_nonzero(sign == 0):
            job.note(f"The answers for {ties:,} edges are tied, which counts as no answer.")
        stored = known.sign_of(*decode(voted))
        if changed := np.count_nonzero((stored != 0) & (stored != sign)):
            job.warn(f"The labels replace {changed:,} answers that the plan had stored.")
        known = known.with_answers(voted, sign)
        job.limits.check(edges.graph.nodes, len(known))
        return known


def _read(job: Job, table: Table, edges: Edges, known: Known) -> _Answers:
    bad = F.col(PROBLEM).isNotNull()
    number = F.col(QUERY) if table.has_query else F.lit(None).cast("long")
    frame = with_keys(table.frame.where(bad | (F.col(SIGN) != NO_ANSWER))).select(
        *(F.col(end).cast("string") for end in (SRC, DST)),
        U,
        V,
        SIGN,
        number.alias(QUERY),
        bad.alias(PROBLEM),
    )
    with reading(table):
        rows = job.scratch.collect(frame, partial(job.limits.check, edges.graph.nodes))
    if rejected := pc.sum(rows[PROBLEM]).as_py():
        if not job.skips_bad_rows:
            raise table.first_problem()
        job.set_aside(table, rejected)
        rows = rows.filter(pc.invert(rows[PROBLEM]))

    codes = rows[SIGN].to_numpy()
    how = SignReading.of(np.unique(codes).tolist())
    job.note(*how.notes(table.name))
    sign = how.by_row_code[codes + 1]
    rows, sign = rows.filter(sign != 0), sign[sign != 0]

    src, dst = (edges.nodes.index.find(rows[end].to_numpy()) for end in (U, V))
    named = np.where((src == NONE) | (dst == NONE), NONE, encode(src, dst))
    if table.has_query and known.round.any():
        named = _by_number(table, rows, named, edges, known)
    elif table.has_query and len(rows) and rows[SRC].null_count == len(rows):
        raise InputError(f"{table.name} answers by query number, but {job.folder} holds no plan.")
    return _Answers(table, rows, sign, named)


def _by_number(table: Table, rows: pa.Table, named: Array, edges: Edges, known: Known) -> Array:
    """Prefer the query number to the ids, which a spreadsheet may have rewritten."""
    numbered = np.flatnonzero(pc.is_valid(rows[QUERY]).to_numpy())
    number = rows[QUERY].take(numbered).to_numpy()
    count = np.count_nonzero(known.round)
    fits = (number >= 1) & (number <= count)
    asked = known.edges[np.where(fits, number - 1, 0)]
    differs = np.flatnonzero(fits & (asked != named[numbered]))
    for column, ends in zip((SRC, DST), decode(asked[differs]), strict=True):
        ours = edges.nodes.ids.take(ends).cast(pa.string())
        theirs = as_ids(rows[column].take(numbered[differs])).cast(pa.string())
        fits[differs] &= could_be_rewritten(ours, pc.coalesce(theirs, ours))

    # Another plan's sheet may have started this plan. Its rows were matched by their ids then.
    position = known.find(*decode(named[numbered]))
    brought_along = (named[numbered] != NONE) & (position >= count)
    if len(strange := np.flatnonzero(~fits & ~brought_along)):
        at = strange[0]
        if not 1 <= number[at] <= count:
            cause = f"answers query {number[at]}, but the plan has queries 1 to {count}"
        else:
            ours = edges.nodes.ids.take(np.concatenate(decode(asked[[at]])))
            theirs = [rows[end][numbered[at]] for end in (SRC, DST)]
            cause = (
                f'has ("{theirs[0]}", "{theirs[1]}") as query {number[at]}, but the plan asked '
                f'about ("{ours[0]}", "{ours[1]}")'
            )
        raise InputError(
            f"{table.name} {cause}. These labels do not belong to this plan.\n"
            "If they answer another plan, and no spreadsheet has changed their ids, remove the "
            "query column. If they answer this one, remove the src and dst columns."
        )
    named[numbered[fits]] = asked[fits]
    return named


def _as_in_table(codes: EdgeCodes, edges: Edges, known: Known) -> EdgeCodes:
    """Return for each edge a row of the table that is that edge, or NONE."""
    unsure = np.flatnonzero((codes != NONE) & (known.find(*decode(codes)) == NONE))
    if not len(unsure):
        return codes
    distinct, _ = vote(codes[unsure], np.zeros(len(unsure), np.int8), known.undirected)
    wanted = Known.of(distinct, known.undirected)

    def offer(src: Array, dst: Array) -> tuple[Array, Array]:
        position = wanted.find(src, dst)
        hit = np.flatnonzero(position != NONE)
        return position[hit].astype(np.int64), encode(src[hit], dst[hit])

    row = np.full(len(wanted), NONE, dtype=np.int64)
    positions, row[positions] = least_per_key(edges.graph, offer)
    codes[unsure] = row[wanted.find(*decode(codes[unsure]))]
    return codes


def _refuse_strangers(job: Job, answers: _Answers, strange: Mask, known: Known) -> None:
    if not strange.any():
        return
    name, rows = answers.table.name, answers.rows.filter(strange)
    if not job.skips_bad_rows:
        direction = "" if known.undirected else " If direction does not matter, use --undirected."
        raise InputError(
            f"{name} answers {len(rows):,} edges that are not in the edge table, such as "
            f'("{rows[SRC][0]}", "{rows[DST][0]}"). These labels do not belong to these edges.\n'
            f"Correct them, or set them aside with --bad-rows skip.{direction}"
        )
    lost = rows.select([SRC, DST]).to_pandas().assign(sign=pd.Series(answers.sign[strange]))
    frame = job.spark.createDataFrame(lost.astype(str), "src string, dst string, sign string")
    described = frame.select(
        F.lit(name).alias("file"),
        F.lit(None).cast("long").alias("row"),
        F.concat_ws(",", *frame.columns).alias("content"),
        F.lit("this edge is not in the edge table").alias("cause"),
    )
    job.reject(described, len(rows), name)
