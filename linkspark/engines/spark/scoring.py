"""Writing the predictions: one pass on the executors, and no shuffle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from linkspark.engines.spark.failures import changed_input
from linkspark.engines.spark.keys import U, V
from linkspark.engines.spark.load import Edges
from linkspark.engines.spark.remote import ARROW_BATCH, on_executors
from linkspark.engines.spark.rows import SparkRows
from linkspark.engines.spark.scorer import PARQUET_END, Files, Totals, score_keyed, score_numbered
from linkspark.engines.spark.scratch import Scratch
from linkspark.engines.spark.session import is_local
from linkspark.engines.spark.snapshot import CODE
from linkspark.engines.spark.tasks import Batches
from linkspark.errors import LinksparkError
from linkspark.graph.arrays import Signs
from linkspark.graph.edges import in_threads
from linkspark.graph.lookup import Lookup
from linkspark.models.base import BASES
from linkspark.models.predictor import Predictor
from linkspark.readers import DST, SRC
from linkspark.store.files import Location
from linkspark.store.parquet import part_file

_BATCH_ROWS = 1 << 16
#: Up to here, starting local workers would take longer than scoring without them.
_FEW_ROWS = 10_000_000


def predict_edges(
    edges: Edges, predictor: Predictor, scratch: Scratch, target: Location, evaluate: bool
) -> Totals:
    """Score the graph's own rows. With `evaluate`, tally them against the table's signs."""
    snapshot, table = edges.snapshot, edges.snapshot.table
    if not table.kept:
        return _predict_numbered(edges, predictor, scratch, target, evaluate)
    truth = snapshot.reading.by_row_code if evaluate else None
    totals = predict_frame(
        snapshot.accepted(),
        snapshot.id_types,
        table.kept,
        predictor,
        edges.nodes.index,
        target,
        truth,
    )
    if (totals.fingerprint - snapshot.survey.hashes) % 2**64:
        raise changed_input(table.name)
    return totals


def predict_frame(
    rows: DataFrame,
    id_types: tuple[str, str],
    kept: Sequence[str],
    predictor: Predictor,
    index: Lookup,
    target: Location,
    truth_by_code: Signs | None = None,
) -> Totals:
    """Score any rows that have keys and codes, and carry their kept columns along."""
    # Integer ids are their own keys, so they make the trip to Python only once.
    ids = [SRC, DST] if "string" in id_types else [U, V]
    aliases = {f"_{number}": name for number, name in enumerate(kept)}
    carried = (
        F.col(f"`{name.replace('`', '``')}`").alias(alias) for alias, name in aliases.items()
    )
    source = rows.select(*dict.fromkeys([U, V, CODE, *ids]), *carried)
    schema = StructType([source.schema[name] for name in (*ids, *aliases)])
    schema = schema.add("sign", "byte").add("basis", "byte").add("p_positive", "float")

    def write(scored: DataFrame) -> None:
        scored.select(
            F.col(ids[0]).cast(id_types[0]).alias(SRC),
            F.col(ids[1]).cast(id_types[1]).alias(DST),
            "sign",
            F.array(*map(F.lit, BASES))[F.col("basis").cast("int")].alias("basis"),
            "p_positive",
            *(F.col(alias).alias(name) for alias, name in aliases.items()),
        ).write.parquet(target.uri)

    work = partial(score_keyed, predictor, index, truth_by_code, schema.names)
    _, totals = on_executors(source, work, schema, write, {ARROW_BATCH: str(_BATCH_ROWS)})
    return sum(totals, Totals())


def _predict_numbered(
    edges: Edges, predictor: Predictor, scratch: Scratch, target: Location, evaluate: bool
) -> Totals:
    work = partial(score_numbered, predictor, edges.nodes.ids, edges.arrow_types, evaluate)
    rows = edges.signed
    if isinstance(rows, SparkRows):
        totals = _store_files(rows, work, scratch, target)
    elif edges.graph.rows <= _FEW_ROWS and is_local(target.spark):
        totals = _store_files_here(work(rows.batches), target)
    else:
        totals = _store_files(SparkRows.sent(rows, scratch), work, scratch, target)
    (target / "_SUCCESS").write_bytes(b"")
    return totals


def _store_files(
    rows: SparkRows, work: Callable[[Batches], Files], scratch: Scratch, target: Location
) -> Totals:
    """Score packed node numbers, and let Arrow encode the files: the JVM touches no single row.

    Spark's text writer stores each file as one "line", ended by the bytes that end any Parquet
    file. So the files still go through Spark's file systems and commit protocol.
    """
    place = scratch.place()

    def write(files: DataFrame) -> None:
        options = {"lineSep": PARQUET_END, "maxRecordsPerFile": "1", "compression": "none"}
        files.write.options(**options).text(place.uri)

    totals = sum(rows.apply(work, "file string", write)[1], Totals())
    files = [e for e in place.entries() if e.location.name.startswith("part-") and e.size]
    if sum(file.size for file in files) != totals.file_bytes:
        raise LinksparkError("Spark did not store the prediction files as they were encoded.")
    target.make_folder()
    in_threads(lambda n: files[n].location.rename(part_file(target, n)), range(len(files)))
    return totals


def _store_files_here(files: Files, target: Location) -> Totals:
    number = 0
    while True:
        try:
            content = next(files)["file"].view(pa.binary())[0].as_py()
        except StopIteration as end:
            return end.value
        part_file(target, number).write_bytes(content + PARQUET_END.encode())
        number += 1
