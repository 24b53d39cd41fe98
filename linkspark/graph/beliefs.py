"""Belief propagation for two camps, over a list of signed edges."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, NodeArray
from linkspark.graph.compiled import AHEAD, kernel, prefetch, prefetch_ahead

# A product of this many likelihoods stays far inside the range of a float.
_SAFE_PRODUCT = 32


class Links(NamedTuple):
    """Each edge twice, as a slot at either end. Nodes are renumbered in breadth-first order."""

    #: The node at each rank. Every component starts with its node of most edges.
    order: NodeArray
    #: By rank: the rank of the component's first node, and where the node's slots start.
    root: NodeArray
    starts: Array
    #: By slot: the same edge's slot at the other end.
    twin: Array
    #: By edge: its slot at the source.
    slot: Array


def links_of(src: NodeArray, dst: NodeArray, nodes: int) -> Links:
    """Return the links of edges without self-loops."""
    degree = np.bincount(src, minlength=nodes) + np.bincount(dst, minlength=nodes)
    capped = np.minimum(degree, 2**15 - 1).astype(np.int16)
    order, root = _breadth_first(
        src, dst, degree, np.cumsum(degree), np.argsort(-capped, kind="stable")
    )
    starts = np.concatenate([[0], np.cumsum(degree[order])])
    free = np.empty(nodes, dtype=np.int64)
    free[order] = starts[:-1]
    return Links(order, root, starts, *_slots(src, dst, free))


@kernel
def _breadth_first(
    src: NodeArray, dst: NodeArray, degree: Array, first: Array, candidates: Array
) -> tuple[NodeArray, NodeArray]:
    """`first` comes as the running sum of the degrees, and is used up."""
    other = np.empty(2 * len(src), dtype=np.int32)
    for edge in range(len(src)):
        prefetch_ahead(first, src, edge)
        prefetch_ahead(first, dst, edge)
        for here, there in ((src[edge], dst[edge]), (dst[edge], src[edge])):
            first[here] -= 1
            other[first[here]] = there
    order = np.empty(len(degree), dtype=np.int32)
    root = np.full(len(degree), NONE, dtype=np.int32)
    seen = np.zeros(len(degree), dtype=np.bool_)
    head = tail = 0
    for start in candidates:
        if seen[start]:
            continue
        top, order[tail], seen[start] = tail, start, True
        tail += 1
        while head < tail:
            prefetch(first, order[min(head + AHEAD, tail - 1)])
            prefetch(degree, order[min(head + AHEAD, tail - 1)])
            prefetch(other, first[order[min(head + AHEAD // 2, tail - 1)]])
            node, root[head] = order[head], top
            head += 1
            for near in other[first[node] : first[node] + degree[node]]:
                if not seen[near]:
                    order[tail], seen[near] = near, True
                    tail += 1
    return order, root


@kernel
def _slots(src: NodeArray, dst: NodeArray, free: Array) -> tuple[Array, Array]:
    twin = np.empty(2 * len(src), dtype=np.int64)
    slot = np.empty(len(src), dtype=np.int64)
    for edge in range(len(src)):
        prefetch_ahead(free, src, edge)
        prefetch_ahead(free, dst, edge)
        here, there = free[src[edge]], free[dst[edge]]
        free[src[edge]] += 1
        free[dst[edge]] += 1
        slot[edge], twin[here], twin[there] = here, there, here
    return twin, slot


@kernel
def sweep(
    links: Links, coupling: Array, prior: Array, heard: Array, cavity: Array, chance: Array
) -> float:
    """Update every node in turn, and return how far their expected camps moved in all.

    A node is in camp +1, in camp -1, or in neither (0), and an edge is positive with chance
    (1 + (1 - 2p) * camp * camp) / 2. That is linear in each camp, so a message is one number.
    By slot, `coupling` is the edge's sign times 1 - 2p, `cavity` the node's expected camp without
    the edge, and `heard` the coupling times the other end's cavity. By rank, `prior` and `chance`
    hold the chances of +1 and of -1.
    """
    change = 0.0
    for node in range(len(prior)):
        first, last = links.starts[node], links.starts[node + 1]
        if first == last:
            # Nodes without edges come last.
            break
        plus, minus, neither = _likelihoods(heard, first, last, prior[node, 1] > 0)
        neither *= 1 - prior[node, 0] - prior[node, 1]
        plus, minus = plus * prior[node, 0], minus * prior[node, 1]
        scale = 1 / (plus + minus + neither)
        plus, minus, neither = plus * scale, minus * scale, neither * scale
        for slot in range(first, last):
            prefetch_ahead(heard, links.twin, slot)
            up, down = plus * (1 - heard[slot]), minus * (1 + heard[slot])
            alone = (up - down) / (up + down + neither * (1 - heard[slot] ** 2))
            cavity[slot], heard[links.twin[slot]] = alone, coupling[slot] * alone
        change += abs(plus - minus - chance[node, 0] + chance[node, 1])
        chance[node, 0], chance[node, 1] = plus, minus
    return change


@kernel
def _likelihoods(
    heard: Array, first: int, last: int, may_be_minus: bool
) -> tuple[float, float, float]:
    """Return the likelihoods of camp +1, camp -1 and neither, up to a common factor."""
    plus = minus = 0.0
    for start in range(first, last, _SAFE_PRODUCT):
        up = down = 1.0
        for slot in range(start, min(start + _SAFE_PRODUCT, last)):
            up *= 1 + heard[slot]
            down *= 1 - heard[slot]
        if last - first <= _SAFE_PRODUCT:
            return up, down, 1.0
        plus += math.log(up)
        minus += math.log(down)
    top = max(plus, minus if may_be_minus else 0.0, 0.0)
    return math.exp(plus - top), math.exp(min(minus - top, 0.0)), math.exp(-top)
