"""DataFrames and catalog tables, in and out."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark import TaskContext
from pyspark.errors import PySparkException
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import StructType

from linkspark.engines.parts import Partition
from linkspark.engines.spark.cluster import Cluster
from linkspark.engines.spark.parcels import pack, unpack
from linkspark.engines.spark.session import is_connect
from linkspark.errors import InputError
from linkspark.graph.edges import BATCH_ROWS
from linkspark.readers import ReadOptions, Role, Table, open_schema

_TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
_FILE_ENDING = re.compile(r"\.(csv|tsv|txt|gz|parquet|orc|jsonl?|xlsx|sif|mtx)$", re.IGNORECASE)
_SAMPLE_ROWS = 1000
_SPARK_SCHEMA_KEY = "org.apache.spark.sql.parquet.row.metadata"


def is_table(spark: Any, name: str) -> bool:
    """Whether a name that is no path is that of a catalog table."""
    if _TABLE_NAME.fullmatch(name) and not _FILE_ENDING.search(name):
        with suppress(PySparkException):
            return spark.catalog.tableExists(name)
    return False


def catalog_table(spark: Any, name: str) -> Any:
    try:
        frame = spark.table(name)
        frame.schema  # noqa: B018  Connect looks for the table only now.
    except PySparkException as error:
        raise InputError(
            f'The catalog has no table "{name}" that can be read.\n'
            "A Hive metastore needs --conf spark.sql.catalogImplementation=hive."
        ) from error
    return frame


def paths_of(frame: Any) -> list[str]:
    """Return the paths that a frame's scans were given, or else the files that they read."""
    roots = []
    # A scan of another kind, and any frame of Connect's, lacks these methods.
    with suppress(Exception):
        leaves = frame._jdf.queryExecution().analyzed().collectLeaves()
        for leaf in map(leaves.apply, range(leaves.size())):
            paths = leaf.relation().location().rootPaths()
            roots += [paths.apply(at).toString() for at in range(paths.size())]
        return roots
    with suppress(PySparkException):
        return [unquote(name) for name in frame.inputFiles()]
    return []


def open_frame(frame: Any, name: str, form: str, options: ReadOptions, role: Role) -> Table:
    """Return a table whose `origin` is the frame of the columns that it uses."""
    if frame.isStreaming:
        raise InputError(f"{name} is a stream. Pass each batch to linkspark with foreachBatch.")
    fields = frame.schema.fields
    kinds = [_arrow_type(field.dataType) for field in fields]
    schema = pa.schema([(f.name, kind or pa.null()) for f, kind in zip(fields, kinds, strict=True)])
    sample = schema.empty_table()
    if len(fields) > 3:
        flat = [kind and not pa.types.is_nested(kind) for kind in kinds]
        cells = [f"c{at}" if tells else f"NULL AS c{at}" for at, tells in enumerate(flat)]
        sample = collect(_plain(frame).selectExpr(*cells).limit(_SAMPLE_ROWS))
    return with_origin(
        open_schema(schema, sample, name, form, options, role), partial(_used, frame)
    )


def with_origin(table: Table, origin_of: Callable[[Table], Any]) -> Table:
    """Return the table with an `origin`, which it also has where it must be read again."""

    def conclude(census: Any) -> Any:
        found = table.conclude(census)
        return found._replace(again=found.again and with_origin(found.again, origin_of))

    return replace(table, conclude=conclude, origin=origin_of(table))


def _used(frame: Any, table: Table) -> Any:
    used = [frame.schema.fields[at] for at in table.columns_used]
    if odd := [field for field in used if not _arrow_type(field.dataType)]:
        raise InputError(
            f'{table.name}: column "{odd[0].name}" has the type {odd[0].dataType.simpleString()}, '
            "which Spark cannot hand to Arrow. Cast it to a string."
        )
    return _plain(frame).select(*(f"c{at}" for at in table.columns_used))


def parsed(parse: Any, schema: pa.Schema, rows: Iterable[pa.RecordBatch]) -> Iterator[Partition]:
    """Read a task's share of a frame. Its number is that of the split."""
    context: Any = TaskContext.get()
    yield partial(parse_rows, parse, schema, rows, context.partitionId())


def parse_rows(parse: Any, schema: pa.Schema, rows: Iterable[pa.RecordBatch], split: int) -> Any:
    return ((batch,) for batch in parse(_enlarged(rows, schema), split))


def _enlarged(rows: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Join Spark's small batches, whose size is a setting of the caller's session."""
    held: list[pa.RecordBatch] = []
    count = size = 0
    for batch in rows:
        held.append(batch)
        count, size = count + len(batch), size + batch.nbytes
        if count + len(batch) > BATCH_ROWS or size > 1 << 26:
            yield from pa.Table.from_batches(held).cast(schema).combine_chunks().to_batches()
            held, count, size = [], 0, 0
    if count:
        yield from pa.Table.from_batches(held).cast(schema).combine_chunks().to_batches()


def arrow_schema(frame: Any) -> pa.Schema:
    return pa.schema([(field.name, _arrow_type(field.dataType)) for field in frame.schema])


def footer_of(frame: Any) -> Callable[[pa.Schema], Mapping[str, str]]:
    """Return what tells Spark the types of kept columns that Parquet lacks, such as vectors."""
    kinds = [(_arrow_type(field.dataType), field.dataType.jsonValue()) for field in frame.schema]
    odd = [pair for pair in kinds if re.search('udt|interval|"variant', json.dumps(pair[1]))]
    return partial(_footer, odd)


def _footer(odd: Sequence[tuple[pa.DataType, Any]], schema: pa.Schema) -> Mapping[str, str]:
    if not odd:
        return {}
    plain = [f.with_type(getattr(f.type, "value_type", f.type)) if _coded(f) else f for f in schema]
    spelled = from_arrow_schema(pa.schema(plain), prefer_timestamp_ntz=True).jsonValue()
    for field, entry in zip(schema, spelled["fields"], strict=True):
        entry["type"] = next((own for kind, own in odd if kind == field.type), entry["type"])
    return {_SPARK_SCHEMA_KEY: json.dumps(spelled)}


def _coded(field: pa.Field) -> bool:
    return pa.types.is_dictionary(field.type)


def collect(frame: Any) -> pa.Table:
    plain = _plain(frame)
    if not is_connect(plain.sparkSession):
        # `toArrow` came with Spark 4, and refuses a null struct that has a required field.
        batches = plain._collect_as_arrow()
        table = pa.Table.from_batches(batches) if batches else arrow_schema(plain).empty_table()
    elif hasattr(type(plain), "toArrow"):
        table = plain.toArrow()
    else:
        table = plain._session.client.to_table(plain._plan.to_proto(plain._session.client))[0]
    return table.rename_columns(frame.columns)


def from_arrow(spark: Any, table: pa.Table) -> Any:
    rows = table if hasattr(type(spark.range(0)), "toArrow") else table.to_pandas()
    return spark.createDataFrame(rows, spark_schema(table.schema))


def made_by(cluster: Cluster, makers: Sequence[Callable[[], pa.Table]], schema: pa.Schema) -> Any:
    numbers = cluster.spark.range(0, len(makers), 1, max(len(makers), 1))
    work = partial(_made, b"".join(pack((makers, schema))))
    return cluster.mapped(numbers, work, spark_schema(schema))


def _made(parcel: bytes, rows: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    makers, schema = unpack(parcel)
    for batch in rows:
        for number in batch[0].to_pylist():
            yield from makers[number]().cast(schema).to_batches(BATCH_ROWS)


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


def _plain(frame: Any) -> Any:
    """Return the frame with columns that no name of the user's can confuse."""
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def _arrow_type(kind: Any) -> pa.DataType | None:
    if kind.simpleString().startswith(("string", "varchar", "char")):
        return pa.string()
    try:
        zoned = "timezone" in signature(to_arrow_type).parameters
        return _optional(to_arrow_type(kind, timezone="UTC") if zoned else to_arrow_type(kind))
    except TypeError:
        return None


def _optional(kind: pa.DataType) -> pa.DataType:
    """Let nested fields be null, as the JVM leaves them below a null struct."""
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _optional(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(kind.key_type, _optional(kind.item_type))
    return pa.list_(_optional(kind.value_type)) if pa.types.is_list(kind) else kind
