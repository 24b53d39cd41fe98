"""CCCC, the constrained circuit covering classifier that the paper compares its bounds with.

It is from Cesa-Bianchi, Gentile, Vitale and Zappella, COLT 2012. This code follows a description
that has NOT been checked against that text. For a parameter 3 < rho <= m/n:

1. Split the edges into parts of at most rho * n. In each part, ask a spanning forest.
2. Going up the forest, cut off each subtree that at least sqrt(the part's size) unasked edges
   join to what is left. Edges inside such a piece are predicted by their tree paths.
3. Order the edges that leave a piece by a depth-first visit of their outer ends, and cut them
   into sheaves of rho + 1 to 2 rho + 1. Ask one edge of each sheaf: the bridge for the others.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from linkspark.experiments.circuits import Circuits
from linkspark.graph.arrays import NONE, Array, NodeArray, Signs, encode
from linkspark.graph.compiled import kernel
from linkspark.graph.forest import Forest, parities, subtree_sums
from linkspark.graph.search import forest_of


def rho_for(share: float, nodes: int, edges: int) -> Fraction | None:
    """Return the rho of as many full parts as fit in `share`, or None if no rho is allowed.

    A part costs at most 2n questions. There is always one, even if it costs more than `share`.
    """
    rho = Fraction(edges, nodes * max(int(share * edges / (2 * nodes)), 1))
    return rho if rho > 3 else None


def load_bound(rho: Fraction, nodes: int) -> float:
    """Return the most circuits that one asked edge can lie on: 6 rho^1.5 sqrt(n).

    With t = sqrt(rho n), fewer than t edges leave the subtree below a tree edge, and each puts at
    most a sheaf's 2 rho circuits on it. At most t pieces are cut off elsewhere, and each has at
    most two sheaves whose outer ends lie both inside and outside that subtree.
    """
    return 6 * float(rho) ** 1.5 * math.sqrt(nodes)


class CCCC:
    """Holds `asked`, a mask of the distinct undirected edges, and `circuits` for the others."""

    def __init__(self, nodes: int, src: Array, dst: Array, rho: Fraction, seed: int) -> None:
        if not 3 < rho <= Fraction(len(src), nodes):
            raise ValueError(f"rho must be above 3 and at most {len(src)}/{nodes}, not {rho}")
        rng = np.random.default_rng(seed)
        parts = math.ceil(len(src) / (rho * nodes))
        # Each part has its own copy of the nodes, so one forest serves all. The parts are of equal
        # size, so that every piece has enough edges for a sheaf.
        first = rng.permutation(len(src)) % parts * nodes
        shuffled = rng.permutation(nodes)
        src, dst = first + shuffled[src], first + shuffled[dst]
        self._forest = forest = forest_of(encode(src, dst), parts * nodes)
        self._below = np.where(forest.parent[src] == dst, src, dst)
        self._in_tree = forest.parent[self._below] == src + dst - self._below

        rest = np.flatnonzero(~self._in_tree)
        visit, piece = _pieces(forest, src[rest], dst[rest], math.sqrt(len(src) / parts))
        # An edge leaves the piece that is cut off first, whose top is visited later.
        inner = np.where(piece[src] > piece[dst], src, dst)
        outer = src + dst - inner
        leaving = rest[piece[src[rest]] != piece[dst[rest]]]
        leaving = leaving[np.lexsort([visit[outer[leaving]], piece[inner[leaving]]])]
        bridge = np.full(len(src), NONE)
        bridge[leaving] = leaving[_sheaf_heads(piece[inner[leaving]], math.floor(rho) + 1)]

        self.asked = self._in_tree | (bridge == np.arange(len(src)))
        self._bridge = bridge = bridge[~self.asked]
        start, stop = inner[~self.asked], outer[~self.asked]
        near, far = (np.where(bridge == NONE, stop, end[bridge]) for end in (inner, outer))
        self.circuits = Circuits(forest.parent, start, near, far, stop)

    def predict(self, answers: Signs) -> Signs:
        """Return the signs of the edges not asked, given those of the asked ones."""
        # The last entry is what NONE selects: no bridge, no change of sign.
        sign = np.ones(len(self.asked) + 1, dtype=np.int8)
        sign[:-1][self.asked] = answers
        to_parent = np.ones(len(self._forest.parent), dtype=np.int8)
        to_parent[self._below[self._in_tree]] = sign[:-1][self._in_tree]
        parity = parities(self._forest, to_parent)
        _, src, near, far, dst = self.circuits
        return parity[src] * parity[near] * sign[self._bridge] * parity[far] * parity[dst]


def _sheaf_heads(piece: Array, least: int) -> Array:
    """Return where each edge's sheaf starts. A piece's last sheaf takes the remainder."""
    start, stop = piece.searchsorted(piece), piece.searchsorted(piece, "right")
    sheaf = np.minimum(np.arange(len(piece)), stop - least) - start
    return start + sheaf // least * least


def _pieces(forest: Forest, src: Array, dst: Array, least: float) -> tuple[Array, Array]:
    """Return each node's place in a depth-first visit, and the place of its piece's top."""
    nodes = len(forest.parent)
    size = subtree_sums(forest, np.ones(nodes, dtype=np.int64))
    visit = _preorder(forest, size)
    node = np.argsort(visit)
    parent = np.append(visit, NONE)[forest.parent[node]]
    ends = visit[np.append(src, dst)], visit[np.append(dst, src)]
    unasked = csr_array((np.ones(2 * len(src), dtype=np.bool_), ends), shape=(nodes, nodes))
    return visit, _cut(parent, size[node], unasked.indptr, unasked.indices, least)[visit]


@kernel
def _preorder(forest: Forest, size: Array) -> NodeArray:
    visit = np.empty_like(forest.parent)
    free = np.zeros(len(size) + 1, np.int64)  # The last entry is for the roots.
    for node in forest.order:
        up = forest.parent[node]
        visit[node], free[node] = free[up], free[up] + 1
        free[up] += size[node]
    return visit


@kernel
def _cut(parent: Array, size: Array, starts: Array, neighbour: Array, least: float) -> Array:
    """Return the top of each node's piece. Nodes are in depth-first order, and taken backwards."""
    top, leaving, jump = np.full(len(size), NONE), np.zeros(len(size), np.int64), parent.copy()

    def holder(other: int, node: int) -> int:
        # The lowest common ancestor, which by now holds the count of `other`.
        found = other
        while found > node:
            found = jump[found]
        while other > node:
            jump[other], other = found, jump[other]
        return found

    for node in range(len(size) - 1, -1, -1):
        for other in neighbour[starts[node] : starts[node + 1]]:
            if top[other] == NONE:
                leaving[node] += 1
                if other > node:
                    leaving[holder(other, node)] -= 2
        if parent[node] != NONE and leaving[node] < least:
            leaving[parent[node]] += leaving[node]
            continue
        member, end = node, node + size[node]
        while member < end:
            if top[member] != NONE:
                member += size[member]
                continue
            top[member] = node
            for other in neighbour[starts[member] : starts[member + 1]]:
                if other >= end and top[other] == NONE:
                    # The edge is gone: take back its 1 at `other` and its -2 above.
                    leaving[holder(other, node)] += 1
            member += 1
    return top
