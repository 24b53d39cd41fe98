"""Bloom filters, in memory that follows the nodes: of the rows, and of each node's neighbours."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array, Mask, NodeArray, encode, scramble
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.twins import twinned

_WORDS_PER_NODE, _FLOOR_WORDS = 2, 1 << 19
BITS_PER_PAIR = 3
_BITS_SET = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)

_twinned = twinned("linkspark.graph.loops.pairs")


def pair_filter(graph: Graph) -> Array:
    """Return the filter of the graph's ordered pairs, as int64 words."""
    size = min(max(_WORDS_PER_NODE * graph.nodes, _FLOOR_WORDS), 2 * graph.rows + 64, 2**32 - 1)

    def add(words: Array, src: NodeArray, dst: NodeArray) -> Array:
        _set_bits(src, dst, words)
        return words

    return graph.fold(Fold(lambda: np.zeros(size, dtype=np.int64), add, np.bitwise_or))


def holds_pair(words: Array, src: NodeArray, dst: NodeArray) -> Mask:
    """Mark every pair that is a row, and a few that are not."""
    return _has_bits(src, dst, words)


@_twinned
def count_bits(src: NodeArray, dst: NodeArray, words: Array) -> Array:
    """Count the bits set in the row of int64 `words` of each src, of each dst, and of either."""
    a, b = (words.take(ends, axis=0).view(np.uint64) for ends in (src, dst))
    count = getattr(np, "bitwise_count", lambda bits: _BITS_SET.take(bits.view(np.uint8)))
    return np.stack([np.einsum("ij->i", count(bits), dtype=np.int32) for bits in (a, b, a | b)])


@_twinned
def _set_bits(src: NodeArray, dst: NodeArray, words: Array) -> None:
    word, bits = _place(src, dst, len(words))
    # Of several writes to one word only the last stays, so the others go again. That is
    # several times faster than bitwise_or.at.
    while len(word):
        words[word] = words.take(word) | bits
        lost = np.flatnonzero(words.take(word) & bits != bits)
        word, bits = word[lost], bits[lost]


@_twinned
def _has_bits(src: NodeArray, dst: NodeArray, words: Array) -> Mask:
    word, bits = _place(src, dst, len(words))
    return words.take(word) & bits == bits


def _place(src: NodeArray, dst: NodeArray, size: int) -> tuple[Array, Array]:
    # Stored models hold filters, so this hash can never change.
    mixed = scramble(encode(src, dst))
    word = (mixed >> np.uint64(32)) * np.uint64(size) >> np.uint64(32)
    bits = np.zeros(len(mixed), dtype=np.uint64)
    for _ in range(BITS_PER_PAIR):
        bits |= np.uint64(1) << (mixed & np.uint64(63))
        mixed >>= np.uint64(6)
    return word.view(np.int64), bits.view(np.int64)
