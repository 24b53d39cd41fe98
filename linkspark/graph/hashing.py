"""XXH64 over arrays. Stored keys are these hashes, so they can never change.

With the default seed they equal Spark's `xxhash64`.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from linkspark.graph.arrays import Array
from linkspark.graph.twins import twinned

SEED = 42
P1, P2, P3, P4, P5 = map(
    np.uint64,
    (
        0x9E3779B185EBCA87,
        0xC2B2AE3D27D4EB4F,
        0x165667B19E3779F9,
        0x85EBCA77C2B2AE63,
        0x27D4EB2F165667C5,
    ),
)


def hash_text(text: pa.Array, seed: int = SEED) -> Array:
    """Return the int64 hash of each string's UTF-8 bytes. There may be no nulls."""
    if not len(text):
        return np.empty(0, dtype=np.int64)
    _, offsets, content = text.buffers()
    kind = np.int64 if pa.types.is_large_string(text.type) else np.int32
    offsets = np.frombuffer(offsets, kind)[text.offset : text.offset + len(text) + 1]
    return _hash_slices(offsets, np.frombuffer(content or b"", np.uint8), np.uint64(seed))


def hash_numbers(numbers: Array, seed: Array) -> Array:
    """Return the int64 hash of each 64-bit number, with one seed or a seed for each."""
    state = seed.view(np.uint64) + P5 + np.uint64(8)
    return _avalanche(_mix_word(state, numbers.astype(np.int64).view(np.uint64)))


@twinned("linkspark.graph.loops.hashing")
def _hash_slices(offsets: Array, content: Array, seed: np.uint64) -> Array:
    lengths = np.diff(offsets)
    hashes = np.empty(len(lengths), dtype=np.int64)
    order = np.argsort(lengths, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(content, int(lengths[rows[0]]))
        hashes[rows] = _hash_rows(windows[offsets[rows]], seed)
    return hashes


def _hash_rows(cells: Array, seed: np.uint64) -> Array:
    """Return the hash of each row of a matrix of bytes."""
    count, length = cells.shape
    words = np.ascontiguousarray(cells[:, : length & ~7]).view("<u8")
    state, striped = np.full(count, seed), length // 32 * 4
    if striped:
        lanes = [state + P1 + P2, state + P2, state, state - P1]
        for at in range(striped):
            lanes[at % 4] = _round(lanes[at % 4], words[:, at])
        state = np.add.reduce([_rotate(*turn) for turn in zip(lanes, (1, 7, 12, 18), strict=True)])
        for lane in lanes:
            state = (state ^ _round(np.uint64(0), lane)) * P1 + P4
    else:
        state += P5
    state += np.uint64(length)
    for word in words.T[striped:]:
        state = _mix_word(state, word)
    if length & 4:
        half = np.ascontiguousarray(cells[:, length & ~7 : length & ~3]).view("<u4")[:, 0]
        state = _rotate(state ^ half.astype(np.uint64) * P1, 23) * P2 + P3
    for byte in cells.T[length & ~3 :]:
        state = _rotate(state ^ byte.astype(np.uint64) * P5, 11) * P1
    return _avalanche(state)


def _rotate(value: Array, bits: int) -> Array:
    return value << np.uint64(bits) | value >> np.uint64(64 - bits)


def _round(lane: Array | np.uint64, word: Array) -> Array:
    return _rotate(lane + word * P2, 31) * P1


def _mix_word(state: Array, word: Array) -> Array:
    return _rotate(state ^ _round(np.uint64(0), word), 27) * P1 + P4


def _avalanche(state: Array) -> Array:
    state = (state ^ state >> np.uint64(33)) * P2
    state = (state ^ state >> np.uint64(29)) * P3
    return (state ^ state >> np.uint64(32)).view(np.int64)
