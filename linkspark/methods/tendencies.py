"""What a node's answers and its place in the graph say about the signs it gives and receives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs
from linkspark.graph.edges import Graph
from linkspark.graph.pairs import holds_pair, pair_filter
from linkspark.graph.passes import degrees, node_counts
from linkspark.methods.regression import Term

_SMOOTHING = 1.0


class Tendencies:
    """Features of nodes. As an answer's ends they leave that answer out, as for any other row."""

    def __init__(self, graph: Graph, src: NodeArray, dst: NodeArray, sign: Signs) -> None:
        self._undirected = graph.undirected
        self._place = graph.once(place_features)
        self._src, self._dst, self._sign = src, dst, sign
        self._base = (np.count_nonzero(sign < 0) + 1) / (len(sign) + 2)
        self._counts = count_answers(graph, src, dst, sign)

    def terms(self, picked: Array) -> dict[str, Term]:
        """Return the regression's terms for some of the answers."""
        src, dst, sign = self._src[picked], self._dst[picked], self._sign[picked]
        own = np.array([sign < 0, sign != 0]) * (src != dst)
        terms: dict[str, Term] = {}
        for role, nodes in (("given", src), ("received", dst)):
            for name, term in self._features(role, nodes, own):
                if name in terms:
                    term = term._replace(values=term.values + terms[name].values)
                terms[name] = term
        return terms

    def scores(self, role: str, weights: dict[str, float]) -> Array:
        """Return what each node adds to the log-odds of the signs it has "given" or "received"."""
        features = self._features(role, slice(None), np.zeros((2, 1), dtype=np.int32))
        return np.float32(0) + sum(
            term.values * np.float32(weights[name]) for name, term in features
        )

    def _features(self, role: str, nodes: Array | slice, own: Array) -> Iterator[tuple[str, Term]]:
        end = "end" if self._undirected else role
        for side in (role,) if self._undirected else ("given", "received"):
            negative, answers = (
                (self._counts[f"{kind}_{side}"][nodes] - less * (side == role)).astype(np.float32)
                for kind, less in zip(("negative", "answers"), own, strict=True)
            )
            name = f"{end} {'own' if side == role else 'other'}"
            base = np.float32(self._base)
            lean = np.log1p((answers - negative) / (_SMOOTHING * (1 - base)))
            lean -= np.log1p(negative / (_SMOOTHING * base))
            yield f"{name} lean", Term(lean, 0.5 * (side == role), 0.3)
            share = (base * answers - negative) / (answers + 2)
            yield f"{name} share", Term(share, 0, 1)
            yield f"{name} answers", Term(np.log1p(answers), 0, 0.2)
        for name, values in self._place.items():
            yield f"{end} {name}", Term(values[nodes], 0, 0.3)


def count_answers(graph: Graph, src: NodeArray, dst: NodeArray, sign: Signs) -> dict[str, Array]:
    """Return the answers, and the negative ones, that each node has given and received."""
    counts = {}
    for kind, among in (("answers", src != dst), ("negative", (src != dst) & (sign < 0))):
        given, received = (np.bincount(end[among], minlength=graph.nodes) for end in (src, dst))
        if graph.undirected:
            given = received = given + received
        counts[f"{kind}_given"] = given.astype(np.int32)
        counts[f"{kind}_received"] = received.astype(np.int32)
    return counts


def place_features(graph: Graph) -> dict[str, Array]:
    """Return what the rows say of each node without any sign, centred on the average row."""
    out, into = graph.once(degrees)
    if graph.undirected:
        features = {"degree": np.log1p(out + into)}
    else:
        pairs = graph.once(pair_filter)

        def returned(src: NodeArray, dst: NodeArray) -> tuple[Array]:
            return (src[holds_pair(pairs, dst, src) & (src != dst)],)

        (mutual,) = node_counts(graph, returned, 1)
        features = {
            "out-degree": np.log1p(out),
            "in-degree": np.log1p(into),
            "share returned": 3 * (mutual + 0.5) / (out + 1),
            "share it returns": 3 * (np.minimum(mutual, into) + 0.5) / (into + 1),
        }
    ends = out + into
    return {
        name: (values - np.sum(values * ends) / max(ends.sum(), 1)).astype(np.float32)
        for name, values in features.items()
    }
