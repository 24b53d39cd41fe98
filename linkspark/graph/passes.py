"""The common folds. Each takes a function of a batch's (src, dst) and makes one pass."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from linkspark.graph.arrays import (
    Array,
    EdgeCodes,
    NodeArray,
    SortedSet,
    edge_keys,
    encode,
    run_starts,
    uniform,
)
from linkspark.graph.edges import Fold, Graph, Rows

NO_OFFER = np.iinfo(np.int64).max

Offer = Callable[..., tuple[Array, Array]]


def node_counts(
    graph: Graph, pick: Callable[[NodeArray, NodeArray], Sequence[Array]], kinds: int
) -> Array:
    """Return how often each node is in each of the `kinds` arrays that `pick` returns."""
    nodes = graph.nodes

    def add(counts: Array, src: NodeArray, dst: NodeArray) -> Array:
        for row, picked in zip(counts, pick(src, dst), strict=True):
            np.add.at(row, picked, 1)
        return counts

    return graph.fold(Fold(lambda: np.zeros((kinds, nodes), np.int64), add, np.add))


def degrees(graph: Graph) -> Array:
    """Return the rows that leave and that enter each node, without self-loops."""

    def ends(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
        proper = src != dst
        return (src, dst) if proper.all() else (src[proper], dst[proper])

    return node_counts(graph, ends, 2)


def node_minima(graph: Graph, offer: Offer) -> Array:
    """Return the least int64 value offered to each node, or NO_OFFER."""
    nodes = graph.nodes

    def add(least: Array, src: NodeArray, dst: NodeArray) -> Array:
        np.minimum.at(least, *offer(src, dst))
        return least

    return graph.fold(Fold(lambda: np.full(nodes, NO_OFFER), add, np.minimum))


def distinct(rows: Rows, pick: Callable[..., Array]) -> Array:
    """Return the distinct int64 values that `pick` returns, in order."""
    fold = Fold(SortedSet, lambda found, *batch: found.add(pick(*batch)), SortedSet.merge)
    return rows.fold(fold).values()


def least_per_key(graph: Graph, offer: Offer, limit: int | None = None) -> tuple[Array, Array]:
    """Return the distinct int64 keys on offer, in order, and the least value offered with each.

    With `limit`, only that many of the lowest keys, in memory that follows the limit.
    """
    fold = Fold(
        lambda: _Least(limit),
        lambda least, *batch: least.add(*offer(*batch)),
        lambda a, b: a.add(*b.result()),
    )
    return graph.fold(fold).result()


def sample_edges(
    graph: Graph,
    count: int,
    salt: int,
    weight: Callable[..., Array] | None = None,
) -> EdgeCodes:
    """Draw up to `count` distinct edges without replacement, and return them as drawn.

    An edge's chance follows its weight, however many rows it has. Weight 0 is never drawn.
    `weight` takes a batch of `graph.with_values()`. In an undirected graph, it must be the same
    for both directions.
    """
    undirected = graph.undirected
    if count <= 0:
        return np.empty(0, dtype=np.int64)

    def offer(src: NodeArray, dst: NodeArray, *values: Array) -> tuple[Array, Array]:
        # Exponential clocks: the first to ring are a weighted sample.
        clock = -np.log(uniform(edge_keys(src, dst, undirected), salt))
        if weight is not None:
            rate = weight(src, dst, *values)
            live = np.flatnonzero(rate > 0)
            src, dst, clock = src[live], dst[live], clock[live] / rate[live]
        # Positive floats are in the same order as their bits.
        return clock.view(np.int64), encode(src, dst)

    return least_per_key(graph.with_values() if weight else graph, offer, count)[1]


class _Least:
    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self._keys = [np.empty(0, dtype=np.int64)]
        self._values = [np.empty(0, dtype=np.int64)]
        self._pending = 0

    def add(self, keys: Array, values: Array) -> _Least:
        if len(self._keys[0]) == self._limit:
            hopeful = np.flatnonzero(keys <= self._keys[0][-1])
            keys, values = keys[hopeful], values[hopeful]
        self._keys.append(keys)
        self._values.append(values)
        self._pending += len(keys)
        if self._pending > max(min(self._limit or NO_OFFER, 4 * len(self._keys[0])), 1 << 20):
            self.result()
        return self

    def result(self) -> tuple[Array, Array]:
        if self._pending:
            keys, values = np.concatenate(self._keys), np.concatenate(self._values)
            order = np.argsort(keys)
            keys = keys[order]
            starts = np.flatnonzero(run_starts(keys))
            self._keys = [keys[starts[: self._limit]]]
            self._values = [np.minimum.reduceat(values[order], starts)[: self._limit]]
            self._pending = 0
        return self._keys[0], self._values[0]

    def __getstate__(self) -> dict[str, Any]:
        self.result()
        return self.__dict__
