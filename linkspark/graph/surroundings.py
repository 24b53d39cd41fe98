"""What the rows say about each node without any sign."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, NodeArray, decode, edge_keys
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.lookup import Lookup
from linkspark.graph.pairs import holds_pair, pair_filter
from linkspark.graph.passes import count_type, degrees, without_loops
from linkspark.graph.scatter import add_from, count_at

# Values are summed as multiples of 1/_SCALE: such sums are exact, so their order cannot matter.
_SCALE = 1024


def place_features(graph: Graph) -> dict[str, Array]:
    """Return each node's log(1 + degree), reciprocity and mean log(1 + degree) of its neighbours.

    Reciprocity is the share of its rows whose reverse is a row too. Each feature is centred, so
    that its mean over the ends of all rows is 0.
    """
    out, into = graph.once(degrees)
    ends = out + into

    def centred(values: Array) -> Array:
        return (values - np.sum(values * ends) / max(ends.sum(), 1)).astype(np.float32)

    if graph.undirected:
        degree = centred(np.log1p(ends))
        around = neighbour_sums(graph, degree, degree, np.empty(0, dtype=np.int64))[0]
        return {"degree": degree, "neighbours' degree": centred(around.sum(axis=0) / (ends + 1))}

    out_degree, in_degree = centred(np.log1p(out)), centred(np.log1p(into))
    # As complex numbers, two values travel in one gather and one scatter.
    both = (_on_grid(out_degree) + 1j * _on_grid(in_degree)).astype(np.complex64)
    pairs, nodes = graph.once(pair_filter), graph.nodes

    def add(state: list[Array], src: NodeArray, dst: NodeArray) -> list[Array]:
        src, dst = without_loops(src, dst)
        add_from(src, dst, both, state[0])
        add_from(dst, src, both, state[1])
        count_at(src.take(np.flatnonzero(holds_pair(pairs, dst, src))), state[2])
        return state

    kinds = (np.complex128, np.complex128, count_type(graph))
    targets, sources, mutual = graph.fold(
        Fold(lambda: [np.zeros(nodes, kind) for kind in kinds], add, _add_each)
    )
    return {
        "out-degree": out_degree,
        "in-degree": in_degree,
        "returned to it": centred(3 * (mutual + 0.5) / (out + 1)),
        "returned by it": centred(3 * (np.minimum(mutual, into) + 0.5) / (into + 1)),
        "targets' out-degree": centred(targets.real / (out + 1)),
        "targets' in-degree": centred(targets.imag / (out + 1)),
        "sources' out-degree": centred(sources.real / (into + 1)),
        "sources' in-degree": centred(sources.imag / (into + 1)),
    }


def neighbour_sums(
    graph: Graph, as_source: Array, as_target: Array, edges: EdgeCodes
) -> tuple[Array, Array]:
    """Return the sums of a value over each node's targets and over its sources.

    The same pass counts the rows of each of `edges`.
    """
    as_source, as_target = _on_grid(as_source), _on_grid(as_target)
    wanted, nodes = _Wanted(edges, graph.undirected), graph.nodes

    def add(state: list[Array], src: NodeArray, dst: NodeArray) -> list[Array]:
        src, dst = without_loops(src, dst)
        add_from(src, dst, as_target, state[0][0])
        add_from(dst, src, as_source, state[0][1])
        wanted.count(state[1], src, dst)
        return state

    sums, copies = graph.fold(Fold(lambda: [np.zeros((2, nodes)), wanted.zeros()], add, _add_each))
    return sums, copies


def rows_of(graph: Graph, edges: EdgeCodes) -> Array:
    """Return how many rows each of some distinct edges has."""
    wanted = _Wanted(edges, graph.undirected)
    return graph.fold(Fold(wanted.zeros, wanted.count, np.add))


class _Wanted:
    """Counts the rows of a few edges."""

    def __init__(self, edges: EdgeCodes, undirected: bool) -> None:
        self._undirected = undirected
        self._lookup = Lookup(edge_keys(*decode(edges), undirected))

    def zeros(self) -> Array:
        return np.zeros(len(self._lookup), dtype=np.int64)

    def count(self, counts: Array, src: NodeArray, dst: NodeArray) -> Array:
        position = self._lookup.find(edge_keys(src, dst, self._undirected))
        count_at(position[position != NONE], counts)
        return counts


def _on_grid(values: Array) -> Array:
    return (np.round(values * _SCALE) / _SCALE).astype(np.float32)


def _add_each(a: list[Array], b: list[Array]) -> list[Array]:
    return [np.add(mine, theirs) for mine, theirs in zip(a, b, strict=True)]
