"""The bridges between groups: which to ask about, and which joins are weakest.

Merging the groups two at a time puts every row on one bridge: the rows between two groups when
they were joined, or when they stayed apart. One answer speaks for its whole bridge. So one question
for each bridge closes no cycle, and none follows from the others.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, encode, run_starts, uniform
from linkspark.models.groups import GroupModel
from linkspark.models.scores import logistic

if TYPE_CHECKING:
    from linkspark.methods.learned.lesson import Lesson

#: An answer that contradicts no other leaves this share of the doubt about its bridge.
_RELIEF = 0.3
#: A bridge whose answers agree is asked about again only if this many rows depend on it.
_WORTH_A_CHECK = 6
_LISTED = 10


class _Bridges(NamedTuple):
    #: By bridge: its row most worth asking, and its numbers of open rows and of answers.
    edge: EdgeCodes
    rows: Array
    positive: Array
    negative: Array
    #: Sums over its open rows of q = `p_positive`, and of q (1 - q).
    chance: Array
    doubt: Array
    sizes: Array
    joined: Array


def most_in_doubt(lesson: Lesson, count: int, salt: int) -> EdgeCodes:
    """Return one row of each of the bridges with the most doubt on their rows."""
    bridges = _bridges(lesson, salt)
    lead = np.abs(bridges.positive - bridges.negative)
    worth = bridges.doubt * _RELIEF ** np.minimum(lead, 10)
    worth *= (lead == 0) | (bridges.rows >= _WORTH_A_CHECK)
    return bridges.edge[np.argsort(-worth, kind="stable")[: min(count, np.count_nonzero(worth))]]


def weakest_joins(lesson: Lesson) -> list[dict[str, Any]]:
    """Return the joins within groups on which the most mistakes are expected."""
    bridges = _bridges(lesson, 0)
    risk = (bridges.rows - bridges.chance) * bridges.joined
    return [
        {
            "src": int(bridges.edge[at] >> 32),
            "dst": int(bridges.edge[at] & 0xFFFFFFFF),
            "sizes": sorted(bridges.sizes[at].tolist(), reverse=True),
            "rows": int(bridges.rows[at]),
            "positive": int(bridges.positive[at]),
            "negative": int(bridges.negative[at]),
            "p_positive": round(float(bridges.chance[at] / bridges.rows[at]), 4),
        }
        for at in np.argsort(-risk, kind="stable")[:_LISTED]
        if risk[at] > 0
    ]


def _bridges(lesson: Lesson, salt: int) -> _Bridges:
    """Return the bridges that have an open row."""
    known, model, grouping = lesson.known, lesson.model, lesson.grouping
    assert grouping is not None
    assert isinstance(model, GroupModel)
    src, dst, _ = grouping.pairs
    free = np.flatnonzero((known.find(src, dst) == NONE) & (grouping.sign[: len(src)] == 0))
    (src, dst, first), (groups, every, sizes) = grouping.pairs.take(free), grouping.linkage
    chance = logistic(model.from_first(src, dst, known, first)[0])
    doubt, bridge, edges = chance * (1 - chance), every[free], encode(src, dst)
    # An answer says most if it is in doubt, and between the settled cores of the two groups.
    core = np.bincount(groups[0])[groups[0]]
    merit = np.log(doubt * core[src] * core[dst]) + uniform(edges, salt)
    order = np.lexsort((-merit, bridge))
    best = order[run_starts(bridge[order])]

    def total(where: Array, values: Array | None) -> Array:
        return np.bincount(where, values, len(every))[bridge[best]]

    return _Bridges(
        edges[best],
        total(bridge, None),
        total(every, grouping.sign > 0),
        total(every, grouping.sign < 0),
        total(bridge, chance),
        total(bridge, doubt),
        sizes[bridge[best]],
        groups[-1][src[best]] == groups[-1][dst[best]],
    )
