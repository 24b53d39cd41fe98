"""Reading a table once, into keys and codes, so that all later passes see the same rows."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from linkspark.engines.spark.failures import reading
from linkspark.engines.spark.keys import NAMED, U, V, is_text, with_keys
from linkspark.engines.spark.rows import SparkRows
from linkspark.engines.spark.scratch import Scratch, count_rows
from linkspark.engines.spark.signs import SignReading
from linkspark.engines.spark.survey import BAD, NAMED_FLAG, Survey
from linkspark.engines.spark.tasks import columns_of
from linkspark.errors import InputError
from linkspark.graph.edges import BATCH_ROWS, Fold, MemoryRows
from linkspark.readers import DST, PROBLEM, SIGN, SRC, Table
from linkspark.store.parquet import part_files

CODE = "_code"
_SCHEMA = f"{U} bigint, {V} bigint, {CODE} tinyint"


@dataclass(frozen=True)
class Snapshot:
    table: Table
    survey: Survey
    #: The Spark types of src and dst in the output.
    id_types: tuple[str, str]

    @property
    def reading(self) -> SignReading:
        return SignReading.of(self.survey.sign_codes)

    def accepted(self) -> DataFrame:
        """Return the table's good rows, with their keys and codes."""
        rows = coded(self.table)
        return good_rows(rows) if self.survey.rejected else rows


def take_snapshot(
    table: Table, scratch: Scratch, spill: Path, driver_edges: int, most_nodes: int
) -> tuple[Snapshot, MemoryRows | SparkRows]:
    """Return the snapshot and its rows (key, key, code), on the driver if they are few enough."""
    with reading(table):
        place = scratch.write(coded(table).select(U, V, CODE))
    rows: MemoryRows | SparkRows
    if count_rows(place) <= driver_edges:
        batches = (b for part in part_files(place) for b in part.read().to_batches(BATCH_ROWS))
        rows = MemoryRows.of_batches(columns_of(batch) for batch in batches if batch.num_rows)
    else:
        frame = place.spark.read.schema(_SCHEMA).parquet(place.pattern)
        rows = SparkRows(frame, scratch, spill, place.spark.sparkContext.defaultParallelism)
    survey = rows.fold(Fold(lambda: Survey(most_nodes), Survey.add, Survey.merge))
    return Snapshot(table, survey, id_types(table, survey.named)), rows


def coded(table: Table) -> DataFrame:
    good = F.col(SIGN) + 1 + F.when(F.col(NAMED), NAMED_FLAG).otherwise(0)
    code = F.when(F.col(PROBLEM).isNull(), good).otherwise(BAD).cast("tinyint")
    return with_keys(table.frame).withColumn(CODE, code)


def good_rows(frame: DataFrame) -> DataFrame:
    return frame.where(F.col(CODE) != BAD)


def count_codes(table: Table) -> Survey:
    """Return a survey of the codes alone, by a pass that writes nothing."""
    survey = Survey(0)
    with reading(table):
        for code, count in coded(table).groupBy(CODE).count().collect():
            survey.codes[code] = count
    return survey


def id_types(table: Table, named: bool) -> tuple[str, str]:
    """Ids keep their type. Those of a text file are integers if all of them are plain ones."""
    frame = table.frame
    if not is_text(frame, SRC) and not is_text(frame, DST):
        return frame.schema[SRC].dataType.simpleString(), frame.schema[DST].dataType.simpleString()
    return ("string", "string") if named or not table.from_text else ("bigint", "bigint")


def check_rows(table: Table, survey: Survey, skip_bad_rows: bool) -> None:
    if survey.rejected and not (skip_bad_rows and survey.rows):
        raise table.first_problem()
    if not survey.rows:
        raise InputError(f"{table.name} is empty: it has no rows of edges.")
