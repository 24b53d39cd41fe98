"""What every method is to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from linkspark.graph.arrays import EdgeCodes, Mask
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.models.base import Model, Stored


@dataclass(frozen=True)
class Request:
    """One round's order."""

    #: The most new questions. None leaves it to the method.
    budget: int | None = None
    k: int | None = None
    #: This round's number, from 1.
    round: int = 1
    #: How many rounds will follow, where that is known.
    rounds_left: int = 0
    #: The most questions that the driver can hold.
    capacity: int = 2**30


@dataclass(frozen=True)
class Choice:
    #: New questions, the most useful first: rows of the graph, distinct, none known before.
    edges: EdgeCodes
    #: Which of them were drawn uniformly at random.
    random: Mask | bool = False
    #: Kept with the plan and handed to `fit`.
    design: Stored = field(default_factory=Stored)
    #: JSON values for the summary.
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Fit:
    model: Model
    #: JSON values for the summary.
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Method(ABC):
    """Chooses questions, and fits a model to the answers."""

    name: str
    takes_k = False
    #: At the peak of the driver's Python process. docs/scale.md has the measurements.
    node_bytes, question_bytes = 400, 200

    @abstractmethod
    def choose(self, graph: Graph, known: Known, request: Request) -> Choice: ...

    @abstractmethod
    def fit(self, graph: Graph, known: Known, design: Stored | None) -> Fit:
        """Fit the answers. `design` is None unless this method made the plan."""

    def split(self, graph: Graph, budget: int | None, rounds: int) -> list[int | None]:
        """Return each round's budget. A method that learns nothing in between needs one round."""
        return [budget]


def ask_in_rounds(
    method: Method,
    graph: Graph,
    known: Known,
    answer: Callable[[Known, int, Choice], Known],
    order: Request,
    rounds: int = 1,
    choosing: Callable[[int], AbstractContextManager[Any]] = nullcontext,
) -> tuple[Known, Choice]:
    """Spend the budget of `order`; return all that is known then, and the last choice.

    `answer` takes what is known, a round's number and its choice, and fills in that round.
    `choosing` takes a round's number and wraps its choice, to time it.
    """
    budgets = method.split(graph, order.budget, rounds)
    for done, budget in enumerate(budgets):
        request = Request(budget, order.k, done + 1, len(budgets) - done - 1, order.capacity)
        with choosing(request.round):
            choice = method.choose(graph, known, request)
            known = known.with_questions(choice.edges, request.round, choice.random)
        known = answer(known, request.round, choice)
    return known, choice
