"""The vocabulary of the kernels: node numbers, edge codes and seeded hashes.

Nodes are numbered in the order of a seeded hash of their ids. So a kernel that breaks a tie by
the lower number breaks it at random, and alike for any order or partitioning of the rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkspark.graph.twins import twinned

Array = NDArray[Any]
NodeArray = NDArray[np.int32]
EdgeCodes = NDArray[np.int64]
Signs = NDArray[np.int8]
Mask = NDArray[np.bool_]

NONE = -1
MOST_NODES = 2**31 - 1
#: 2**64 divided by the golden ratio.
GOLDEN = 0x9E3779B97F4A7C15

_twinned = twinned("linkspark.graph.loops.arrays")


def encode(src: Array, dst: Array) -> EdgeCodes:
    """Return one number for each ordered pair of nodes."""
    codes = src.astype(np.int64)
    codes <<= 32
    codes |= dst
    return codes


def encode_unordered(a: Array, b: Array) -> EdgeCodes:
    """Return one number for each pair of nodes, the same in both directions."""
    return encode(np.minimum(a, b), np.maximum(a, b))


def edge_keys(src: Array, dst: Array, undirected: bool) -> EdgeCodes:
    """Return numbers that are equal exactly for the rows that are one edge."""
    return encode_unordered(src, dst) if undirected else encode(src, dst)


def decode(codes: Array) -> tuple[NodeArray, NodeArray]:
    return (codes >> 32).astype(np.int32), codes.astype(np.int32)


def scramble(values: Array, salt: int = 0) -> NDArray[np.uint64]:
    """Return a hash of 64-bit values. It is one to one, so it never makes a tie."""
    offset = np.uint64((salt + 1) * GOLDEN % 2**64)
    return _mix(values.astype(np.int64, copy=False).ravel(), offset).reshape(values.shape)


@_twinned
def _mix(values: Array, offset: np.uint64) -> NDArray[np.uint64]:
    mixed = values.view(np.uint64) + offset
    # The finaliser of SplitMix64.
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def uniform(values: Array, salt: int) -> NDArray[np.float64]:
    """Return a seeded draw from the open interval (0, 1) for each value."""
    return ((scramble(values, salt) >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52


def fingerprint(u: Array, v: Array) -> int:
    """Return a hash of rows. Modulo 2**64, the hashes of parts add up to that of the whole.

    Plans store it, so it can never change.
    """
    return int(_row_hashes(u.astype(np.int64, copy=False), v))


@_twinned
def _row_hashes(u: Array, v: Array) -> np.uint64:
    return scramble(scramble(u, 1) ^ v.view(np.uint64), 2).sum()


def run_starts(ordered: Array) -> Mask:
    """Mark the first of each run of equal values."""
    starts = np.ones(len(ordered), dtype=np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


@_twinned
def least_by_key(keys: Array, values: Array) -> tuple[Array, Array]:
    """Return the distinct int64 keys, in order, and the least int64 value that each came with.

    Keys [7, 3, 7] with values [5, 9, 2] give [3, 7] and [9, 2].
    """
    order = _nearly_sorting(keys)
    keys = keys.take(order)
    if np.any(keys[1:] < keys[:-1]):
        # A merge sort has little left to do.
        rest = np.argsort(keys, kind="stable")
        keys, order = keys.take(rest), order.take(rest)
    starts = np.flatnonzero(run_starts(keys))
    return keys.take(starts), np.minimum.reduceat(values.take(order), starts)


def _nearly_sorting(keys: Array) -> Array:
    """Return the order of the keys' leading bits.

    Positions take the place of the other bits, since `sort` is several times faster than `argsort`.
    """
    if not len(keys):
        return np.empty(0, dtype=np.int64)
    low, mask = keys.min(), np.uint64((1 << len(keys).bit_length()) - 1)
    packed = (keys - low).view(np.uint64)
    packed <<= np.uint64(64 - max(int(keys.max()) - int(low), 1).bit_length())
    packed &= ~mask
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= mask
    return packed.view(np.int64)


class SortedSet:
    """Distinct 64-bit values, taken in batches. Memory follows the distinct ones."""

    def __init__(self) -> None:
        self._parts: list[Array] = [np.empty(0, dtype=np.int64)]
        self._pending = 0

    def add(self, values: Array) -> SortedSet:
        self._parts.append(values)
        self._pending += len(values)
        if self._pending > max(2 * len(self._parts[0]), 1 << 22):
            self.values()
        return self

    def merge(self, other: SortedSet) -> SortedSet:
        return SortedSet.add(self, other.values())

    def at_least(self) -> int:
        """Return a lower bound on the size, at no cost."""
        return len(self._parts[0])

    def values(self) -> NDArray[np.int64]:
        if self._pending:
            merged = np.concatenate(self._parts)
            merged.sort()
            self._parts, self._pending = [merged[run_starts(merged)]], 0
        return self._parts[0]

    def __getstate__(self) -> dict[str, Any]:
        return {"_parts": [self.values()], "_pending": 0}
