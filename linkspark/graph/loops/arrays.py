"""Twins of `graph.arrays`."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import GOLDEN, Array
from linkspark.graph.compiled import kernel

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
    keys, values = keys.copy(), values.copy()
    _sort(keys, values, np.empty_like(keys), np.empty_like(values))
    count = _keep_least(keys, values)
    keys.resize(count, refcheck=False)
    values.resize(count, refcheck=False)
    return keys, values


@kernel
def _sort(keys: Array, values: Array, spare_keys: Array, spare_values: Array) -> None:
    """Sort both arrays by key, with a radix sort that starts at the most significant digit."""
    ends = np.empty(1 << _DIGIT_BITS, dtype=np.int64)
    unsorted = [(0, len(keys))]
    while unsorted:
        first, last = unsorted.pop()
        if last - first <= _FEW:
            continue
        low = high = keys[first]
        for row in range(first, last):
            low, high = min(low, keys[row]), max(high, keys[row])
        if low == high:
            continue
        span, shift = np.uint64(high) - np.uint64(low), np.uint64(0)
        while span >> shift >= np.uint64(min(last - first, len(ends))):
            shift += np.uint64(1)
        buckets = np.int64(span >> shift) + 1
        ends[:buckets] = 0
        for row in range(first, last):
            ends[(np.uint64(keys[row]) - np.uint64(low)) >> shift] += 1
        start = 0
        for bucket in range(buckets):
            size, ends[bucket] = ends[bucket], start
            if size > _FEW:
                unsorted.append((first + start, first + start + size))
            start += size
        for row in range(first, last):
            digit = (np.uint64(keys[row]) - np.uint64(low)) >> shift
            spare_keys[ends[digit]], spare_values[ends[digit]] = keys[row], values[row]
            ends[digit] += 1
        for row in range(last - first):
            keys[first + row], values[first + row] = spare_keys[row], spare_values[row]
    # Each key is now within _FEW places of its own.
    for row in range(1, len(keys)):
        key, value, place = keys[row], values[row], row
        while place and keys[place - 1] > key:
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
