"""The methods that learn from the answers: `trust`, `factions` and `auto`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from linkspark.errors import InputError
from linkspark.graph.arrays import EdgeCodes
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.base import Choice, Fit, Method, Request
from linkspark.methods.learned import advice, questions
from linkspark.methods.learned.aiming import aim, forest_size
from linkspark.methods.learned.estimate import estimate_error
from linkspark.methods.learned.lesson import ALL_STRUCTURES, FACTIONS, TRUST, learn
from linkspark.models.base import Stored

_FIRST_ROUND = 0.4
_FEWEST_TO_AIM = 20
_MOST_RANDOM = 5000


class LearnedMethod(Method):
    """Aims most questions by what is known, and draws the rest at random to measure the error."""

    structures: tuple[str, ...]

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
        random = min(budget // 4, int(8 * math.sqrt(budget)), _MOST_RANDOM)
        salt, lesson = graph.salt("aimed", request.round), None
        if budget and np.count_nonzero(known.sign) >= _FEWEST_TO_AIM:
            lesson = learn(graph, known, self.structures)
            random = random // 8 if request.rounds_left else random
        spare = 0 if lesson else max(random - int(2 * math.sqrt(budget)), 0)
        aimed = aim(graph, known, budget - random, salt, lesson, self.structures, spare)
        spent = np.flatnonzero(known.weight * len(aimed))
        known = known.with_questions(aimed, request.round, False)
        # Drawn last, the random part is a fair sample of what stays unasked.
        salt = graph.salt("random", request.round)
        choice = _interleaved(aimed, questions.at_random(graph, known, budget - len(aimed), salt))
        return replace(choice, weight=choice.random, spent=spent)

    def fit(self, graph: Graph, known: Known, design: Stored | None) -> Fit:
        lesson = learn(graph, known, self.structures)
        estimate = estimate_error(graph, known, lesson.held_out)
        facts = {"estimated_error": estimate, "hint": advice.hint(graph, known, lesson, estimate)}
        return Fit(lesson.model, lesson.facts | facts, advice.warnings(known, estimate))

    def estimate(self, graph: Graph, known: Known, target_error: float) -> dict[str, Any] | None:
        return estimate_error(graph, known, learn(graph, known, self.structures).held_out)


class Trust(LearnedMethod):
    """Node tendencies, degrees and reciprocity."""

    name = "trust"
    structures = (TRUST,)


class Factions(LearnedMethod):
    """A spanning forest and further edges, with the noise corrected by belief propagation."""

    name = "factions"
    structures = (FACTIONS,)


class Auto(LearnedMethod):
    """Whichever structure predicts the answers best, or a blend."""

    name = "auto"
    structures = ALL_STRUCTURES


def _interleaved(aimed: EdgeCodes, random: EdgeCodes) -> Choice:
    """Spread the random questions evenly, so that any first part can estimate the error."""
    total = len(aimed) + len(random)
    is_random = np.zeros(total, dtype=np.bool_)
    is_random[(np.arange(1, len(random) + 1) * total) // max(len(random), 1) - 1] = True
    edges = np.empty(total, dtype=np.int64)
    edges[is_random], edges[~is_random] = random, aimed
    return Choice(edges, is_random)
