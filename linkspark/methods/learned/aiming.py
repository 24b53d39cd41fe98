"""Which questions a round aims, given what the answers have shown so far."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.passes import degrees
from linkspark.graph.search import bfs_forest
from linkspark.methods.learned import bridges, questions
from linkspark.methods.learned.evidence import spread
from linkspark.methods.learned.lesson import Lesson
from linkspark.methods.learned.scoring import FACTIONS, GROUPS, TRUST


def aim(
    graph: Graph,
    known: Known,
    count: int,
    salt: int,
    lesson: Lesson | None,
    structures: tuple[str, ...],
    spare: int = 0,
) -> EdgeCodes:
    """Return up to `count` new questions, the most useful first; none if chance does as well.

    `lesson` is None while the answers are too few to learn from. `spare` further questions of
    the round may be taken too, but only to complete a spanning forest.
    """
    if count <= 0:
        return np.empty(0, dtype=np.int64)
    if lesson is None:
        return _opening(graph, known, count, salt, structures, spare)
    if not lesson.telling and graph.evidence:
        return questions.at_random(graph, known, count, salt, first_round_weight(graph))
    if lesson.grouping is not None:
        return bridges.most_in_doubt(lesson, count, salt)
    if lesson.blocks is not None:
        return questions.between_camps(graph, known, count, salt, lesson.blocks, lesson.model)
    if lesson.camps is not None:
        return questions.around_doubt(graph, known, count, salt, lesson.camps)
    return questions.least_sure(graph, known, count, salt, lesson.model)


def first_round_weight(graph: Graph) -> Callable[..., Array] | None:
    """Return a positive sampling weight for a batch (src, dst, *values); None for uniform."""
    return graph.once(spread) if graph.evidence else None


def forest_size(graph: Graph) -> int:
    return int(np.count_nonzero(graph.once(bfs_forest).parent != NONE))


def _opening(
    graph: Graph, known: Known, count: int, salt: int, structures: tuple[str, ...], spare: int
) -> EdgeCodes:
    if graph.evidence and structures != (FACTIONS,):
        return np.empty(0, dtype=np.int64)
    if not _starts_with_tree(graph, count + spare, structures):
        return np.empty(0, dtype=np.int64)
    if graph.side is not None and GROUPS in structures and count + spare < forest_size(graph):
        # A part of such a tree would be the rows of a few busy nodes.
        return questions.cross_checks(graph, known, count, salt)
    # A node left off the tree costs more than a wider interval.
    tree = questions.spanning(graph, known)[: count + spare]
    known = known.with_questions(tree, 1, False)
    return np.concatenate([tree, questions.cross_checks(graph, known, count - len(tree), salt)])


def _starts_with_tree(graph: Graph, budget: int, structures: tuple[str, ...]) -> bool:
    if FACTIONS not in structures or TRUST not in structures:
        return FACTIONS in structures
    # Camps need a tree. Tendencies lose little by one, unless most of the budget would go
    # to nodes that have hardly any rows.
    ends = np.sort(graph.once(degrees).sum(axis=0))
    even = ends[: graph.nodes // 2].sum() >= 0.1 * ends.sum()
    return budget >= (0.25 if even else 2) * forest_size(graph)
