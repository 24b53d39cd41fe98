"""Twins of `graph.lookup`."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import GOLDEN, NONE, Array, NodeArray
from linkspark.graph.compiled import AHEAD, kernel, prefetch

_BLOCK = 256


@kernel
def _insert(keys: Array, slots: NodeArray, bits: int) -> None:
    for position in range(len(keys)):
        prefetch(slots, _home(keys[min(position + AHEAD, len(keys) - 1)], bits))
        slot = _home(keys[position], bits)
        while slots[slot] != NONE:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = position


@kernel
def _find(wanted: Array, keys: Array, slots: NodeArray, bits: int) -> NodeArray:
    # A probe reads a slot and then a key. A whole block takes each step, so the waits overlap.
    found = np.empty(len(wanted), dtype=np.int32)
    rows, places = np.empty(_BLOCK, dtype=np.uint64), np.empty(_BLOCK, dtype=np.uint64)
    last = np.uint64(len(slots) - 1)
    for start in range(0, len(wanted), _BLOCK):
        pending = min(_BLOCK, len(wanted) - start)
        for at in range(pending):
            rows[at], places[at] = start + at, _home(wanted[start + at], bits)
            prefetch(slots, places[at])
        while pending:
            occupied = 0
            for at in range(pending):
                found[rows[at]] = position = slots[places[at]]
                prefetch(keys, max(position, 0))
                rows[occupied], places[occupied] = rows[at], places[at]
                occupied += position != NONE
            pending = 0
            for at in range(occupied):
                row = rows[at]
                rows[pending], places[pending] = row, (places[at] + np.uint64(1)) & last
                pending += keys[np.uint32(found[row])] != wanted[row]
    return found


@kernel
def _bitmap(keys: Array, bits: int) -> Array:
    bitmap = np.zeros(1 << bits - 3, dtype=np.uint8)
    for row in range(len(keys)):
        prefetch(bitmap, _home(keys[min(row + AHEAD, len(keys) - 1)], bits) >> 3)
        place = _home(keys[row], bits)
        bitmap[place >> 3] |= 1 << (place & 7)
    return bitmap


@kernel
def _sift(keys: Array, bitmap: Array, bits: int) -> Array:
    rows, places = np.empty(len(keys), dtype=np.int64), np.empty(_BLOCK, dtype=np.uint64)
    count = 0
    for start in range(0, len(keys), _BLOCK):
        size = min(_BLOCK, len(keys) - start)
        for at in range(size):
            places[at] = _home(keys[start + at], bits)
            prefetch(bitmap, places[at] >> np.uint64(3))
        for at in range(size):
            rows[count] = start + at
            count += bitmap[places[at] >> np.uint64(3)] >> np.int64(places[at] & np.uint64(7)) & 1
    return rows[:count]


@kernel
def _remember(keys: Array, recent: Array, bits: int) -> Array:
    fresh = np.empty(len(keys), dtype=np.int64)
    count = 0
    for row in range(len(keys)):
        prefetch(recent, _home(keys[min(row + AHEAD, len(keys) - 1)], bits))
        fresh[count] = row
        count += recent[_home(keys[row], bits)] != keys[row]
    for row in fresh[:count]:
        recent[_home(keys[row], bits)] = keys[row]
    return fresh[:count]


@kernel
def _home(key: int, bits: int) -> np.int64:
    mixed = np.uint64(key) * np.uint64(GOLDEN)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(GOLDEN)
    return np.int64(mixed >> np.uint64(64 - bits))
