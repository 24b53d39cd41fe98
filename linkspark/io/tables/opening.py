"""From a source to the reader for its format."""

from __future__ import annotations

import os

from pyspark.sql import DataFrame, SparkSession

from linkspark.io.files import Location
from linkspark.io.tables.columnar import open_columnar
from linkspark.io.tables.options import ReadOptions, Role
from linkspark.io.tables.packing import first_bytes
from linkspark.io.tables.scratch import Scratch
from linkspark.io.tables.sources import Source, data_files, resolve
from linkspark.io.tables.table import Table
from linkspark.io.tables.text import Text
from linkspark.io.tables.textual import open_delimited
from linkspark.io.tables.typed import open_frame


def open_table(
    spark: SparkSession, source: Source, options: ReadOptions, *, role: Role, scratch: Location
) -> Table:
    found = resolve(spark, source)
    name = "the DataFrame" if isinstance(source, DataFrame) else os.fspath(source)
    if isinstance(found, DataFrame):
        return open_frame(found, name, "table", options, role)
    files = data_files(name, found)
    if first_bytes(files[0], 4) == b"PAR1":
        return open_columnar(spark, name, "parquet", found, files, options, role, Scratch(scratch))
    texts = [Text.of(file, options.encoding, role == "labels") for file in files]
    return open_delimited(spark, name, texts, options, role, Scratch(scratch))
