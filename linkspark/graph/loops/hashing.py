"""Twins of `graph.hashing`."""

from __future__ import annotations

import numpy as np
from numpy import uint64

from linkspark.graph.arrays import Array
from linkspark.graph.compiled import kernel
from linkspark.graph.hashing import P1, P2, P3, P4, P5


@kernel
def _hash_slices(offsets: Array, content: Array, seed: uint64) -> Array:
    hashes = np.empty(len(offsets) - 1, dtype=np.int64)
    for row in range(len(hashes)):
        at, end = np.int64(offsets[row]), np.int64(offsets[row + 1])
        state = seed + P5
        if end - at >= 32:
            a, b, c, d = seed + P1 + P2, seed + P2, seed, seed - P1
            while end - at >= 32:
                a, b = _round(a, _word(content, at)), _round(b, _word(content, at + 8))
                c, d = _round(c, _word(content, at + 16)), _round(d, _word(content, at + 24))
                at += 32
            state = _rotate(a, 1) + _rotate(b, 7) + _rotate(c, 12) + _rotate(d, 18)
            for lane in (a, b, c, d):
                state = (state ^ _round(uint64(0), lane)) * P1 + P4
        state += uint64(end - offsets[row])
        while end - at >= 8:
            state = _rotate(state ^ _round(uint64(0), _word(content, at)), 27) * P1 + P4
            at += 8
        if end - at >= 4:
            state = _rotate(state ^ _half_word(content, at) * P1, 23) * P2 + P3
            at += 4
        for place in range(at, end):
            state = _rotate(state ^ uint64(content[place]) * P5, 11) * P1
        state = (state ^ state >> uint64(33)) * P2
        state = (state ^ state >> uint64(29)) * P3
        hashes[row] = state ^ state >> uint64(32)
    return hashes


@kernel
def _half_word(content: Array, at: np.int64) -> uint64:
    """Return four bytes as a little-endian number. The compiler makes one load of this."""
    value = uint64(0)
    for byte in range(4):
        value |= uint64(content[uint64(at + byte)]) << uint64(8 * byte)
    return value


@kernel
def _word(content: Array, at: np.int64) -> uint64:
    return _half_word(content, at) | _half_word(content, at + 4) << uint64(32)


@kernel
def _rotate(value: uint64, bits: int) -> uint64:
    return value << uint64(bits) | value >> uint64(64 - bits)


@kernel
def _round(lane: uint64, word: uint64) -> uint64:
    return _rotate(lane + word * P2, 31) * P1
