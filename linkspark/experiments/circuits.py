"""Circuits: the asked edges whose signs are multiplied to predict an edge.

An asked edge's load is the number of circuits that it lies on. If its sign alone is flipped,
exactly those predictions go wrong.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, NodeArray, encode_unordered
from linkspark.graph.compiled import kernel


class Circuits(NamedTuple):
    """Circuit i follows a forest from `src[i]` to `dst[i]`, unless it has a bridge.

    Then it follows the forest to `near[i]`, crosses the bridge to `far[i]`, and goes on to
    `dst[i]`. Without a bridge, `near[i]` and `far[i]` are both `dst[i]`.
    """

    parent: NodeArray
    src: Array
    near: Array
    far: Array
    dst: Array

    def loads(self) -> tuple[Array, Array]:
        """Return the load of the edge above each node, and of each circuit's bridge (or 0)."""
        ends = np.append(self.src, self.far), np.append(self.near, self.dst)
        pair = encode_unordered(self.near, self.far)
        _, bridge, count = np.unique(pair, return_inverse=True, return_counts=True)
        return _paths_over(self.parent, *ends), count[bridge] * (self.near != self.far)

    def facts(self) -> dict[str, float]:
        """Return the largest load, and the mean length with the predicted edge counted in.

        That length is the optimality factor: the expected error / p, as the flip rate p goes to 0.
        """
        branches, bridges = self.loads()
        return {
            "factor": 1 + (branches.sum() + np.count_nonzero(bridges)) / len(self.src),
            "most_load": max(branches.max(), bridges.max()),
        }


@kernel
def _paths_over(parent: NodeArray, starts: Array, stops: Array) -> Array:
    load, above_start = np.zeros(len(parent), np.int64), np.full(len(parent), NONE)
    for path in range(len(starts)):
        node = starts[path]
        while node != NONE:
            above_start[node], node = path, parent[node]
        top = stops[path]
        while above_start[top] != path:
            load[top] += 1
            top = parent[top]
        node = starts[path]
        while node != top:
            load[node] += 1
            node = parent[node]
    return load
