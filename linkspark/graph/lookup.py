"""A hash table of 64-bit keys in plain arrays, so that it can be broadcast."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import NONE, Array, NodeArray, SortedSet, scramble

_BATCH = 1 << 16
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Lookup:
    """Finds the positions of distinct keys in constant time each, by linear probing."""

    def __init__(self, keys: Array) -> None:
        self.keys = np.ascontiguousarray(keys, dtype=np.int64)
        self._bits = max(3 * len(keys), 2).bit_length()
        self._slots = np.full(1 << self._bits, NONE, dtype=np.int32)
        for start in range(0, len(keys), _BATCH):
            self._insert(start, self.keys[start : start + _BATCH])

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, keys: Array) -> NodeArray:
        """Return the position of each key, or NONE."""
        found = np.full(len(keys), NONE, dtype=np.int32)
        for start in range(0, len(keys) if len(self) else 0, _BATCH):
            batch = slice(start, start + _BATCH)
            found[batch] = self._probe(keys[batch].astype(np.int64, copy=False))
        return found

    def _insert(self, first: int, keys: Array) -> None:
        slot = _home(keys, self._bits)
        position = np.arange(first, first + len(keys), dtype=np.int32)
        while len(slot):
            free = self._slots[slot] == NONE
            self._slots[slot[free]] = position[free]
            lost = self._slots[slot] != position
            slot, position = (slot[lost] + 1) & (len(self._slots) - 1), position[lost]

    def _probe(self, keys: Array) -> NodeArray:
        slot = _home(keys, self._bits)
        found = self._slots.take(slot)
        pending = np.flatnonzero((self.keys.take(found) != keys) & (found != NONE))
        slot = slot[pending]
        while len(pending):
            slot = (slot + 1) & (len(self._slots) - 1)
            found[pending] = here = self._slots.take(slot)
            again = (self.keys.take(here) != keys.take(pending)) & (here != NONE)
            pending, slot = pending[again], slot[again]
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
        slot = _home(values, len(self._recent).bit_length() - 1)
        fresh = np.flatnonzero(self._recent.take(slot) != values)
        values = values.take(fresh)
        self._recent[slot.take(fresh)] = values
        super().add(values)
        return fresh


def _home(keys: Array, bits: int) -> Array:
    mixed = keys.view(np.uint64) * _GOLDEN
    mixed ^= mixed >> np.uint64(32)
    mixed *= _GOLDEN
    mixed >>= np.uint64(64 - bits)
    return mixed.view(np.int64)


def number_nodes(keys: Array, seed: int) -> Lookup:
    """Return the node index of distinct keys: they are numbered by their seeded hash."""
    return Lookup(keys[np.argsort(scramble(keys, seed))])
