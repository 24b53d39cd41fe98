"""Passes on the executors. Kept columns are files in the scratch folder."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count, groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from linkspark.engines.local.parts import ThreadParts
from linkspark.engines.parts import Partition, Parts, Step, by_bucket, joined
from linkspark.engines.spark import feeds, tasks
from linkspark.engines.spark.exchange import Exchange, Feed, writable
from linkspark.engines.spark.failures import carried, lost
from linkspark.engines.spark.parcels import pack, size_of, unpack
from linkspark.graph.arrays import Array
from linkspark.graph.edges import BATCH_ROWS, Fold, Rows, State, in_threads
from linkspark.store.files import Entry, Location
from linkspark.store.parquet import SUCCESS, part_file

#: A task of the shuffle holds about so many rows.
_BUCKET_BATCHES = 16
_UNCHANGED = Step.of(lambda *batch: batch)


class SparkParts(Parts):
    """`metadata` gives what the footer of a written Parquet file should hold."""

    def __init__(
        self,
        exchange: Exchange,
        feed: Feed,
        metadata: Callable[[pa.Schema], Mapping[str, str]] = lambda _: {},
    ) -> None:
        self.exchange, self.feed, self._metadata = exchange, feed, metadata

    def fold(self, fold: Fold[State]) -> State:
        def add(box: list[State], *batch: Any) -> None:
            box[0] = fold.add(box[0], *batch)

        step = Step(lambda: [fold.start()], add, lambda a, b: [fold.merge(a[0], b[0])])
        return self.exchange.run(self.feed, step, tasks.as_columns, self._most_tasks(fold))[1][0]

    def keep(self, step: Step[State]) -> tuple[KeptParts, State]:
        files, state = self.exchange.run(self.feed, step, tasks.as_columns, self._most_tasks(step))
        return KeptParts(self.exchange, files), state

    def write(self, step: Step[State], target: Location) -> State:
        encode = partial(tasks.as_parquet, self._metadata)
        files, state = self.exchange.run(self.feed, step, encode, self._most_tasks(step))
        target.make_folder()
        in_threads(lambda n: files[n].location.rename(part_file(target, n)), range(len(files)))
        (target / SUCCESS).write_bytes(b"")
        return state

    def batches(self) -> Iterator[Sequence[Any]]:
        kept, _ = self.keep(_UNCHANGED)
        yield from kept.batches()
        kept.discard()

    def rows(self, columns: Sequence[int]) -> Rows:
        return SparkRows(self, tuple(columns), self.exchange.cluster.spill)

    def discard(self) -> None:
        pass

    def _most_tasks(self, work: Fold[Any] | Step[Any]) -> int | None:
        return None


class KeptParts(SparkParts):
    def __init__(self, exchange: Exchange, files: Sequence[Entry]) -> None:
        self.exchange, self.files, self._metadata = exchange, files, lambda _: {}

    @cached_property
    def feed(self) -> Feed:  # type: ignore[override]
        partitions = [partial(tasks.columns_in, file.location, file.size) for file in self.files]
        if not self.exchange.by_jvm or not partitions:
            return feeds.by_number(self.exchange, partitions)
        with self._naming_loss():
            feed = feeds.by_delivery(self.exchange, partitions, most_bytes=2**31 - 1)
        assert feed
        return feed._replace(guard=self._naming_loss)

    @contextmanager
    def _naming_loss(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            for file in self.files:
                if not file.location.exists():
                    raise lost(file.location.uri) from error
            raise

    def batches(self) -> Iterator[Sequence[Array]]:
        return (batch for file in self.files for batch in unpack(writable([file])))

    def discard(self) -> None:
        in_threads(lambda file: file.location.delete(), self.files)

    def _most_tasks(self, work: Fold[Any] | Step[Any]) -> int:
        # The driver should get back no more than the tasks read.
        return max(sum(file.size for file in self.files) // size_of(pack(work.start())), 2)


class DriverParts(ThreadParts):
    """Partitions that the driver reads, and whose kept columns go to the executors."""

    def __init__(self, exchange: Exchange, partitions: Sequence[Partition]) -> None:
        super().__init__(partitions)
        self._exchange = exchange

    def keep(self, step: Step[State]) -> tuple[Any, State]:
        folder, files = self._exchange.folder(), {}

        def apply(state: State, number: tuple[int, int], batch: Sequence[Any]) -> None:
            if (columns := step.apply(state, *batch)) is not None:
                (pieces,) = tasks.as_columns(iter([columns]))
                tasks.store(file := folder / "{}-{}".format(*number), pieces)
                files[number] = Entry(file, False, size_of(pieces), 0)

        def numbered(at: int) -> Iterator[Sequence[Any]]:
            return zip(((at, n) for n in count()), self.partitions[at](), strict=False)

        parts = ThreadParts([partial(numbered, at) for at in range(len(self.partitions))])
        _, state = parts.keep(replace(step, apply=apply))
        return KeptParts(self._exchange, [files[number] for number in sorted(files)]), state


@dataclass
class SparkRows:
    parts: SparkParts
    columns: tuple[int, ...]
    spill: Path | None

    def fold(self, fold: Fold[State]) -> State:
        add, columns = fold.add, self.columns

        def picked(state: State, *batch: Array) -> State:
            return add(state, *(batch[at] for at in columns)) if len(batch[0]) else state

        return self.parts.fold(replace(fold, add=picked))

    def stream(self, pick: Callable[..., Array]) -> Iterator[Array]:
        kept, _ = self.parts.keep(self.step(lambda *batch: [pick(*batch)]))
        yield from (batch[0] for batch in kept.batches())
        kept.discard()

    def map(self, convert: Callable[..., Sequence[Array]], dtypes: Sequence[str]) -> Rows:
        return self.parts.keep(self.step(convert))[0].rows(range(len(dtypes)))

    def first(self, columns: int) -> Rows:
        return replace(self, columns=self.columns[:columns])

    def step(self, convert: Callable[..., Any]) -> Step[int]:
        columns = self.columns
        return Step.of(lambda *b: convert(*(b[at] for at in columns)) if len(b[0]) else None)


def shuffled(exchange: Exchange, kept: Sequence[Any], rows: int) -> Parts:
    """Deal the rows to buckets by Spark's shuffle, as parcels of many rows."""
    stored = (
        DriverParts(exchange, parts.partitions).keep(_UNCHANGED)[0]
        if isinstance(parts, ThreadParts)
        else parts
        for parts in kept
    )
    every = KeptParts(exchange, [file for parts in stored for file in parts.files])
    buckets = max(rows // (_BUCKET_BATCHES * BATCH_ROWS) + 1, 2 * exchange.cluster.cores)
    with exchange.sending(every.feed.read) as fetch:
        deal = partial(_dealt, fetch, buckets)
        dealt = exchange.cluster.mapped(every.feed.frame(None), deal, "bucket int, parcel binary")
        sorted_ = dealt.repartition(buckets, "bucket").sortWithinPartitions("bucket")
        parts = SparkParts(exchange, Feed(lambda _: sorted_, partial(_gathered, buckets)))
        result, _ = parts.keep(_UNCHANGED)
    every.discard()
    return result


def _dealt(fetch: Any, buckets: int, rows: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    with carried(), fetch() as parcel:
        for partition in unpack(parcel)(rows):
            for bucket, columns in by_bucket(buckets, joined(list(partition()))):
                cells = pa.array([bucket], pa.int32()), pa.array([b"".join(pack(columns))])
                yield pa.record_batch(list(cells), ["bucket", "parcel"])


def _gathered(buckets: int, rows: Iterable[pa.RecordBatch]) -> Iterator[Partition]:
    cells = (cell for batch in rows for cell in zip(*batch.to_pydict().values(), strict=True))
    for _, group in groupby(cells, lambda cell: cell[0]):
        columns = joined([unpack(parcel) for _, parcel in group])
        # A multiple of the buckets, so that this deal refines the first.
        finer = by_bucket(buckets * (len(columns[0]) // BATCH_ROWS + 1), columns)
        yield partial(iter, [batch for _, batch in finer])
