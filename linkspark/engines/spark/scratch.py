"""Bringing results to the driver through files.

`collect` is bound by `spark.driver.maxResultSize` and by the JVM's heap. Files in the output
folder are not, and the driver can read them one at a time.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import pyarrow as pa
from pyspark.sql import DataFrame

from linkspark.store.files import Location
from linkspark.store.parquet import part_files, read_table

_PLAIN = {
    "compression": "none",
    "maxRecordsPerFile": "0",
    "parquet.enable.dictionary": "false",
    "parquet.column.statistics.enabled": "false",
    "parquet.size.statistics.enabled": "false",
    "parquet.page.write-checksum.enabled": "false",
    "parquet.block.size": str(32 << 20),
}


class Scratch:
    """A folder that the driver and the executors share for the length of a run."""

    def __init__(self, folder: Location) -> None:
        self._folder = folder
        self._numbers = count()

    def place(self) -> Location:
        return self._folder / str(next(self._numbers))

    def write(self, frame: DataFrame) -> Location:
        place = self.place()
        frame.write.options(**_PLAIN).parquet(place.uri)
        return place

    def collect(self, frame: DataFrame, admit: Callable[[int], None] | None = None) -> pa.Table:
        """Return the frame's rows. `admit` gets their number first, and may refuse them."""
        place = self.write(frame)
        if admit:
            admit(count_rows(place))
        table = read_table(place)
        place.delete()
        return table


def count_rows(place: Location) -> int:
    if place.local:
        return sum(part.metadata.num_rows for part in part_files(place))
    return place.spark.read.parquet(place.pattern).count()
