"""Opening one or many delimited text files as a table."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

from pyspark.sql import SparkSession

from linkspark.errors import InputError
from linkspark.readers import names as known
from linkspark.readers.columns import Columns
from linkspark.readers.delimited import CONTENT, LineParser
from linkspark.readers.dialects import Dialect, sniff_dialect
from linkspark.readers.layout import NoRowsError
from linkspark.readers.matrix import Matrix, open_matrix
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.scratch import Scratch
from linkspark.readers.table import Part, Table
from linkspark.readers.text import Text


def open_delimited(
    spark: SparkSession,
    name: str,
    texts: list[Text],
    options: ReadOptions,
    role: Role,
    scratch: Scratch,
) -> Table:
    """Open files that may differ in encoding, delimiter and the order of named columns."""
    sniffed = _sniff(texts, options, role)
    matrices = [found for found in sniffed if isinstance(found, Matrix)]
    if matrices and len(sniffed) > 1:
        raise InputError(f"{matrices[0].text.name} is a matrix, which must be read on its own.")
    if matrices:
        return open_matrix(spark, matrices[0], options, role, scratch)
    dialects = _with_rows(name, [found for found in sniffed if isinstance(found, Dialect)], role)
    first = dialects[0]
    columns = first.columns(options, role)
    _check_folders(first, columns)
    parts, scans = [], defaultdict(list)
    for dialect in dialects:
        own = _columns_like(first, columns, dialect, options, role)
        dialect.check_encoding(own)
        layout = dialect.layout
        lenient = role == "labels" and layout.header_row is not None
        parser = LineParser(
            dialect.form,
            layout.delimiter,
            layout.comment,
            frozenset(layout.skipped),
            own,
            options,
            lenient,
        )
        text = dialect.text
        copy = text.for_spark(scratch, dialect.join_quoted)
        if copy or text.origin:
            lines = spark.read.text((copy or text.head.file.location).pattern)
            parts.append(Part(lines, parser, CONTENT, text.name))
        else:
            scans[parser].append(dialect.text.head.file)
    for parser, files in scans.items():
        lines = spark.read.text([file.location.pattern for file in files])
        parts.append(Part(lines, parser, CONTENT, files[0].name if len(files) == 1 else None))
    several = f"{len(dialects):,} files, the first " if len(dialects) > 1 else ""
    description = f"{several}{first.describe()}; {columns.describe()}"
    return Table(name, parts, columns, description, True, all(d.symmetric for d in dialects))


def _sniff(texts: list[Text], options: ReadOptions, role: Role) -> list[Dialect | Matrix]:
    sniffed: list[Dialect | Matrix] = []
    hints = role == "labels"
    for text in texts:
        try:
            found = sniff_dialect(text, options, hints)
        except NoRowsError:
            continue
        if not sniffed and isinstance(found, Dialect) and not found.layout.header_row:
            # The later pieces of a headerless table must not lose an odd first row to a guess.
            options = replace(options, header=False, delimiter=found.layout.delimiter)
            hints = True
        sniffed.append(found)
    return sniffed


def _with_rows(name: str, dialects: list[Dialect], role: Role) -> list[Dialect]:
    # A sheet that nobody has touched is no error, so a header alone will do for labels.
    filled = [dialect for dialect in dialects if dialect.layout.rows]
    if not filled and not (dialects and role == "labels"):
        raise InputError(f"{name} is empty: it holds no rows of data.")
    return sorted(filled or dialects[:1], key=lambda dialect: not dialect.layout.header_row)


def _columns_like(
    first: Dialect, columns: Columns, other: Dialect, options: ReadOptions, role: Role
) -> Columns:
    """Return the columns of `other` that mean what `columns` do in the first file."""
    names = other.layout.names
    if names == columns.names and other.form == first.form:
        return columns
    if any(names):
        own = other.columns(options, role)
        if _meaning(own) == _meaning(columns):
            return replace(
                own, kept=tuple(zip(dict(own.kept), dict(columns.kept).values(), strict=True))
            )
    elif len(names) == len(columns.names):
        # A file cut into pieces has its header in the first piece only.
        own = other.columns(ReadOptions(positive=options.positive, negative=options.negative), role)
        if (own.src, own.dst, own.sign) == (columns.src, columns.dst, columns.sign):
            return columns
    raise InputError(
        f"{other.text.name} has other columns than {first.text.name}.\n"
        "Give files of one layout, by a pattern if need be."
    )


def _meaning(columns: Columns) -> list[str | None]:
    chosen = (columns.src, columns.dst, columns.sign, columns.query)
    return [None if at is None else known.plain(columns.names[at]) for at in chosen]


def _check_folders(first: Dialect, columns: Columns) -> None:
    keys = re.findall(r"/([^/=]+)=[^/]*(?=/)", first.text.head.file.location.uri)
    if not any(columns.names) and {"src", "dst", "source", "target", "sign"} & set(keys):
        raise InputError(
            f"{first.text.name} lacks a column that is in the name of its folder.\n"
            "Read the folder with Spark and pass the DataFrame, or write it as Parquet."
        )
