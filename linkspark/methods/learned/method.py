"""The methods that learn from the answers: `trust`, `factions` and `auto`."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from linkspark.errors import InputError
from linkspark.graph.arrays import NONE, EdgeCodes
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.passes import degrees
from linkspark.graph.search import bfs_forest
from linkspark.methods.base import Choice, Fit, Method, Request
from linkspark.methods.learned import advice, questions
from linkspark.methods.learned.estimate import estimate_error
from linkspark.methods.learned.lesson import BLEND, FACTIONS, TRUST, learn
from linkspark.models.base import Stored

_FIRST_ROUND = 0.4
_FEWEST_TO_AIM = 20
_MOST_RANDOM = 5000


class LearnedMethod(Method):
    """Aims most questions by what is known, and draws the rest at random to measure the error."""

    structures: tuple[str, ...]

    @abstractmethod
    def starts_with_tree(self, graph: Graph, budget: int) -> bool:
        """Say whether to spend a budget on a spanning forest, before any answer is in."""

    def split(self, graph: Graph, budget: int | None, rounds: int) -> list[int | None]:
        total = min(forest_size(graph) if budget is None else budget, graph.rows)
        first = max(math.ceil(total * _FIRST_ROUND), min(total, _FEWEST_TO_AIM))
        later = min(rounds - 1, total - first)
        if later <= 0:
            return [total]
        first = max(first, total // (later + 1))
        return [first, *((total - first + turn) // later for turn in range(later))]

    def choose(self, graph: Graph, known: Known, request: Request) -> Choice:
        budget = min(forest_size(graph) if request.budget is None else request.budget, graph.rows)
        if budget > request.capacity:
            raise InputError(
                f"{budget:,} questions are more than the driver's memory holds, which is "
                f"{request.capacity:,}.\nGive it more memory, or lower --budget."
            )
        aimed = self._aim(graph, known, budget, request)
        known = known.with_questions(aimed, request.round, False)
        # Drawn last, the random part is a fair sample of what stays unasked.
        salt = graph.salt("random", request.round)
        return _interleaved(aimed, questions.at_random(graph, known, budget - len(aimed), salt))

    def fit(self, graph: Graph, known: Known, design: Stored | None) -> Fit:
        lesson = learn(graph, known, self.structures)
        estimate = estimate_error(graph, known, lesson.held_out)
        facts: dict[str, Any] = {
            "structure": lesson.structure,
            "finding": advice.finding(lesson, known),
            "estimated_error": estimate,
            "hint": advice.hint(graph, known, lesson, estimate),
        }
        if lesson.camps is not None:
            facts["flip_rate"] = lesson.camps.flip_rate
        return Fit(lesson.model, facts, advice.warnings(known, estimate))

    def _aim(self, graph: Graph, known: Known, budget: int, request: Request) -> EdgeCodes:
        salt = graph.salt("aimed", request.round)
        random = min(budget // 4, int(8 * math.sqrt(budget)), _MOST_RANDOM)
        if budget and np.count_nonzero(known.sign) >= _FEWEST_TO_AIM:
            count = budget - (random // 8 if request.rounds_left else random)
            lesson = learn(graph, known, self.structures)
            if lesson.camps is not None:
                return questions.around_doubt(graph, known, count, salt, lesson.camps)
            return questions.least_sure(graph, known, count, salt, lesson.model)
        if not budget or not self.starts_with_tree(graph, budget):
            return np.empty(0, dtype=np.int64)
        tree = questions.spanning(graph, known)
        # A node left off the tree costs more than a wider interval.
        count = budget - min(random, max(budget - len(tree), int(2 * math.sqrt(budget))))
        tree = tree[:count]
        known = known.with_questions(tree, request.round, False)
        return np.concatenate([tree, questions.cross_checks(graph, known, count - len(tree), salt)])


class Trust(LearnedMethod):
    """Node tendencies, degrees and reciprocity."""

    name = "trust"
    structures = (TRUST,)

    def starts_with_tree(self, graph: Graph, budget: int) -> bool:
        return False


class Factions(LearnedMethod):
    """A spanning forest and further edges, with the noise corrected by belief propagation."""

    name = "factions"
    structures = (FACTIONS,)

    def starts_with_tree(self, graph: Graph, budget: int) -> bool:
        return True


class Auto(LearnedMethod):
    """Whichever of the two predicts the answers better, or a blend."""

    name = "auto"
    structures = (TRUST, FACTIONS, BLEND)

    def starts_with_tree(self, graph: Graph, budget: int) -> bool:
        # Camps need a tree. Tendencies lose little by one, unless most of the budget would go
        # to nodes that have hardly any rows.
        ends = np.sort(graph.once(degrees).sum(axis=0))
        even = ends[: graph.nodes // 2].sum() >= 0.1 * ends.sum()
        return budget >= (0.25 if even else 2) * forest_size(graph)


def forest_size(graph: Graph) -> int:
    return int(np.count_nonzero(graph.once(bfs_forest).parent != NONE))


def _interleaved(aimed: EdgeCodes, random: EdgeCodes) -> Choice:
    """Spread the random questions evenly, so that any first part can estimate the error."""
    total = len(aimed) + len(random)
    is_random = np.zeros(total, dtype=np.bool_)
    is_random[(np.arange(1, len(random) + 1) * total) // max(len(random), 1) - 1] = True
    edges = np.empty(total, dtype=np.int64)
    edges[is_random], edges[~is_random] = random, aimed
    return Choice(edges, is_random)
