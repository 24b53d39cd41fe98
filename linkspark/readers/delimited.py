"""Reading delimited text with Spark, once its layout is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame

from linkspark.readers import sql
from linkspark.readers.columns import Columns
from linkspark.readers.fields import blank_pattern, split_expression
from linkspark.readers.options import ReadOptions
from linkspark.readers.schema import MAX_LINE_BYTES
from linkspark.readers.standard import Cells, Check, standardize
from linkspark.readers.table import OPEN_QUOTE, TOO_MANY

LINE = "value"
# Splitting replaces bytes that are not UTF-8, which Parquet's readers would refuse.
CONTENT = f"left(concat_ws(' ', split({LINE}, ' ')), 1000)"
TOO_LONG: Check = (
    f"octet_length({LINE}) > {MAX_LINE_BYTES}",
    sql.text(f"the line is longer than {MAX_LINE_BYTES:,} bytes"),
)


@dataclass(frozen=True)
class LineParser:
    """Turns lines into a table's rows. Files with equal parsers are read in one scan.

    Spark's CSV reader would not do: it hides the line, drops or merges badly quoted rows, and
    takes neither titles nor runs of spaces.
    """

    form: str
    delimiter: str
    comment: str
    skipped: frozenset[str]
    columns: Columns
    options: ReadOptions
    sign_may_be_absent: bool

    def __call__(self, lines: DataFrame, carried: Sequence[str]) -> DataFrame:
        fields = split_expression(LINE, self.delimiter)
        # A generator keeps later filters from copying the split into each of their terms.
        rows = lines.where(self._is_data()).selectExpr("*", f"explode(array({fields})) AS _fields")
        cells = {at: f"trim(get(_fields, {at}))" for at in self.columns.used}
        if self._lists_targets():
            targets = "slice(_fields, 3, greatest(size(_fields) - 3, 1))"
            rows = rows.where("trim(concat_ws('', slice(_fields, 2, size(_fields)))) != ''")
            rows = rows.selectExpr("*", f"posexplode_outer({targets}) AS (_nth, _target)")
            rows = rows.where("coalesce(_nth, 0) = 0 OR trim(_target) != ''")
            cells[2] = "trim(_target)"
        rows = rows.selectExpr("*", *(f"nullif({cell}, '') AS c{at}" for at, cell in cells.items()))
        kinds = dict.fromkeys(cells, "string")
        described = Cells("", self.columns, kinds, self._checks(), decoded=True)
        return standardize(rows, described, self.options, carried)

    def _lists_targets(self) -> bool:
        return self.form == "SIF" and self.columns.dst == 2 and not any(self.columns.names)

    def _is_data(self) -> str:
        # A line that starts with a digit or a letter is neither empty nor a comment.
        ranges = (("0", ":"), ("a", "{"), ("A", "["))
        plain = " OR ".join(f"({LINE} >= '{low}' AND {LINE} < '{high}')" for low, high in ranges)
        ignored = sql.text(f"{self.comment}|{blank_pattern(self.delimiter)}")
        # Files joined by cat repeat their header, byte-order mark and all.
        skipped = sql.among(LINE, [mark + line for line in self.skipped for mark in ("", "\ufeff")])
        return f"({plain} OR NOT {LINE} RLIKE {ignored}) AND NOT ({skipped})"

    def _checks(self) -> list[Check]:
        columns, count = self.columns, "(size(_fields) - 1)"
        checks = [TOO_LONG, (f"get(_fields, {count}) != ''", sql.text(OPEN_QUOTE))]
        if columns.query is not None:
            return checks
        width = len(columns.names)
        needed = [*columns.ends, *([] if self.sign_may_be_absent else [columns.sign])]
        least = max(at for at in needed if at is not None) + 1
        too_few = f"concat('it has only ', {count}, ' of {width} fields')"
        checks.append((f"{count} < {least}", too_few))
        if self.form != "KONECT" and not self._lists_targets():
            beyond = f"trim(concat_ws('', slice(_fields, {width + 1}, {count})))"
            too_many = f"concat('it has ', {count}, {sql.text(f' {TOO_MANY} {width}')})"
            checks.append((f"{count} > {width} AND {beyond} != ''", too_many))
        return checks
