"""Twins of `graph.pairs`."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import GOLDEN, Array, Mask, NodeArray
from linkspark.graph.compiled import kernel, prefetch_ahead
from linkspark.graph.loops.arrays import mixed
from linkspark.graph.pairs import BITS_PER_PAIR


@kernel
def count_bits(src: NodeArray, dst: NodeArray, words: Array) -> Array:
    counts = np.zeros((3, len(src)), dtype=np.int32)
    for row in range(len(src)):
        prefetch_ahead(words, src, row)
        prefetch_ahead(words, dst, row)
        for at in range(words.shape[1]):
            a, b = words[src[row], at], words[dst[row], at]
            counts[0, row] += _bit_count(a)
            counts[1, row] += _bit_count(b)
            counts[2, row] += _bit_count(a | b)
    return counts


@kernel
def _bit_count(word: int) -> int:
    # The compiler makes one instruction of this loop.
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@kernel
def _set_bits(src: NodeArray, dst: NodeArray, words: Array) -> None:
    word, bits = _place(src, dst, len(words))
    for row in range(len(src)):
        prefetch_ahead(words, word, row)
        words[word[row]] |= bits[row]


@kernel
def _has_bits(src: NodeArray, dst: NodeArray, words: Array) -> Mask:
    word, bits = _place(src, dst, len(words))
    held = np.empty(len(src), dtype=np.bool_)
    for row in range(len(src)):
        prefetch_ahead(words, word, row)
        held[row] = words[word[row]] & bits[row] == bits[row]
    return held


@kernel
def _place(src: NodeArray, dst: NodeArray, size: int) -> tuple[Array, Array]:
    word, bits = np.empty(len(src), dtype=np.uint32), np.empty(len(src), dtype=np.int64)
    for row in range(len(src)):
        code = mixed(np.uint64(np.int64(src[row]) << 32 | dst[row]) + np.uint64(GOLDEN))
        word[row] = (code >> np.uint64(32)) * np.uint64(size) >> np.uint64(32)
        chosen = np.int64(0)
        for number in range(BITS_PER_PAIR):
            chosen |= 1 << (np.int64(code) >> 6 * number & 63)
        bits[row] = chosen
    return word, bits
