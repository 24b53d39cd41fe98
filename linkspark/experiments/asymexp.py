"""The paper's baseline: the exponential of the known signs' matrix, cut to z eigenvalues."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from linkspark.graph.arrays import Array, Signs

# Below this, a unit vector's entry or a sum's share of its terms is the solver's rounding.
_NOISE = 1e-11


class ASymExp:
    """Holds the `rank` largest eigenvalues for distinct undirected edges with known signs."""

    def __init__(self, nodes: int, src: Array, dst: Array, sign: Array, rank: int) -> None:
        half = coo_array((sign.astype(np.float64), (src, dst)), shape=(nodes, nodes))
        matrix = (half + half.T).tocsr()
        if not matrix.nnz:
            values, vectors = np.zeros(1), np.zeros((nodes, 1))
        elif nodes <= 2 * rank + 1:
            # Lanczos needs more dimensions than this; the matrix is no larger than its basis.
            values, vectors = np.linalg.eigh(matrix.toarray())
        else:
            start = np.random.default_rng(0).standard_normal(nodes)
            values, vectors = eigsh(matrix, rank, which="LA", v0=start)
        largest = np.argsort(-values)[:rank]
        self._values = values[largest]
        self._vectors = np.ascontiguousarray(vectors[:, largest].T)
        self._vectors[np.abs(self._vectors) < _NOISE] = 0
        self._component = connected_components(matrix, directed=False)[1]

    def predict(self, src: Array, dst: Array, z: int) -> Signs:
        """Return the sign of each pair's entry in U exp(D) U', or 0 where that entry is 0."""
        total, size, scale = np.zeros(len(src)), np.zeros(len(src)), np.full(len(src), -np.inf)
        for value, vector in zip(self._values[:z], self._vectors, strict=False):
            term = vector.take(src) * vector.take(dst)
            # Each entry is divided by its own leading exponential, so that it neither overflows
            # nor vanishes beside a larger eigenvalue of another component.
            scale[(size == 0) & (term != 0)] = value
            term *= np.exp(np.minimum(value - scale, 0))
            total += term
            size += np.abs(term)
        joined = self._component.take(src) == self._component.take(dst)
        return (np.sign(total) * (joined & (np.abs(total) > _NOISE * size))).astype(np.int8)
