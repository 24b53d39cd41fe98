"""Each node's record of answers: now, and as it stood after each round."""

from __future__ import annotations

from itertools import product

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs
from linkspark.graph.edges import Graph
from linkspark.models.base import Columns

Answers = tuple[NodeArray, NodeArray, Signs]
_SIDES = ("given", "received")


def kindness(negative: Array, answers: Array, base: np.float32) -> Array:
    """Return the smoothed share of positive answers, less that of the whole graph."""
    return (base * answers - negative) / (answers + 2)


def count_answers(graph: Graph, answers: Answers) -> Columns:
    """Return the answers, and the negative ones, that each node has given and received."""
    src, dst, sign = answers
    counts = {}
    for kind, among in (("answers", src != dst), ("negative", (src != dst) & (sign < 0))):
        given, received = (np.bincount(end[among], minlength=graph.nodes) for end in (src, dst))
        if graph.undirected:
            given = received = given + received
        counts[f"{kind}_given"] = given.astype(np.int32)
        counts[f"{kind}_received"] = received.astype(np.int32)
    return counts


def tally_by_turn(
    graph: Graph, answers: Answers, turn: Array, picked: Array, base: np.float32
) -> tuple[Columns, dict[str, Columns]]:
    """Return all nodes' records, and by side those of the picked answers' ends.

    The latter are from the end of the answer's own turn, without the answer. Besides the counts,
    a record has `partners`: the sum of the kindness of the other ends.
    """
    src, dst, sign = answers
    now: Columns = {}
    for kind in ("answers", "negative", "partners"):
        now[f"{kind}_given"] = given = np.zeros(graph.nodes)
        now[f"{kind}_received"] = given if graph.undirected else given.copy()
    then = {side: {name: np.zeros(len(picked)) for name in now} for side in _SIDES}

    for current in np.flatnonzero(np.bincount(turn)):
        new = np.flatnonzero(turn == current)
        ends = dict(zip(_SIDES, (src[new], dst[new]), strict=True))
        proper = (ends["given"] != ends["received"]).astype(np.float64)
        added = {}
        for side, (kind, values) in product(
            _SIDES, (("answers", proper), ("negative", proper * (sign[new] < 0)))
        ):
            added[f"{kind}_{side}"] = values
            np.add.at(now[f"{kind}_{side}"], ends[side], values)
        for side, far in (_SIDES, _SIDES[::-1]):
            negative, total = (
                now[name][ends[far]] - added[name] for name in (f"negative_{far}", f"answers_{far}")
            )
            added[f"partners_{side}"] = values = proper * kindness(negative, total, base)
            np.add.at(now[f"partners_{side}"], ends[side], values)

        due = np.flatnonzero(turn[picked] == current)
        place = new.searchsorted(picked[due])
        for side, name in product(_SIDES, now):
            kind, record = name.split("_")
            own = added[f"{kind}_{side}"][place] * (graph.undirected or side == record)
            then[side][name][due] = now[name][ends[side][place]] - own
    return now, then
