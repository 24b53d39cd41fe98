"""Whether to look for many groups at all. The search is slow, and most signed networks have none."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array, EdgeCodes, NodeArray, decode, encode
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.passes import degrees, distinct
from linkspark.methods.learned.linking import ROOM
from linkspark.methods.learned.regression import log_loss
from linkspark.methods.learned.scoring import Scores, constant_loss

_PROBES, _MOST_NEIGHBOURS = 500, 500
#: Below these shares of the signs' entropy, tendencies and two camps explain too little.
_EXPLAINED_BY_TRUST, _EXPLAINED_BY_CAMPS = 0.1, 0.45
#: In a table of pairs, the ends of a positive row share at least this much of their neighbours.
_CLOSE_KNIT = 0.15


def may_have_groups(graph: Graph, known: Known, picked: Array, scores: Scores) -> bool:
    """Say yes if neighbours are close-knit, or on a small graph if little else explains the signs."""
    sign = known.sign[picked]
    if graph.rows <= ROOM:
        explained = 1 - log_loss(scores.held_out, sign).sum() / constant_loss(sign).sum()
        enough = _EXPLAINED_BY_TRUST if scores.camps is None else _EXPLAINED_BY_CAMPS
        if graph.evidence or graph.side is not None or explained < enough:
            return True
    if graph.side is not None:
        return graph.evidence is not None
    positive = known.edges[picked[sign > 0]]
    return _overlap(graph, positive[:: len(positive) // _PROBES + 1]) > _CLOSE_KNIT


def _overlap(graph: Graph, edges: EdgeCodes) -> float:
    """Return the mean share of an edge's ends' neighbours that they have in common, by one pass."""
    src, dst = decode(edges)
    degree = graph.once(degrees).sum(axis=0)
    light = np.maximum(degree[src], degree[dst]) <= _MOST_NEIGHBOURS
    src, dst, probed = src[light], dst[light], np.zeros(graph.nodes, dtype=np.bool_)
    probed[src] = probed[dst] = True

    def around(a: NodeArray, b: NodeArray) -> EdgeCodes:
        out, into = np.flatnonzero(probed.take(a)), np.flatnonzero(probed.take(b))
        return np.concatenate([encode(a[out], b[out]), encode(b[into], a[into])])

    node, neighbour = decode(distinct(graph.source, around))
    lists = [
        map(
            neighbour.__getitem__,
            map(slice, node.searchsorted(end), node.searchsorted(end, "right")),
        )
        for end in (src, dst)
    ]
    shares = [
        len(np.intersect1d(a, b, assume_unique=True)) / max(len(a), len(b), 1)
        for a, b in zip(*lists, strict=True)
    ]
    return float(np.sum(shares) / max(len(edges), 1))
