"""The common folds. Each takes a function of a batch's (src, dst) and makes one pass."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from linkspark.graph.arrays import (
    NONE,
    Array,
    EdgeCodes,
    NodeArray,
    SortedSet,
    decode,
    edge_keys,
    encode,
    least_by_key,
    scramble,
    uniform,
)
from linkspark.graph.edges import Fold, Graph, Rows
from linkspark.graph.lookup import Lookup
from linkspark.graph.scatter import count_at, minimum_at

NO_OFFER = np.iinfo(np.int64).max

Offer = Callable[..., tuple[Array, Array]]


def degrees(graph: Graph) -> Array:
    """Return the rows that leave and that enter each node, without self-loops."""
    shape, kind = (2, graph.nodes), count_type(graph)

    def add(counts: Array, src: NodeArray, dst: NodeArray) -> Array:
        for row, ends in zip(counts, without_loops(src, dst), strict=True):
            count_at(ends, row)
        return counts

    return graph.fold(Fold(lambda: np.zeros(shape, kind), add, np.add)).astype(np.int64)


def count_type(graph: Graph) -> type[np.integer]:
    """Return the smaller integer type that can count the graph's rows."""
    return np.int32 if graph.rows < 2**31 else np.int64


def without_loops(src: NodeArray, dst: NodeArray) -> tuple[NodeArray, NodeArray]:
    proper = src != dst
    return (src, dst) if proper.all() else (src[proper], dst[proper])


def node_minima(graph: Graph, offer: Offer) -> Array:
    """Return the least int64 value offered to each node, or NO_OFFER."""
    nodes = graph.nodes

    def add(least: Array, src: NodeArray, dst: NodeArray) -> Array:
        minimum_at(*offer(src, dst), least)
        return least

    return graph.fold(Fold(lambda: np.full(nodes, NO_OFFER), add, np.minimum))


def edge_minima(graph: Graph, edges: EdgeCodes, offer: Callable[..., Array], width: int) -> Array:
    """Return for some distinct edges the least values that their rows offer, or NO_OFFER.

    `offer` turns a batch of those rows into an int64 matrix with `width` columns.
    """
    undirected, shape = graph.undirected, (len(edges), width)
    wanted = Lookup(edge_keys(*decode(edges), undirected))

    def add(least: Array, src: NodeArray, dst: NodeArray, *values: Array) -> Array:
        position = wanted.find(edge_keys(src, dst, undirected))
        hit = np.flatnonzero(position != NONE)
        np.minimum.at(least, position[hit], offer(*(c[hit] for c in (src, dst, *values))))
        return least

    return graph.fold(Fold(lambda: np.full(shape, NO_OFFER), add, np.minimum))


def distinct(rows: Rows, pick: Callable[..., Array]) -> Array:
    """Return the distinct int64 values that `pick` returns, in order."""
    fold = Fold(SortedSet, lambda found, *batch: found.add(pick(*batch)), SortedSet.merge)
    return rows.fold(fold).values()


def least_per_key(graph: Graph, offer: Offer, limit: int | None = None) -> tuple[Array, Array]:
    """Return the distinct int64 keys on offer, in order, and the least value offered with each.

    With `limit`, only that many of the lowest keys, in memory that follows the limit.
    """
    return _fold_least(
        graph, lambda least, *batch: least.add(*offer(*batch)), lambda: _Least(limit)
    )


def sample_edges(
    graph: Graph,
    count: int,
    salt: int,
    weight: Callable[..., Array] | None = None,
) -> EdgeCodes:
    """Draw up to `count` distinct edges without replacement, and return them as drawn.

    An edge's chance follows the greatest weight of its rows. Weight 0 is never drawn.
    `weight` takes a batch of `graph.with_values()`.
    """
    undirected = graph.undirected
    if count <= 0:
        return np.empty(0, dtype=np.int64)

    def add(least: _Least, src: NodeArray, dst: NodeArray, *values: Array) -> _Least:
        # Exponential clocks, -log(draw) / weight: the first to ring are a weighted sample.
        keys = edge_keys(src, dst, undirected)
        if weight is not None:
            rate = weight(src, dst, *values)
            live = np.flatnonzero(rate > 0)
            clock = -np.log(uniform(keys.take(live), salt)) / rate.take(live)
        else:
            live = np.flatnonzero(scramble(keys, salt) >= _least_hash(least.bound))
            clock = -np.log(uniform(keys.take(live), salt))
        # Positive floats are in the same order as their bits.
        return least.add(clock.view(np.int64), encode(src.take(live), dst.take(live)))

    if weight is None or (graph.with_values() is graph and not undirected):
        return _fold_least(graph, add, lambda: _Least(count))[1]
    # Rows of one edge may differ in their direction or features, and so in their clocks.
    return _fold_least(graph.with_values(), add, lambda: _LeastPerEdge(count, undirected))[1]


def _least_hash(bound: int) -> np.uint64:
    """Return a hash below which no clock rings by the time whose bits are `bound`."""
    time = math.inf if bound == NO_OFFER else float(np.int64(bound).view(np.float64))
    return np.uint64(max(math.exp(-time) - 1e-12, 0) * 2**64)


def _fold_least(
    graph: Graph, add: Callable[..., _Least], start: Callable[[], _Least]
) -> tuple[Array, Array]:
    return graph.fold(Fold(start, add, _Least.merge)).result()


class _Least:
    """The lowest keys so far, each with its least value. The first part is sorted and distinct."""

    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self._keys = [np.empty(0, dtype=np.int64)]
        self._values = [np.empty(0, dtype=np.int64)]
        self._pending = 0

    @property
    def bound(self) -> int:
        """No higher key can be in the result."""
        return int(self._keys[0][-1]) if len(self._keys[0]) == self._limit else NO_OFFER

    def add(self, keys: Array, values: Array) -> _Least:
        if self.bound != NO_OFFER:
            hopeful = np.flatnonzero(keys <= self.bound)
            keys, values = keys.take(hopeful), values.take(hopeful)
        self._keys.append(keys)
        self._values.append(values)
        self._pending += len(keys)
        if self._pending > max(min(self._limit or NO_OFFER, 4 * len(self._keys[0])), 1 << 17):
            self.result()
        return self

    def merge(self, other: _Least) -> _Least:
        return self.add(np.concatenate(other._keys), np.concatenate(other._values))

    def result(self) -> tuple[Array, Array]:
        if self._pending:
            keys, values = self._reduced(np.concatenate(self._keys), np.concatenate(self._values))
            if self._limit is not None and len(keys) > self._limit:
                keys, values = keys[: self._limit].copy(), values[: self._limit].copy()
            self._keys, self._values, self._pending = [keys], [values], 0
        return self._keys[0], self._values[0]

    def __getstate__(self) -> dict[str, Any]:
        self.result()
        return self.__dict__

    def _reduced(self, keys: Array, values: Array) -> tuple[Array, Array]:
        return least_by_key(keys, values)


class _LeastPerEdge(_Least):
    """Its values are edges, and each counts with its lowest key alone."""

    def __init__(self, limit: int, undirected: bool) -> None:
        super().__init__(limit)
        self._undirected = undirected

    def _reduced(self, keys: Array, values: Array) -> tuple[Array, Array]:
        keys, values = least_by_key(keys, values)
        edges = edge_keys(*decode(values), self._undirected)
        first = np.sort(least_by_key(edges, np.arange(len(edges)))[1])
        return keys.take(first), values.take(first)
