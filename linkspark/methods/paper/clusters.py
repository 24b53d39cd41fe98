"""The paper's methods as one: clusters spanned by asked trees, and a bridge for adjacent ones."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from linkspark.errors import InputError
from linkspark.graph.arrays import (
    NONE,
    Array,
    EdgeCodes,
    NodeArray,
    Signs,
    encode,
    encode_unordered,
)
from linkspark.graph.edges import Graph, for_edges
from linkspark.graph.forest import (
    Forest,
    depths,
    eccentricities,
    forest_edges,
    parities,
    roots,
    subtree_sums,
)
from linkspark.graph.known import Known
from linkspark.graph.passes import degrees, least_per_key
from linkspark.graph.scatter import gather
from linkspark.graph.search import bfs_forest, forest_of
from linkspark.methods.base import Choice, Fit, Method, Request
from linkspark.methods.paper.path_lengths import path_facts
from linkspark.models.base import Stored
from linkspark.models.paths import PathModel

# Every k up to here is tried, or as many as this many row visits pay for; beyond, bisection.
_ALWAYS_TRIED, _AFFORDABLE_VISITS = 16, 10**8


class _Layout(NamedTuple):
    k: int
    forest: Forest
    bridges: EdgeCodes
    #: The tree edges and the bridges that are not known yet.
    new_branches: EdgeCodes
    new_bridges: EdgeCodes

    @property
    def questions(self) -> int:
        return len(self.new_branches) + len(self.new_bridges)


class ClusterMethod(Method):
    """A method that differs from the others only in how it splits the nodes."""

    #: Whether the clusters are whole components, so that there are no bridges.
    spans_components = False
    node_bytes, question_bytes = 200, 120

    @abstractmethod
    def partition(self, graph: Graph, k: int) -> Forest:
        """Return a forest of the graph's rows with one tree for each cluster."""

    def choose(self, graph: Graph, known: Known, request: Request) -> Choice:
        if self.takes_k and request.k is None and request.budget is not None:
            layout = self._smallest_that_fits(graph, known, request.budget, request.capacity)
        else:
            k = request.k or _default_k(graph.nodes)
            layout = self._lay_out(graph, known, k, request.capacity)
        self._check_size(layout, request)
        forest = layout.forest
        design = Stored(
            nodes={"parent": forest.parent, "edge": forest.edge, "order": forest.order},
            tables={"bridges": {"edge": layout.bridges}},
        )
        facts = {"k": layout.k} if self.takes_k else {}
        facts |= path_facts(graph, forest, layout.bridges, self.spans_components)
        return Choice(_most_useful_first(graph, layout), design=design, facts=facts)

    def fit(self, graph: Graph, known: Known, design: Stored | None) -> Fit:
        facts: dict[str, Any] = {}
        if design is None:
            forest, bridges = self._from_answers(graph, known)
            longest = int(eccentricities(forest).max())
            facts = {"longest_path": longest, "error_bound_factor": longest + 1}
        else:
            forest, bridges = Forest(**design.nodes), design.tables["bridges"]["edge"]
        branch = np.flatnonzero(forest.parent != NONE)
        sign = np.zeros(graph.nodes, dtype=np.int8)
        sign[branch] = _either_way(known, forest.edge[branch])
        # A branch without an answer leaves its subtree as a cluster of its own.
        forest = forest._replace(parent=np.where(sign == 0, np.int32(NONE), forest.parent))
        answer = _either_way(known, bridges)
        model = PathModel(
            roots(forest),
            parities(forest, sign),
            forest.parent,
            bridges[answer != 0],
            answer[answer != 0],
        )
        missing = len(branch) + len(bridges) - np.count_nonzero(sign) - len(model.bridges)
        warning = f"{missing:,} needed answers are missing. Rows whose path they cut get the prior."
        return Fit(model, facts, (warning,) if missing else ())

    @staticmethod
    def _from_answers(graph: Graph, known: Known) -> tuple[Forest, EdgeCodes]:
        return forest_of(known.edges[known.sign != 0], graph.nodes), np.empty(0, dtype=np.int64)

    def _lay_out(self, graph: Graph, known: Known, k: int, most: int) -> _Layout:
        """Return the layout for `k`. Past `most` new questions, the bridges are cut short."""
        forest = self.partition(graph, k)
        bridges = np.empty(0, dtype=np.int64)
        if not self.spans_components:
            bridges = find_bridges(graph, roots(forest), most + len(known) + 1)
        new = (_unsettled(known, edges) for edges in (forest_edges(forest), bridges))
        return _Layout(k, forest, bridges, *new)

    def _smallest_that_fits(self, graph: Graph, known: Known, budget: int, most: int) -> _Layout:
        def attempt(k: int) -> _Layout | None:
            layout = self._lay_out(graph, known, k, min(budget, most))
            return layout if layout.questions <= min(budget, most) else None

        # One more than the tree's height cuts nothing, which is the least that any k asks.
        high = max(int(depths(graph.once(bfs_forest)).max()) + 1, 2)
        best = self._lay_out(graph, known, high, most)
        if best.questions > budget and not len(known):
            return best
        low = min(high, max(_ALWAYS_TRIED, _AFFORDABLE_VISITS // graph.rows))
        for k in range(2, low + 1):
            if layout := attempt(k):
                return layout
        while high - low > 1:
            middle = (low + high) // 2
            if layout := attempt(middle):
                best, high = layout, middle
            else:
                low = middle
        return best

    def _check_size(self, layout: _Layout, request: Request) -> None:
        what = self.name + (f" with k = {request.k}" if request.k else "")
        other = "raise --k, " if self.takes_k and request.k else ""
        if layout.questions > request.capacity:
            raise InputError(
                f"{what} needs more than {request.capacity:,} questions here, the most that the "
                f"driver's memory holds.\nGive it more memory, {other}or use --method auto."
            )
        if request.budget is not None and layout.questions > request.budget:
            raise InputError(
                f"{what} needs {layout.questions} questions here, and the budget is "
                f"{request.budget}.\nRaise --budget, {other}or use --method auto, which takes "
                "any budget."
            )


def find_bridges(graph: Graph, cluster: NodeArray, limit: int | None = None) -> EdgeCodes:
    """Return one row for each pair of adjacent clusters."""

    def offer(src: NodeArray, dst: NodeArray) -> tuple[Array, Array]:
        a, b = gather(src, cluster), gather(dst, cluster)
        apart = np.flatnonzero(a != b)
        return encode_unordered(a, b).take(apart), encode(src, dst).take(apart)

    return least_per_key(graph, offer, limit)[1]


def _default_k(nodes: int) -> int:
    return max(round(nodes ** (1 / 3)), 2)


def _either_way(known: Known, edges: EdgeCodes) -> Signs:
    """Return each edge's answer, or else its reverse's: trees and stars ignore direction."""

    def answer(src: NodeArray, dst: NodeArray) -> Signs:
        sign = known.sign_of(src, dst)
        unknown = np.flatnonzero(sign == 0)
        sign[unknown] = known.sign_of(dst[unknown], src[unknown])
        return sign

    return for_edges(answer, edges)


def _unsettled(known: Known, edges: EdgeCodes) -> EdgeCodes:
    if not len(known):
        return edges
    return edges[(for_edges(known.find, edges) == NONE) & (_either_way(known, edges) == 0)]


def _most_useful_first(graph: Graph, layout: _Layout) -> EdgeCodes:
    """Order the branches, then the bridges, by how many rows depend on them.

    A branch never comes before the one above it, so any first part of the list is connected.
    """
    forest = layout.forest
    below = subtree_sums(forest, graph.once(degrees).sum(axis=0))
    # Rounding to powers of two keeps the order between parents and children, and sorts in
    # linear time.
    weight = np.log2(below + 1).astype(np.int8)

    def heaviest_first(edges: EdgeCodes, weight: Array, join: np.ufunc) -> EdgeCodes:
        rank = for_edges(lambda a, b: -join(gather(a, weight), gather(b, weight)), edges)
        return edges.take(np.argsort(rank, kind="stable"))

    branches = heaviest_first(layout.new_branches, weight, np.minimum)
    return np.concatenate(
        [branches, heaviest_first(layout.new_bridges, weight[roots(forest)], np.add)]
    )
