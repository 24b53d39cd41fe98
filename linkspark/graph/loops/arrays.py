"""Twins of `graph.arrays`."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from linkspark.graph.arrays import GOLDEN, Array
from linkspark.graph.compiled import kernel
from linkspark.graph.edges import BATCH_ROWS, THREADS, in_threads

#: A pass of the radix sort makes at most 2**_DIGIT_BITS buckets. Up to _FEW keys go by insertion.
_DIGIT_BITS, _FEW = 11, 24


@kernel
def mixed(value: np.uint64) -> np.uint64:
    """Return the finaliser of SplitMix64."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@kernel
def _mix(values: Array, offset: np.uint64) -> Array:
    hashes = np.empty(len(values), dtype=np.uint64)
    for row in range(len(values)):
        hashes[row] = mixed(np.uint64(values[row]) + offset)
    return hashes


@kernel
def _row_hashes(u: Array, v: Array) -> np.uint64:
    total, step = np.uint64(0), np.uint64(GOLDEN)
    for row in range(len(u)):
        inner = mixed(np.uint64(u[row]) + np.uint64(2) * step)
        total += mixed((inner ^ np.uint64(v[row])) + np.uint64(3) * step)
    return total


def least_by_key(keys: Array, values: Array) -> tuple[Array, Array]:
    given, keys, values = (keys, values), np.empty_like(keys), np.empty_like(values)
    if not len(keys):
        return keys, values
    ends = np.empty(1 << _DIGIT_BITS, dtype=np.int64)
    bounds = np.append(0, ends[: _distribute(*given, keys, values, ends)])
    threads = THREADS if len(keys) > BATCH_ROWS else 1
    cuts = bounds.searchsorted(np.arange(threads + 1) * len(keys) // threads)
    shares = [bounds[first : last + 1] for first, last in pairwise(cuts)]
    in_threads(lambda share: _sort(keys, values, share, np.diff(share).max(initial=0)), shares)
    count = _keep_least(keys, values)
    keys.resize(count, refcheck=False)
    values.resize(count, refcheck=False)
    return keys, values


@kernel
def _distribute(keys: Array, values: Array, to_keys: Array, to_values: Array, ends: Array) -> int:
    """Copy into buckets by the first digit in which keys differ. Fill in `ends`, and count them."""
    low = high = keys[0]
    for row in range(len(keys)):
        low, high = min(low, keys[row]), max(high, keys[row])
    base, shift = np.uint64(low), np.uint64(0)
    while (np.uint64(high) - base) >> shift >= np.uint64(min(len(keys), len(ends))):
        shift += np.uint64(1)
    buckets = np.int64((np.uint64(high) - base) >> shift) + 1
    ends[:buckets] = 0
    for row in range(len(keys)):
        ends[(np.uint64(keys[row]) - base) >> shift] += 1
    start = 0
    for bucket in range(buckets):
        ends[bucket], start = start, start + ends[bucket]
    for row in range(len(keys)):
        digit = (np.uint64(keys[row]) - base) >> shift
        place = np.uint64(ends[digit])
        to_keys[place], to_values[place] = keys[row], values[row]
        ends[digit] += 1
    return int(buckets)


@kernel
def _sort(keys: Array, values: Array, bounds: Array, largest: int) -> None:
    """Sort the buckets between `bounds` by key: a radix sort from the most significant digit."""
    spare_keys, spare_values = np.empty(largest, keys.dtype), np.empty(largest, values.dtype)
    ends = np.empty(1 << _DIGIT_BITS, dtype=np.int64)
    unsorted = [(bounds[at], bounds[at + 1]) for at in range(len(bounds) - 1)]
    while unsorted:
        first, last = unsorted.pop()
        if last - first <= _FEW:
            continue
        buckets = _distribute(keys[first:last], values[first:last], spare_keys, spare_values, ends)
        for row in range(last - first):
            keys[first + row], values[first + row] = spare_keys[row], spare_values[row]
        start = 0
        # One bucket means that its keys are equal.
        for end in ends[: buckets if buckets > 1 else 0]:
            if end - start > _FEW:
                unsorted.append((first + start, first + end))
            start = end
    # Each key is now within _FEW places of its own.
    for row in range(bounds[0], bounds[-1]):
        key, value, place = keys[row], values[row], row
        while place > bounds[0] and keys[place - 1] > key:
            keys[place], values[place] = keys[place - 1], values[place - 1]
            place -= 1
        keys[place], values[place] = key, value


@kernel
def _keep_least(keys: Array, values: Array) -> int:
    """Move each distinct one of the sorted keys to the front, with its least value. Count them."""
    last = 0
    for row in range(1, len(keys)):
        new = keys[row] != keys[last]
        value = values[row] if new else min(values[row], values[last])
        last += new
        keys[last], values[last] = keys[row], value
    return min(last + 1, len(keys))
