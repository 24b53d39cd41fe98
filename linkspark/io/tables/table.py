"""A table that has been understood, and the way back from a bad row to its place in a file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from pyspark.sql import DataFrame, Window, functions

from linkspark.errors import InputError
from linkspark.io.tables import sql
from linkspark.io.tables.columns import Columns
from linkspark.io.tables.schema import PROBLEM
from linkspark.io.tables.standard import NOT_A_SIGN, SPOILED, UNDECODABLE

OPEN_QUOTE = "a quoted field is not closed where it should be"
TOO_MANY = "fields, more than the table's"

_WAYS_OUT = {
    NOT_A_SIGN: "Map it with --positive or --negative",
    UNDECODABLE: "Name the encoding with --encoding (cp1252 for Western Windows)",
    SPOILED: "Export the table again with its ids as text",
    OPEN_QUOTE: "Mend the quotes, give --format multiline-csv if fields hold line breaks",
    TOO_MANY: "Put quotes around values that hold the delimiter",
}
_FILE_NAME = "regexp_replace(url_decode(replace(input_file_name(), '+', '%2B')), '^file:/+', '/')"


@dataclass(frozen=True)
class Part:
    """Rows that share a layout.

    `raw` has a row for each that a person would count, and `parse(raw, carried)` gives the
    table's columns after the carried ones. `content` and `row` are SQL over `raw`. Without a
    `name`, a row's file is the one that Spark read it from.
    """

    raw: DataFrame
    parse: Callable[[DataFrame, Sequence[str]], DataFrame]
    content: str
    name: str | None = None
    from_files: bool = True
    row: str | None = None

    def rejected(self) -> DataFrame:
        block = "input_file_block_start()" if self.from_files else "spark_partition_id()"
        placed = self.raw.selectExpr(
            "*",
            f"{_FILE_NAME if self.name is None else sql.text(self.name)} AS _file",
            f"{block} AS _block",
            "monotonically_increasing_id() AS _place",
            f"{self.content} AS _content",
            f"CAST({self.row or 'NULL'} AS BIGINT) AS _row",
        )
        bad = self.parse(placed, ["_file", "_block", "_place", "_content", "_row"])
        bad = bad.where(f"{PROBLEM} IS NOT NULL")
        if self.row is None:
            bad = bad.join(_offsets(placed), ["_file", "_block"], "inner")
        return bad.selectExpr(
            "_file AS file",
            f"{'_place + _offset' if self.row is None else '_row'} AS row",
            "_content AS content",
            f"{PROBLEM} AS cause",
        )


def _offsets(placed: DataFrame) -> DataFrame:
    """Return what turns a place into a row number, per block: numbering rows would sort them."""
    blocks = placed.groupBy("_file", "_block").agg(
        functions.min("_place").alias("_first"), functions.count("*").alias("_rows")
    )
    through = functions.sum("_rows").over(Window.partitionBy("_file").orderBy("_block"))
    offset = through - blocks["_rows"] - blocks["_first"] + 1
    return functions.broadcast(blocks.select("_file", "_block", offset.alias("_offset")))


@dataclass(frozen=True)
class Table:
    """Edges or labels in one shape, whatever their source."""

    name: str
    parts: Sequence[Part]
    columns: Columns
    description: str
    from_text: bool
    symmetric: bool = False

    @cached_property
    def frame(self) -> DataFrame:
        """A lazy row for each data row: ids, sign code, problem, query number, kept columns."""
        return reduce(lambda a, b: a.union(b), [part.parse(part.raw, []) for part in self.parts])

    @property
    def kept(self) -> tuple[str, ...]:
        return tuple(name for _, name in self.columns.kept)

    @property
    def has_query(self) -> bool:
        return self.columns.query is not None

    def rejected(self) -> DataFrame:
        """Return the file, row, content and cause of every row with a problem."""
        return reduce(lambda a, b: a.union(b), [part.rejected() for part in self.parts])

    def first_problem(self) -> InputError:
        """Return the error that names the first bad row. This reads the table again."""
        found = self.rejected().orderBy("file", "row").first()
        if found is None:
            return InputError(f"{self.name} changed while it was being read. Try again.")
        cause = found["cause"]
        way_out = next((way for mark, way in _WAYS_OUT.items() if mark in cause), "Correct it")
        return InputError(
            f"{found['file']}, row {found['row']}: {cause}.\n"
            f"{way_out}, or set such rows aside with --bad-rows skip."
        )
