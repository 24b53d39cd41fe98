"""From a source to the reader for its format."""

from __future__ import annotations

import os

from pyspark.sql import DataFrame, SparkSession

from linkspark.errors import InputError
from linkspark.readers.columnar import open_columnar
from linkspark.readers.formats import binary_format, is_json, refuse_foreign
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.packing import HEAD_BYTES
from linkspark.readers.records import open_records
from linkspark.readers.scratch import Scratch
from linkspark.readers.sources import File, Source, data_files, resolve
from linkspark.readers.table import Table
from linkspark.readers.text import Text
from linkspark.readers.textual import open_delimited
from linkspark.readers.typed import open_frame
from linkspark.readers.workbook import workbook_text
from linkspark.store.files import Location

# Of a folder of many files, only the first ones are looked at in depth.
_FULL_HEADS = 16
_SHORT_HEAD_BYTES = 1 << 16


def open_table(
    spark: SparkSession, source: Source, options: ReadOptions, *, role: Role, scratch: Location
) -> Table:
    """Understand a file, folder, pattern, catalog table or DataFrame from its first rows.

    The role "edges" leaves signs unread, and "signed_edges" needs them. For "labels", the options
    on layout are hints, and a query number may stand in for the two ids. Files that Spark cannot
    read as they are get a copy in `scratch`, which must last as long as the table.
    """
    found = resolve(spark, source)
    name = "the DataFrame" if isinstance(source, DataFrame) else os.fspath(source)
    if isinstance(found, DataFrame):
        form = "DataFrame" if found is source else "catalog table"
        return open_frame(found, name, form, options, role)
    files, copies = data_files(name, found), Scratch(scratch)
    hints = role == "labels"
    given = None if hints else options.format
    forms = [binary_format(file, given) for file in files]
    _check_alike(files, [None if form == "xlsx" else form for form in forms])
    if forms[0] in ("parquet", "orc"):
        return open_columnar(spark, name, forms[0], found, files, options, role, copies)
    texts = []
    for at, (file, kind) in enumerate(zip(files, forms, strict=True)):
        if kind == "xlsx":
            texts.append(workbook_text(file, options, hints, copies))
        else:
            size = HEAD_BYTES if at < _FULL_HEADS else _SHORT_HEAD_BYTES
            texts.append(Text.of(file, options.encoding, hints, size))
            refuse_foreign(texts[-1], given)
    texts = [text for text in texts if text.content.strip() or not text.head.whole]
    in_json = [not text.origin and is_json(text, given) for text in texts]
    _check_alike([text.head.file for text in texts], in_json)
    reader = open_records if any(in_json) else open_delimited
    return reader(spark, name, texts, options, role, copies)


def _check_alike(files: list[File], forms: list[str | None] | list[bool]) -> None:
    for file, form in zip(files, forms, strict=True):
        if form != forms[0]:
            raise InputError(
                f"{files[0].name} and {file.name} are of different formats.\n"
                "Give files of one format, by a pattern such as *.csv."
            )
