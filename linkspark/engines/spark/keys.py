"""Ids as 64-bit keys, in Spark SQL.

An integer is its own key, also when it is written as text in its one plain spelling. Any other
text is hashed. So `7` in a CSV file is the 7 of a Parquet table, and `007` is another node.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from linkspark.readers import DST, SRC

U, V = "_u", "_v"
#: Whether an end's id is text that is no plain integer.
NAMED = "_named"


def with_keys(frame: DataFrame) -> DataFrame:
    """Add the keys U and V of the columns src and dst, and NAMED."""
    numbers = frame.withColumns({U: _as_integer(frame, SRC), V: _as_integer(frame, DST)})
    return numbers.withColumns(
        {
            NAMED: F.col(U).isNull() | F.col(V).isNull(),
            U: F.coalesce(F.col(U), F.xxhash64(SRC)),
            V: F.coalesce(F.col(V), F.xxhash64(DST)),
        }
    )


def is_text(frame: DataFrame, column: str) -> bool:
    return isinstance(frame.schema[column].dataType, StringType)


def _as_integer(frame: DataFrame, column: str) -> Column:
    if not is_text(frame, column):
        return F.col(column).cast("long")
    # Cheapest test first: a failed cast costs an exception.
    plain = F.ascii(column).between(ord("-"), ord("9")) & F.col(column).rlike(
        r"\A(0|-?[1-9][0-9]{0,18})\z"
    )
    return F.when(plain, F.expr(f"try_cast({column} AS BIGINT)"))
