"""Belief propagation for two camps, over a list of signed edges."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, NodeArray
from linkspark.graph.compiled import kernel

#: Half the log-odds of a node whose camp is given.
CERTAIN = 30.0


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
    order, root = _breadth_first(src, dst, degree, np.argsort(-capped, kind="stable"))
    starts = np.concatenate([[0], np.cumsum(degree[order])])
    free = np.empty(nodes, dtype=np.int64)
    free[order] = starts[:-1]
    return Links(order, root, starts, *_slots(src, dst, free))


@kernel
def _breadth_first(
    src: NodeArray, dst: NodeArray, degree: Array, candidates: Array
) -> tuple[NodeArray, NodeArray]:
    first = np.cumsum(degree)
    other = np.empty(2 * len(src), dtype=np.int32)
    for edge in range(len(src)):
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
        here, there = free[src[edge]], free[dst[edge]]
        free[src[edge]] += 1
        free[dst[edge]] += 1
        slot[edge], twin[here], twin[there] = here, there, here
    return twin, slot


@kernel
def sweep(
    links: Links, coupling: Array, field: Array, heard: Array, cavity: Array, belief: Array
) -> float:
    """Update every node in turn, and return the sum of the changes in `belief`.

    By slot, `coupling` is the edge's sign times 1 - 2p, `heard` the half log-odds that arrive over
    it, and `cavity` the node's expected camp without them. By rank, `field` is the prior half
    log-odds and `belief` the expected camp, from -1 to 1.
    """
    change = 0.0
    for node in range(len(belief)):
        first, last = links.starts[node], links.starts[node + 1]
        if first == last:
            # Nodes without edges come last.
            break
        total = field[node]
        for slot in range(first, last):
            total += heard[slot]
        for slot in range(first, last):
            cavity[slot] = alone = _tanh(total - heard[slot])
            heard[links.twin[slot]] = _atanh(coupling[slot] * alone)
        expected = _tanh(total)
        change += abs(expected - belief[node])
        belief[node] = expected
    return change


# One exp or log is much faster than libm's tanh and atanh; near zero it would lose the sign.
@kernel
def _tanh(x: float) -> float:
    return x if abs(x) < 1e-4 else 1 - 2 / (math.exp(2 * min(x, CERTAIN)) + 1)


@kernel
def _atanh(x: float) -> float:
    return x if abs(x) < 1e-4 else 0.5 * math.log((1 + x) / (1 - x))
