"""Passes over the rows that touch a set of nodes: the steps of a breadth-first search."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array, EdgeCodes, Mask, NodeArray, encode, run_starts
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.passes import distinct, without_loops
from linkspark.graph.twins import twinned

#: Which ends of a row are marked; 0 for neither.
SRC, DST, BOTH = 1, 2, 3
NO_LINK = np.uint32(2**32 - 1)

_twinned = twinned("linkspark.graph.loops.frontier")


def marked_ends(src: NodeArray, dst: NodeArray, marked: Mask) -> Array:
    """Return 0, SRC, DST or BOTH for each row."""
    if len(marked) > 64 * len(src):
        return marked.take(src).view(np.uint8) + marked.take(dst).view(np.uint8) * np.uint8(DST)
    # As bits, the marks of millions of nodes fit the processor's cache.
    return _marked_ends(src, dst, np.packbits(marked, bitorder="little"))


@_twinned
def _marked_ends(src: NodeArray, dst: NodeArray, bits: Array) -> Array:
    a, b = (bits.take(ends >> 3) >> (ends.astype(np.uint8) & 7) & 1 for ends in (src, dst))
    return a + b * np.uint8(DST)


def entries_around(graph: Graph, nodes: Array) -> EdgeCodes:
    """Return the pairs (node, entry) of a few nodes, in order, with entries as in `Adjacency`."""
    marked = np.zeros(graph.nodes, dtype=np.bool_)
    marked[nodes] = True

    def around(src: NodeArray, dst: NodeArray) -> EdgeCodes:
        near = np.flatnonzero(marked_ends(src, dst, marked) != 0)
        codes = both_entries(src.take(near), dst.take(near))
        return codes[marked.take(codes >> 32)]

    codes = distinct(graph.source, around)
    return codes[run_starts(codes >> 1)]


def both_entries(src: Array, dst: Array) -> EdgeCodes:
    """Return a pair (node, entry) for each end of each row that is no self-loop."""
    a, b = (ends.astype(np.int64) for ends in without_loops(src, dst))
    return np.concatenate([encode(a, b << 1), encode(b, a << 1 | 1)])


def first_links(graph: Graph, visited: NodeArray) -> Array:
    """Return each other node's link to the earliest of its neighbours in `visited`, or NO_LINK.

    A link is twice the neighbour's position, plus one if no row leads from there to the node.
    """
    nodes = graph.nodes
    seen, link = np.zeros(nodes, dtype=np.bool_), np.zeros(nodes, dtype=np.uint32)
    seen[visited], link[visited] = True, np.arange(0, 2 * len(visited), 2, dtype=np.uint32)

    def add(least: Array, src: NodeArray, dst: NodeArray) -> Array:
        _offer_links(src, dst, marked_ends(src, dst, seen), link, least)
        return least

    return graph.fold(Fold(lambda: np.full(nodes, NO_LINK), add, np.minimum))


@_twinned
def _offer_links(src: NodeArray, dst: NodeArray, ends: Array, link: Array, least: Array) -> None:
    for end, inside, outside in ((SRC, src, dst), (DST, dst, src)):
        rows = np.flatnonzero(ends == end)
        offers = link.take(inside.take(rows)) + np.uint32(end == DST)
        np.minimum.at(least, outside.take(rows), offers)
