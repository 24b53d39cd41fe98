"""Batches in partitions, and the passes that an engine can make over them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import add
from typing import Any, Generic

import numpy as np

from linkspark.graph.arrays import Array, run_starts, scramble
from linkspark.graph.edges import Fold, Rows, State
from linkspark.store.files import Location

#: Yields one partition's batches. A batch is a sequence: NumPy columns, or a single object.
Partition = Callable[[], Iterator[Sequence[Any]]]


@dataclass(frozen=True)
class Step(Generic[State]):
    """A pass that turns each batch into a result, or None, and counts on its way.

    `apply` takes a state, which it changes in place, and a batch's columns. The rules of `Fold`
    hold for the state.
    """

    start: Callable[[], State]
    apply: Callable[..., Any]
    merge: Callable[[State, State], State] = add

    @staticmethod
    def of(convert: Callable[..., Any]) -> Step[int]:
        """Return a step that counts nothing."""
        return Step(int, lambda _, *batch: convert(*batch))


class Parts(ABC):
    """Functions given to a pass may be closures over large arrays, and may run on executors.

    There they cannot write to those arrays. A LinksparkError that they raise reaches the caller.
    """

    @abstractmethod
    def fold(self, fold: Fold[State]) -> State: ...

    @abstractmethod
    def keep(self, step: Step[State]) -> tuple[Parts, State]:
        """Make a pass whose results are NumPy columns of one length; they last until the job ends.

        A column may be a matrix, with a row for each row.
        """

    @abstractmethod
    def write(self, step: Step[State], target: Location) -> State:
        """Make a pass whose results are Arrow tables, and write them as one Parquet table."""

    @abstractmethod
    def batches(self) -> Iterator[Sequence[Array]]:
        """Bring kept columns to the driver, a batch at a time."""

    @abstractmethod
    def rows(self, columns: Sequence[int]) -> Rows:
        """Return some kept columns, as methods reach them."""

    @abstractmethod
    def discard(self) -> None:
        """Give back the room of kept columns before the job ends."""


def by_bucket(buckets: int, batch: Sequence[Array]) -> Iterator[tuple[int, list[Array]]]:
    """Deal a batch's rows to buckets by a hash of their first two columns."""
    mixed = scramble(scramble(batch[0]).view(np.int64) ^ batch[1], 3) % np.uint64(buckets)
    bucket = mixed.astype(np.min_scalar_type(buckets))
    order = np.argsort(bucket, kind="stable")
    for rows in np.split(order, np.flatnonzero(run_starts(bucket[order])))[1:]:
        yield int(bucket[rows[0]]), [column[rows] for column in batch]


def joined(batches: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(column) for column in zip(*batches, strict=True)]
