"""The bad rows that a job sets aside."""

from __future__ import annotations

from functools import reduce

from pyspark.sql import DataFrame

from linkspark.engines.spark.scratch import count_rows
from linkspark.store.files import Location


class Rejects:
    """Rows (file, row, content, cause), by the name of the table that they came from."""

    def __init__(self) -> None:
        self._found: list[tuple[str, DataFrame]] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, table: str, rows: DataFrame) -> None:
        self._found.append((table, rows))

    def forget(self, table: str) -> None:
        self._found = [found for found in self._found if found[0] != table]

    def write(self, target: Location) -> int:
        """Write each row once, also if its table was read twice. Return their number."""
        rows = reduce(lambda a, b: a.union(b.exceptAll(a)), (rows for _, rows in self._found))
        rows.write.parquet(target.uri)
        return count_rows(target)
