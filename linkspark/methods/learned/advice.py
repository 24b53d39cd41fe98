"""What a fit means, in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.curve import NEGLIGIBLE, Point, Trend
from linkspark.methods.learned.lesson import Lesson
from linkspark.verdict import spelled

_FEW_ANSWERS = 30


def warnings(known: Known, estimate: dict[str, Any] | None) -> tuple[str, ...]:
    answers = np.count_nonzero(known.sign)
    if not answers:
        return ("There are no answers, so every row gets the prior: positive, with chance 0.5.",)
    found = []
    if answers < _FEW_ANSWERS:
        found.append(f"Very few answers ({answers}): the predictions are little more than a guess.")
    if not known.sign.min() < 0 < known.sign.max():
        word = "positive" if known.sign.max() > 0 else "negative"
        found.append(f"All answers are {word}, so every row is predicted {word}.")
    if estimate and not estimate["random"]:
        found.append(
            "The error estimate is cross-validated on answers that are not a random sample of "
            "the rows left, and may be off if those rows differ."
        )
    if estimate and estimate.get("corrected", True) is None:
        found.append(
            "The trusted answers cannot correct the estimate. They must include edges of both "
            "signs that the labellers answered too, and answered better than chance."
        )
    return tuple(found)


def hint(
    graph: Graph, known: Known, lesson: Lesson, curve: list[Point], trend: Trend | None
) -> str:
    """Say what the later answers gained, and what twice as many may."""
    if not curve and np.count_nonzero(known.sign) > 1:
        return "Every row has been asked about, so there is nothing more to label."
    if trend is None:
        return "There are too few answers to measure what more would buy."
    before, now = curve[-2:]
    measured = (
        f"The estimated error is {spelled(now.rate)} with these {now.answers:,} answers and was "
        f"about {spelled(before.rate)} with the first {before.answers:,}"
    )
    if not lesson.has_pattern and now.answers < graph.nodes:
        return f"{measured}; camps may not show before about {graph.nodes:,}, one for each node."
    if not now.rate:
        return f"{measured}; more would mainly narrow the interval."
    then = trend.at(2 * now.answers)
    if now.rate - then < NEGLIGIBLE and lesson.camps:
        return f"{measured}; what is left looks like noise, which more labels cannot remove."
    if not trend.exponent:
        return f"{measured}: no gain beyond chance, so twice as many may buy little."
    return f"{measured}; twice as many may bring it to about {spelled(then)}."
