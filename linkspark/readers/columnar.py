"""Parquet and ORC files."""

from __future__ import annotations

from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession
from pyspark.sql.types import StructField, StructType

from linkspark.errors import InputError
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.scratch import Scratch
from linkspark.readers.sources import File
from linkspark.readers.table import Table
from linkspark.readers.typed import open_frame
from linkspark.store.files import Entry

_TITLES = {"parquet": "Parquet", "orc": "ORC"}


def open_columnar(
    spark: SparkSession,
    name: str,
    form: str,
    entries: list[Entry],
    files: list[File],
    options: ReadOptions,
    role: Role,
    scratch: Scratch,
) -> Table:
    """Open files of one columnar format. Folders such as day=1 give columns, as in Spark."""
    local = form == "parquet" and all(file.location.local for file in files)
    schemas = [_parquet_schema(file) for file in files] if local else []
    reader = spark.read.format(form)
    # Inferring a schema costs a Spark job, which a local footer makes needless.
    reader = reader.schema(schemas[0]) if local else reader.option("mergeSchema", len(files) > 1)
    root = entries[0].location
    if len(entries) == 1 and all("=" in f.location.uri[len(root.uri) :] for f in files):
        paths = [root.pattern]
    else:
        paths = [(f.location if f.spark_can_open else scratch.copy(f)).pattern for f in files]
    try:
        frame = reader.load(paths)
    except (PySparkException, Py4JJavaError) as error:
        raise InputError(f"{name} cannot be read as {_TITLES[form]}: {_cause(error)}") from error
    title = _TITLES[form] + (f", {len(files):,} files" if len(files) > 1 else "")
    table = open_frame(frame, name, title, options, role, files=len(files))
    used = [frame.columns[at] for at in table.columns.used]
    for file, schema in zip(files[1:], schemas[1:], strict=False):
        _check_alike(files[0], schemas[0], file, schema, used)
    return table


def _parquet_schema(file: File) -> StructType:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(file.location.local).schema
        arrow = footer.to_arrow_schema()
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{file.name} is not a whole Parquet file: it is cut short or damaged.\n"
            "Copy or export it again."
        ) from error
    if len({column.lower() for column in arrow.names}) < len(arrow.names):
        raise InputError(f"{file.name} has two columns of one name, which Spark cannot read.")
    leaves = [footer.column(at) for at in range(len(footer))]
    legacy = {leaf.path for leaf in leaves if leaf.physical_type == "INT96"}
    kinds = {
        field.name: _spark_type(pa.timestamp("us", "UTC") if field.name in legacy else field.type)
        for field in arrow
    }
    return StructType(
        [StructField(column, kind) for column, kind in kinds.items() if kind is not None]
    )


def _spark_type(kind: Any) -> Any:
    """Return the type that Spark reads an Arrow type as, or None if it has none."""
    import pyarrow as pa
    from pyspark.sql.pandas.types import from_arrow_type

    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        kind = pa.int64()
    wider = {
        "uint8": pa.int16(),
        "uint16": pa.int32(),
        "uint32": pa.int64(),
        "uint64": pa.decimal128(20, 0),
        "large_string": pa.string(),
        "string_view": pa.string(),
        "null": pa.int32(),
    }
    try:
        return from_arrow_type(wider.get(str(kind), kind), prefer_timestamp_ntz=True)
    except TypeError:
        return None


def _check_alike(
    first: File, expected: StructType, file: File, schema: StructType, used: list[str]
) -> None:
    kinds = {field.name.lower(): field.dataType.simpleString() for field in schema}
    for field in expected:
        kind, wanted = kinds.get(field.name.lower(), "missing"), field.dataType.simpleString()
        if field.name in used and kind != wanted:
            raise InputError(
                f'Column "{field.name}" is {wanted} in {first.name} but {kind} in {file.name}.\n'
                "Give files of one layout, by a pattern if need be."
            )


def _cause(error: Exception) -> str:
    if isinstance(error, Py4JJavaError):
        cause = error.java_exception
        while cause.getCause() is not None:
            cause = cause.getCause()
        return str(cause.getMessage()).partition("\n")[0][:300]
    return str(error).partition("\n")[0][:300]
