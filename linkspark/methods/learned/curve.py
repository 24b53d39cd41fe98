"""The error against the labels bought, from fits on the first answers, and its projection."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, decode, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.evidence import values_of
from linkspark.graph.known import Known
from linkspark.methods.learned.checks import checks_for
from linkspark.methods.learned.estimate import Sample, looks
from linkspark.methods.learned.intervals import beta_quantile, level_of_look
from linkspark.methods.learned.lesson import Lesson, learn
from linkspark.models.scores import logistic

_FEWEST_ANSWERS, _FEWEST_CHECKS, _MOST_SCORED = 20, 10, 20_000
#: With more answers than this, one small fit has to do.
_MANY_ANSWERS = 200_000
NEGLIGIBLE = 0.001
#: No projection goes beyond this many times the answers so far.
_HORIZON = 8


class Point(NamedTuple):
    answers: int
    rate: float
    #: The standard error of its difference from the last point's rate.
    spread: float = 0.0


class Trend(NamedTuple):
    """error(m) = floor + (error(n) - floor) (n / m)^exponent, from the last point n on."""

    last: Point
    floor: float
    #: 0 if the last gain was within chance.
    exponent: float

    def at(self, answers: float) -> float:
        shrunk = (self.last.answers / answers) ** self.exponent
        return self.floor + (self.last.rate - self.floor) * shrunk


def learning_curve(
    graph: Graph, known: Known, lesson: Lesson, sample: Sample, rate: float
) -> list[Point]:
    """Return the error on the rows then left after some first parts of the answers, and now."""
    order = _in_order_bought(graph, known)
    parts = (8,) if len(order) > _MANY_ANSWERS else (4, 2)
    sizes = [len(order) // part for part in parts if len(order) // part >= _FEWEST_ANSWERS]
    if not sizes or len(sample.positions) < _FEWEST_CHECKS:
        return [Point(len(order), rate)]
    spaced = order[:: math.ceil(len(order) / _MOST_SCORED)]
    scored = np.union1d(spaced, sample.positions)
    values, points = values_of(graph, known.edges[scored]), []
    for size in sizes:
        first = np.sort(order[:size])
        part = known.take(first)
        then = learn(graph, part, lesson.refit)
        chance = then.model.predict(*decode(known.edges[scored]), part, values).p_positive
        odds = np.full(len(known), np.nan)
        odds[scored] = _log_odds(np.asarray(chance, dtype=np.float64))
        later = spaced[~np.isin(spaced, first)]
        hard = np.mean((odds[later] < 0) != (known.sign[later] < 0))
        odds[first] = then.held_out
        usable = ~np.isnan(odds[sample.positions])
        checks, weight = sample.positions[usable], sample.weight[usable]
        weight, truth = weight / weight.sum(), known.sign[checks]
        saved = _mistakes_saved(odds[checks] * truth, lesson.held_out[checks] * truth)
        mean = weight @ saved
        # Back then the later questions were among the rows left, and aimed ones are the hard ones.
        asked = (len(order) - size) / max(graph.rows - size, len(order) - size)
        before = (1 - asked) * max(rate + mean, 0) + asked * hard
        spread = (1 - asked) * np.linalg.norm(weight * (saved - mean))
        points.append(Point(size, round(float(min(before, 1)), 6), float(spread)))
    return [*points, Point(len(order), rate)]


def trend_of(curve: list[Point], lesson: Lesson) -> Trend | None:
    """Return the power law through the last two points. Flipped signs set its floor."""
    if len(curve) < 2:
        return None
    before, last = curve[-2:]
    floor = min(lesson.camps.flip_rate, last.rate) if lesson.camps else 0.0
    if before.rate - last.rate <= max(before.spread, NEGLIGIBLE) or last.rate <= floor:
        return Trend(last, floor, 0.0)
    fall = math.log((before.rate - floor) / (last.rate - floor))
    return Trend(last, floor, min(fall / math.log(last.answers / before.answers), 2.0))


def projection(
    graph: Graph, known: Known, trend: Trend, sample: Sample, target_error: float | None
) -> dict[str, Any] | None:
    """Return the summary's `projection`: how many more labels a target needs, if the trend holds.

    A given target needs the interval's upper end below it. Without one, the target is the next
    round figure below the error, and the error itself has to reach it.
    """
    now, target = trend.last, target_error or _round_figure_below(0.9 * trend.last.rate)
    most = min(_HORIZON * now.answers, graph.rows - len(known) + now.answers)
    if not target or most <= now.answers:
        return None

    def reached(answers: float) -> float:
        if target_error is None:
            return trend.at(answers)
        checks = sample.weight.sum() ** 2 / np.sum(sample.weight**2)
        added = checks_for(target, answers) - checks_for(target, now.answers)
        checks = (checks + added) / sample.inflation
        level, mistakes = level_of_look(looks(known, target) + 2), checks * trend.at(answers)
        return beta_quantile(1 - level.high, mistakes + 1, max(checks - mistakes, 1))

    steps = np.geomspace(now.answers, most, 43)[1:].tolist()
    enough = next((answers for answers in steps if reached(answers) < target), None)
    more = None if enough is None else _two_digits(enough - now.answers)
    end = min(most, 2 * now.answers if more is None else now.answers + more)
    return {
        "target_error": target,
        "more_labels": None if more is None else min(more, most - now.answers),
        "most_labels": most - now.answers,
        "curve": [
            {"answers": round(answers), "rate": round(trend.at(answers), 6)}
            for answers in np.linspace(now.answers, end, 9).tolist()
        ],
    }


def _in_order_bought(graph: Graph, known: Known) -> Array:
    """Return the answers' positions. Those that nobody asked for come first, shuffled."""
    answers = np.flatnonzero(known.sign)
    given = answers[known.round[answers] == 0]
    given = given[np.argsort(scramble(known.edges[given], graph.salt("curve")))]
    return np.concatenate([given, answers[known.round[answers] > 0]])


def _mistakes_saved(before: Array, after: Array) -> Array:
    """Return each answer's fall in error, from the log-odds that two models give its true sign."""
    saved = (before < 0).astype(np.float64) - (after < 0)
    if saved.sum() > 3 * np.sqrt(np.count_nonzero(saved)):
        return saved
    # Squared errors show a small gain with far less noise than counts of mistakes. For a
    # calibrated model they are between a half and the whole of the error rate.
    before, after, rate = logistic(-before) ** 2, logistic(-after) ** 2, np.mean(after < 0)
    return (before - after) * np.clip(rate / max(after.mean(), 1e-12), 1, 2)


def _log_odds(chance: Array) -> Array:
    return np.log(chance + 1e-9) - np.log(1 - chance + 1e-9)


def _round_figure_below(rate: float) -> float:
    """Return 0.03 for 0.034, and 0 for 0."""
    figures = (round(m * 10.0**-e, e + 1) for e in range(1, 6) for m in (4, 3, 2, 1.5, 1, 0.7, 0.5))
    return next((figure for figure in figures if figure <= rate), 0.0)


def _two_digits(count: float) -> int:
    """Round up: 1,234 to 1,300."""
    unit = 10 ** max(len(str(int(count))) - 2, 0)
    return math.ceil(count / unit) * unit
