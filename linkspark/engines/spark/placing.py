"""Who reads a table: the driver, where that is quicker or the only way, or else tasks."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial

from linkspark.engines.base import singly
from linkspark.engines.local.parts import ThreadParts
from linkspark.engines.parts import Partition, Parts
from linkspark.engines.spark import dataframes, feeds
from linkspark.engines.spark.exchange import Exchange, Feed
from linkspark.engines.spark.failures import reading
from linkspark.engines.spark.hadoop import HadoopLocation
from linkspark.engines.spark.parts import DriverParts, SparkParts
from linkspark.readers import Table
from linkspark.store.files import Location
from linkspark.store.parquet import part_places, read_batches

#: Up to here, the driver has read a table before a Spark job would have started.
FEW_ROWS, FEW_BYTES = 2_000_000, 1 << 24
#: A text file's number of rows is estimated from its start.
_ESTIMATE_SLACK = 1.5
_PROBED_FILES = 16

log = logging.getLogger("linkspark")
#: Each with its size.
Files = Sequence[tuple[Location, int]]


def of_splits(exchange: Exchange | None, table: Table, most_rows: int | None) -> Parts:
    """Place a table whose `origin` is its files, or None if it is in the driver's memory."""
    partitions = [partial(singly, split) for split in table.splits]
    rows, files = table.expected_rows * _ESTIMATE_SLACK, table.origin
    if not exchange or most_rows is None:
        return _placed(exchange, partitions, files, rows <= FEW_ROWS)
    if table.expected_rows > most_rows:
        exchange.require_shared()
    near = exchange.cluster.is_local or all(place.local for place, _ in files or ())
    small = most_rows > 0 and rows <= most_rows and (near or rows <= FEW_ROWS)
    return _placed(exchange, partitions, files, small)


def of_frame(exchange: Exchange | None, table: Table, most_rows: int) -> Parts:
    frame, guard = table.origin, partial(reading, table.name)
    schema = dataframes.arrow_schema(frame)
    if exchange and exchange.shared:
        read = partial(dataframes.parsed, table.parse, schema)
        feed = Feed(lambda _: frame, read, guard=guard)
        return SparkParts(exchange, feed, dataframes.footer_of(frame))
    # So a Connect client can keep its output folder on its own disk.
    with guard():
        if exchange and frame.limit(min(most_rows + 1, 2**31 - 1)).count() > most_rows:
            exchange.require_shared()
        rows = dataframes.collect(frame).to_batches()
    return ThreadParts([partial(dataframes.parse_rows, table.parse, schema, rows, 0)])


def of_folder(exchange: Exchange | None, folder: Location, driver_may: bool) -> Parts:
    files = [(place, place.entry().size) for place in part_places(folder)]
    partitions = [partial(singly, partial(read_batches, place)) for place, _ in files]
    small = driver_may and sum(size for _, size in files) <= FEW_BYTES
    return _placed(exchange, partitions, files, small)


def _placed(
    exchange: Exchange | None, partitions: Sequence[Partition], files: Files | None, small: bool
) -> Parts:
    if small or not exchange or not exchange.shared:
        return ThreadParts(partitions)
    feed = None
    if files and isinstance(files[0][0], HadoopLocation):
        feed = feeds.by_delivery(exchange, partitions)
    elif files and exchange.cluster.reaches(files[:: len(files) // _PROBED_FILES + 1]):
        feed = feeds.by_number(exchange, partitions)
    if files and not feed:
        log.info("The executors cannot read these files, so the driver does.")
    return SparkParts(exchange, feed) if feed else DriverParts(exchange, partitions)
