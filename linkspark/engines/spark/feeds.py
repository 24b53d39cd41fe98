"""Handing partitions to tasks: by their numbers, or with the content of the files they read."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

from pyspark import cloudpickle

from linkspark.engines.parts import Partition
from linkspark.engines.spark import tasks
from linkspark.engines.spark.cluster import pattern
from linkspark.engines.spark.delivery import delivered
from linkspark.engines.spark.exchange import Exchange, Feed
from linkspark.engines.spark.hadoop import HadoopLocation
from linkspark.graph.edges import in_threads
from linkspark.readers.lines import Lines
from linkspark.store.files import Location

#: The most that the JVM hands over as one row.
MOST_DELIVERED_BYTES = 1 << 27
#: How far a range's last line may run on.
_MARGIN_BYTES = 1 << 22
#: Each task sends the driver a state, so they are few. Yet one that fails is soon repeated.
_TASK_PARTITIONS = 32


def by_number(exchange: Exchange, partitions: Sequence[Partition]) -> Feed:
    """Return the feed of partitions that tasks can read themselves."""

    def frame(most_tasks: int | None) -> Any:
        cores = exchange.cluster.cores
        waves = -(-len(partitions) // (cores * _TASK_PARTITIONS))
        count = min(waves * cores, len(partitions), most_tasks or len(partitions))
        return exchange.cluster.spark.range(0, len(partitions), 1, max(count, 1))

    return Feed(frame, partial(tasks.listed, partitions), len(partitions))


def by_delivery(
    exchange: Exchange, partitions: Sequence[Partition], most_bytes: int | None = None
) -> Feed | None:
    """Return the feed of partitions that each read one file of Hadoop's, if Spark can bring it.

    The driver's JVM first cuts a large text file into the ranges that its partitions read.
    """
    most_bytes = most_bytes or MOST_DELIVERED_BYTES
    needs = [_Needs(partition) for partition in partitions]
    if not needs or any(len(need.files) != 1 for need in needs):
        return None
    files = {uri: file for need in needs for uri, file in need.files.items()}
    sizes = {uri: file.entry().size for uri, file in files.items()}
    by_uri: dict[str, tuple[int, int, list[Partition]]] = {}
    places, cuts = {}, []
    for partition, need in zip(partitions, needs, strict=True):
        ((uri, file),) = need.files.items()
        start, stop = need.range or (0, sizes[uri])
        place: Location = file
        if sizes[uri] > most_bytes or not spark_can_open(file):
            if stop - start > most_bytes or not exchange.by_jvm:
                return None
            place = exchange.place()
            cuts.append(partial(file.copy_range, start, stop - start, place))
        else:
            start = 0
        places[place.uri] = place
        by_uri.setdefault(place.uri, (start, sizes[uri], []))[2].append(partition)
    in_threads(lambda cut: cut(), cuts)

    def frame(most_tasks: int | None) -> Any:
        source = exchange.file_session.read.format("binaryFile")
        rows = source.load([pattern(place) for place in places.values()]).select("path", "content")
        usual = max(exchange.cluster.cores, len(partitions) // _TASK_PARTITIONS)
        return rows.coalesce(min(usual, most_tasks or usual))

    return Feed(frame, partial(delivered, by_uri), len(partitions))


def spark_can_open(file: Location) -> bool:
    # Spark passes over such names even when asked for them, and Hadoop trips on a colon.
    return not re.match(r"[._]|.*:", file.name)


class _Needs(cloudpickle.CloudPickler):
    """The files of Hadoop's that a partition refers to, and the bytes that it reads of a text."""

    def __init__(self, partition: Partition) -> None:
        super().__init__(io.BytesIO())
        self.files: dict[str, HadoopLocation] = {}
        self.range: tuple[int, int] | None = None
        self.dump(partition)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, HadoopLocation):
            self.files[value.uri] = value
        elif isinstance(value, Lines) and value.stop is not None:
            self.range = max(value.start - 1, 0), value.stop + _MARGIN_BYTES
        return super().reducer_override(value)
