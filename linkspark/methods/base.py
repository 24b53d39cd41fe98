"""What every method is to the rest of the package."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from linkspark.errors import InputError
from linkspark.graph.arrays import Array, EdgeCodes, Mask
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.models.base import Model, Stored

_SMALLEST_ROUND = 50
#: A round adds this share to the questions so far. Far from the target, it doubles them.
_GROWTH = 0.3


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
    #: The error rate, as a share, below which the asking will stop.
    target_error: float | None = None


@dataclass(frozen=True)
class Choice:
    #: New questions, the most useful first: rows of the graph, distinct, none known before.
    edges: EdgeCodes
    #: Which of them were drawn at random.
    random: Mask | bool = False
    #: Kept with the plan and handed to `fit`.
    design: Stored = field(default_factory=Stored)
    #: JSON values for the summary.
    facts: dict[str, Any] = field(default_factory=dict)
    #: Their `Known.weight`.
    weight: Array | float = 0
    #: The positions of earlier checks whose answers may now steer questions.
    spent: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def added_to(self, known: Known, round: int) -> Known:
        """Return what the choice was made from, with the choice on record."""
        weight = known.weight.copy()
        weight[self.spent] = 0
        known = replace(known, weight=weight)
        return known.with_questions(self.edges, round, self.random, self.weight)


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
    #: Whether later rounds gain from earlier answers, and the error is estimated.
    learns = False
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

    def estimate(
        self, graph: Graph, known: Known, target_error: float | None = None
    ) -> dict[str, Any] | None:
        """Return the `estimated_error` that `fit` would give, without its other work."""
        raise InputError(
            f"The method {self.name} does not estimate its error, so it cannot stop at a target.\n"
            "Use --method auto, or leave out --target-error."
        )


class NextRound(NamedTuple):
    #: How many questions to ask; 0 once the target is met or the budget or the rows are spent.
    size: int
    target_met: bool


def next_round(
    asked: int,
    rows: int,
    budget: int | None = None,
    target_error: float | None = None,
    estimate: Mapping[str, Any] | None = None,
) -> NextRound:
    """Size the next round of a campaign whose length is open.

    `budget` is for all rounds together. `estimate` is the latest `estimated_error`, of a plan
    made with the same `target_error`.
    """
    if is_met(target_error, estimate):
        return NextRound(0, True)
    far = target_error and estimate and estimate["low"] > 2 * target_error
    size = max(asked * (1 if far else _GROWTH), math.sqrt(rows), _SMALLEST_ROUND)
    left = (rows if budget is None else min(rows, budget)) - asked
    return NextRound(max(min(math.ceil(size), left), 0), False)


def is_met(target_error: float | None, estimate: Mapping[str, Any] | None) -> bool:
    """Say whether a random sample puts the interval's upper end below the target."""
    if target_error is None or not estimate:
        return False
    return bool(estimate["random"] and estimate["high"] < target_error)


def ask_in_rounds(
    method: Method,
    graph: Graph,
    known: Known,
    answer: Callable[[Known, int, Choice], Known],
    order: Request,
    rounds: int = 1,
    choosing: Callable[[int], AbstractContextManager[Any]] = nullcontext,
    target_error: float | None = None,
) -> tuple[Known, Choice]:
    """Spend the budget of `order`, from its round on; return all then known, and the last choice.

    `answer` takes what is known, a round's number and its choice, and fills in that round.
    `choosing` takes a round's number and wraps its choice, to time it.
    With `target_error`, `next_round` sizes the rounds and `rounds` is not used.
    """

    def ask(known: Known, request: Request) -> tuple[Known, Choice]:
        with choosing(request.round):
            choice = method.choose(graph, known, request)
            known = choice.added_to(known, request.round)
        return answer(known, request.round, choice), choice

    target = order.target_error if target_error is None else target_error
    if target is None:
        budgets = method.split(graph, order.budget, rounds)
        for done, budget in enumerate(budgets):
            round, left = order.round + done, len(budgets) - done - 1
            known, choice = ask(known, replace(order, budget=budget, round=round, rounds_left=left))
        return known, choice

    most = len(known) + min(order.capacity, graph.rows if order.budget is None else order.budget)

    def next_size(known: Known) -> int:
        estimate = method.estimate(graph, known, target)
        return next_round(len(known), graph.rows, most, target, estimate).size

    request = replace(order, budget=next_size(known), target_error=target)
    while True:
        known, choice = ask(known, request)
        if not len(choice.edges) or not (size := next_size(known)):
            return known, choice
        request = replace(request, budget=size, round=request.round + 1)
