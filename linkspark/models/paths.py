"""The paper's predictor: the product of the answers along a path."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from linkspark.graph.arrays import (
    NONE,
    Array,
    EdgeCodes,
    NodeArray,
    Signs,
    decode,
    encode_unordered,
)
from linkspark.graph.edges import Graph, for_edges
from linkspark.graph.known import Known
from linkspark.graph.lookup import Lookup
from linkspark.graph.scatter import gather
from linkspark.models.base import PATH, PRIOR, Explanation, Model, Prediction, Step, Stored


class PathModel(Model):
    """Predicts parity[u] * parity[v] * bridge[cluster[u], cluster[v]].

    A cluster is a tree of answered edges, named after its root. No two bridges join the same
    pair of clusters.
    """

    kind = "paths"
    has_probabilities = False

    def __init__(
        self,
        cluster: NodeArray,
        parity: Signs,
        parent: NodeArray,
        bridges: EdgeCodes,
        bridge_answer: Signs,
    ) -> None:
        self.cluster, self.parity, self.parent = cluster, parity, parent
        self.bridges, self.bridge_answer = bridges, bridge_answer
        # For each node, twice its cluster's rank, plus one for parity -1. In the narrowest type,
        # since scoring a row is mostly waiting for two of these.
        rank = np.cumsum(np.bincount(cluster) > 0) - 1
        narrow = np.min_scalar_type(2 * rank.max(initial=0) + 1)
        self._camp = camp = (2 * rank.take(cluster) + (parity < 0)).astype(narrow)

        def bridged(src: NodeArray, dst: NodeArray) -> Array:
            """Return the code of the two clusters, times the product of the ends' parities."""
            a, b = gather(src, camp), gather(dst, camp)
            return encode_unordered(a >> 1, b >> 1) * _product(a, b)

        pairs = for_edges(bridged, bridges)
        # The last entry is what NONE selects: no bridge, no sign.
        self._between = np.append(np.where(pairs < 0, -bridge_answer, bridge_answer), np.int8(0))
        self._pairs = Lookup(np.abs(pairs, out=pairs))

    def predict(
        self, src: NodeArray, dst: NodeArray, known: Known, values: Array | None = None
    ) -> Prediction:
        a, b = gather(src, self._camp), gather(dst, self._camp)
        sign, apart = _product(a, b), np.flatnonzero((a ^ b) > 1)
        sign[apart] *= gather(self._bridge(a.take(apart), b.take(apart)), self._between)
        return Prediction(sign, (sign == 0) * np.int8(PRIOR - PATH) + np.int8(PATH), None)

    def explain(self, src: int, dst: int, known: Known, values: Array | None = None) -> Explanation:
        here, there = self.cluster[[src]], self.cluster[[dst]]
        if here == there:
            return Explanation(path=self._walk(src, dst))
        (bridge,) = self._bridge(self._camp[[src]], self._camp[[dst]])
        if bridge == NONE:
            return Explanation()
        near, far = (int(end) for end in decode(self.bridges[bridge]))
        if self.cluster[near] != here:
            near, far = far, near
        crossing = Step(near, far, int(self.bridge_answer[bridge]))
        return Explanation(path=(*self._walk(src, near), crossing, *self._walk(far, dst)))

    def groups(self) -> Array:
        """Return a number for each of the two camps of each set of clusters that bridges connect.

        Bridges can contradict each other, so those of a breadth-first tree decide.
        """
        if not len(self.bridges):
            return self._camp.astype(np.int64)
        from linkspark.graph.forest import parities, roots
        from linkspark.graph.search import bfs_forest

        cluster = self._camp >> 1
        forest = bfs_forest(Graph.of_edges(self._pairs.keys, int(cluster.max()) + 1))
        turned = parities(forest, self._between.take(self._pairs.find(forest.edge))) < 0
        return (2 * roots(forest).astype(np.int64) + turned).take(cluster) ^ (self.parity < 0)

    def stored(self) -> Stored:
        return Stored(
            nodes={"cluster": self.cluster, "camp": self.parity, "parent": self.parent},
            tables={"bridges": {"edge": self.bridges, "sign": self.bridge_answer}},
        )

    @classmethod
    def restore(cls, stored: Stored) -> PathModel:
        nodes, bridges = stored.nodes, stored.tables["bridges"]
        return cls(
            nodes["cluster"], nodes["camp"], nodes["parent"], bridges["edge"], bridges["sign"]
        )

    def __getstate__(self) -> dict[str, Array | Lookup]:
        """Executors only score, so they get no more than that needs."""
        return {name: value for name, value in vars(self).items() if name.startswith("_")}

    def _bridge(self, a: Array, b: Array) -> NodeArray:
        return self._pairs.find(encode_unordered(a >> 1, b >> 1))

    def _walk(self, start: int, end: int) -> tuple[Step, ...]:
        up, down = self._to_root(start), self._to_root(end)
        while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
            up.pop(), down.pop()
        route = pairwise(up + down[-2::-1])
        return tuple(Step(a, b, int(self.parity[a] * self.parity[b])) for a, b in route)

    def _to_root(self, node: int) -> list[int]:
        chain = [node]
        while self.parent[chain[-1]] != NONE:
            chain.append(int(self.parent[chain[-1]]))
        return chain


def _product(a: Array, b: Array) -> Signs:
    """Return the product of the parities in two arrays of camps."""
    return 1 - 2 * ((a ^ b) & 1).astype(np.int8)
