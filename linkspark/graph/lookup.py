"""A hash table of 64-bit keys in plain arrays, so that it can be sent to executors."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import GOLDEN, NONE, Array, NodeArray, SortedSet, least_by_key, scramble
from linkspark.graph.twins import twinned

#: NumPy's intermediate arrays for this many keys stay in the processor's cache.
_BATCH = 1 << 16
#: The bitmap has 2**_FINER bits for each slot. It is used if it stops most of _TRIAL keys.
_FINER, _TRIAL = 2, 128

_twinned = twinned("linkspark.graph.loops.lookup")


class Lookup:
    """Finds the positions of distinct keys in constant time each, by linear probing.

    A bitmap of the keys' hashes, an eighth of the table's size, turns most other keys away first.
    """

    def __init__(self, keys: Array) -> None:
        self.keys = np.ascontiguousarray(keys, dtype=np.int64)
        self._bits = max(3 * len(keys), 2).bit_length()
        self._slots = np.full(1 << self._bits, NONE, dtype=np.int32)
        _insert(self.keys, self._slots, self._bits)
        self._bitmap = _bitmap(self.keys, self._bits + _FINER)

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, keys: Array) -> NodeArray:
        """Return the position of each key, or NONE."""
        keys, fine = np.ascontiguousarray(keys, dtype=np.int64), self._bits + _FINER
        if 2 * len(_sift(keys[:_TRIAL], self._bitmap, fine)) > min(len(keys), _TRIAL):
            return _find(keys, self.keys, self._slots, self._bits)
        found, rows = np.full(len(keys), NONE, dtype=np.int32), _sift(keys, self._bitmap, fine)
        found[rows] = _find(keys.take(rows), self.keys, self._slots, self._bits)
        return found


class KeySet(SortedSet):
    """For keys that repeat often: a cache of recent ones spares most of the sorting."""

    _recent = np.empty(0, dtype=np.int64)

    def add(self, values: Array) -> KeySet:
        self.add_fresh(values)
        return self

    def add_fresh(self, values: Array) -> Array:
        """Add keys. Return positions in `values` that cover every key not added before."""
        if len(self._recent) < max(2 * self.at_least(), 1):
            # 0 can only be at home in the first slot, so that one starts with another key.
            self._recent = np.zeros(1 << max((4 * self.at_least()).bit_length(), 20), np.int64)
            self._recent[0] = 1
        fresh = _remember(values, self._recent, len(self._recent).bit_length() - 1)
        super().add(values.take(fresh))
        return fresh


def number_nodes(keys: Array, seed: int) -> Lookup:
    """Return the node index of distinct keys: they are numbered by their seeded hash."""
    # With the top bit flipped, signed numbers sort as the unsigned hashes do.
    hashes = (scramble(keys, seed) ^ np.uint64(1 << 63)).view(np.int64)
    return Lookup(least_by_key(hashes, keys.astype(np.int64, copy=False))[1])


@_twinned
def _insert(keys: Array, slots: NodeArray, bits: int) -> None:
    """Put each key's position into a free slot. Which key of two gets a slot is left open."""
    for start in range(0, len(keys), _BATCH):
        slot = _home(keys[start : start + _BATCH], bits)
        position = np.arange(start, start + len(slot), dtype=np.int32)
        while len(slot):
            free = slots[slot] == NONE
            slots[slot[free]] = position[free]
            lost = slots[slot] != position
            slot, position = (slot[lost] + 1) & (len(slots) - 1), position[lost]


@_twinned
def _find(wanted: Array, keys: Array, slots: NodeArray, bits: int) -> NodeArray:
    positions = np.empty(len(wanted), dtype=np.int32)
    for start in range(0, len(wanted), _BATCH):
        batch, found = wanted[start : start + _BATCH], positions[start : start + _BATCH]
        slot = _home(batch, bits)
        found[:] = slots.take(slot)
        pending = np.flatnonzero((keys.take(found) != batch) & (found != NONE))
        slot = slot[pending]
        while len(pending):
            slot = (slot + 1) & (len(slots) - 1)
            found[pending] = here = slots.take(slot)
            again = np.flatnonzero((keys.take(here) != batch.take(pending)) & (here != NONE))
            pending, slot = pending.take(again), slot.take(again)
    return positions


@_twinned
def _bitmap(keys: Array, bits: int) -> Array:
    marks = np.zeros(1 << bits, dtype=np.bool_)
    for start in range(0, len(keys), _BATCH):
        marks[_home(keys[start : start + _BATCH], bits)] = True
    return np.packbits(marks, bitorder="little")


@_twinned
def _sift(keys: Array, bitmap: Array, bits: int) -> Array:
    """Return the positions of the keys whose bit is set."""
    place = _home(keys, bits)
    bit = place.astype(np.uint8) & 7
    place >>= 3
    return np.flatnonzero((bitmap.take(place) >> bit & 1).view(np.bool_))


@_twinned
def _remember(keys: Array, recent: Array, bits: int) -> Array:
    """Return the positions of the keys that are not in the cache, and put them there."""
    slot = _home(keys, bits)
    fresh = np.flatnonzero(recent.take(slot) != keys)
    recent[slot.take(fresh)] = keys.take(fresh)
    return fresh


def _home(keys: Array, bits: int) -> Array:
    mixed = keys.view(np.uint64) * np.uint64(GOLDEN)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(GOLDEN)
    mixed >>= np.uint64(64 - bits)
    return mixed.view(np.int64)
