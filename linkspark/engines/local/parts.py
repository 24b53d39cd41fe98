"""Passes in this process's threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from itertools import count
from typing import Any

from linkspark.engines.parts import Partition, Parts, Step
from linkspark.graph.arrays import Array
from linkspark.graph.edges import THREADS, Fold, MemoryRows, State
from linkspark.store.files import Location
from linkspark.store.parquet import SUCCESS, part_file, write_file

#: So a file of predictions has up to two million rows.
_PARTITION_BATCHES = 8


class ThreadParts(Parts):
    """Results keep the order of the rows.

    `admit` gets the number of rows kept so far, and may refuse them.
    """

    def __init__(
        self, partitions: Sequence[Partition], admit: Callable[[int], None] | None = None
    ) -> None:
        self.partitions, self._admit = partitions, admit

    @classmethod
    def holding(cls, batches: Sequence[Sequence[Array]]) -> ThreadParts:
        size = max(min(_PARTITION_BATCHES, len(batches) // THREADS), 1)
        return cls([partial(iter, batches[at : at + size]) for at in range(0, len(batches), size)])

    def fold(self, fold: Fold[State]) -> State:
        def run(state: State, _: int, batches: Iterator[Sequence[Any]]) -> State:
            return reduce(lambda state, batch: fold.add(state, *batch), batches, state)

        return reduce(fold.merge, self._in_threads(fold.start, run))

    def keep(self, step: Step[State]) -> tuple[ThreadParts, State]:
        kept: list[list[Sequence[Array]]] = [[] for _ in self.partitions]
        sizes = [0] * len(kept)

        def run(state: State, number: int, batches: Iterator[Sequence[Any]]) -> State:
            for columns in _results(step, state, batches):
                kept[number].append(columns)
                sizes[number] += len(columns[0])
                if self._admit:
                    self._admit(sum(sizes))
            return state

        state = reduce(step.merge, self._in_threads(step.start, run))
        return self.holding([batch for part in kept for batch in part]), state

    def write(self, step: Step[State], target: Location) -> State:
        def run(state: State, number: int, batches: Iterator[Sequence[Any]]) -> State:
            write_file(part_file(target, number), _results(step, state, batches))
            return state

        state = reduce(step.merge, self._in_threads(step.start, run))
        (target / SUCCESS).write_bytes(b"")
        return state

    def batches(self) -> Iterator[Sequence[Array]]:
        return (batch for partition in self.partitions for batch in partition())

    def rows(self, columns: Sequence[int]) -> MemoryRows:
        filled = (batch for batch in self.batches() if len(batch[0]))
        return MemoryRows.of_batches([batch[at] for at in columns] for batch in filled)

    def discard(self) -> None:
        self.partitions = []

    def _in_threads(self, start: Callable[[], State], run: Callable[..., State]) -> list[State]:
        """Return each thread's state. A failure or an interrupt stops all at their next batch."""
        numbers, stop = count(), threading.Event()

        def until_stopped(partition: Partition) -> Iterator[Sequence[Any]]:
            for batch in partition():
                if stop.is_set():
                    return
                yield batch

        def work(_: int) -> State:
            state = start()
            try:
                while (number := next(numbers)) < len(self.partitions) and not stop.is_set():
                    state = run(state, number, until_stopped(self.partitions[number]))
            except BaseException:
                stop.set()
                raise
            return state

        if len(self.partitions) <= 1:
            return [work(0)]
        with ThreadPoolExecutor(THREADS) as pool:
            try:
                return list(pool.map(work, range(min(THREADS, len(self.partitions)))))
            finally:
                stop.set()


def _results(step: Step[State], state: State, batches: Iterator[Sequence[Any]]) -> Iterator[Any]:
    return (result for batch in batches if (result := step.apply(state, *batch)) is not None)
