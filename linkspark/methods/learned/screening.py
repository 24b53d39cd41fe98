"""What `auto` looks for. A search for groups is slow, and most signed networks have none."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, EdgeCodes, decode, encode
from linkspark.graph.edges import Graph
from linkspark.graph.frontier import entries_around
from linkspark.graph.known import Known
from linkspark.graph.passes import degrees
from linkspark.methods.learned.linking import ROOM
from linkspark.methods.learned.regression import log_loss
from linkspark.methods.learned.scoring import Scores, constant_loss

_PROBES, _MOST_NEIGHBOURS = 300, 1000
#: Below these shares of the signs' entropy, tendencies and two camps explain too little.
_EXPLAINED_BY_TRUST, _EXPLAINED_BY_CAMPS = 0.1, 0.45
#: So many nodes in neither of two camps may be a third.
_A_THIRD_CAMP = 0.05
#: Up to this many rows, a search costs too little to wait for two answers a node.
_SMALL = 300_000
#: The share of their neighbours that the ends of positive rows have in common, beyond chance, in
#: a table of pairs; and the least that groups need.
_CLOSE_KNIT, _LOOSE_KNIT = 0.15, 0.03


class Search(NamedTuple):
    #: For any number of groups, by merging.
    groups: bool
    #: For a few large camps, by a block model.
    camps: bool


def worth_a_search(graph: Graph, known: Known, picked: Array, scores: Scores | None) -> Search:
    """Decide from how well `scores` explain the answers, and from one pass over the rows."""
    small = graph.rows <= ROOM
    if scores is None or (small and graph.evidence):
        return Search(True, small)
    sign, camps = known.sign[picked], scores.camps
    explained = 1 - log_loss(scores.held_out, sign).sum() / constant_loss(sign).sum()
    puzzling = explained < _EXPLAINED_BY_TRUST
    if camps is not None:
        puzzling = explained < _EXPLAINED_BY_CAMPS or camps.neutral > _A_THIRD_CAMP
    if graph.side is not None:
        return Search(
            bool(graph.evidence) or (small and puzzling), small and (puzzling or not camps)
        )
    puzzling &= graph.rows <= _SMALL or (small and np.count_nonzero(known.sign) > 2 * graph.nodes)
    shared, by_chance = _overlap(graph, known.edges[picked[sign > 0][:_PROBES]])
    knit = shared - by_chance > _CLOSE_KNIT
    return Search(knit or (puzzling and shared > _LOOSE_KNIT), small and (knit or puzzling))


def _overlap(graph: Graph, edges: EdgeCodes) -> tuple[float, float]:
    """Return the mean share of their neighbours that the edges' ends share, and that by chance."""
    src, dst = decode(edges)
    degree = graph.once(degrees).sum(axis=0)
    light = (np.maximum(degree[src], degree[dst]) <= _MOST_NEIGHBOURS) & (src != dst)
    src, dst = src[light], dst[light]
    # List each probe's neighbours through either end. One that is listed twice is shared.
    node, entry = decode(entries_around(graph, np.concatenate([src, dst])))
    node, neighbour = decode(np.unique(encode(node, entry >> 1)))
    ends, probe = np.concatenate([src, dst]), np.tile(np.arange(len(src)), 2)
    start = node.searchsorted(ends)
    count = node.searchsorted(ends, "right") - start
    slots = np.arange(count.sum()) + np.repeat(start - np.cumsum(count) + count, count)
    listed = np.sort(encode(np.repeat(probe, count), neighbour[slots]))
    shared = np.bincount(listed[1:][listed[1:] == listed[:-1]] >> 32, minlength=len(src))
    fewer, more = np.sort(count.reshape(2, -1), axis=0)
    return np.sum(shared / more.clip(1)) / len(edges), np.sum(fewer) / graph.nodes / len(edges)
