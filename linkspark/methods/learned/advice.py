"""What a fit means, in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkspark.graph.arrays import Array, decode, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.estimate import check_sample
from linkspark.methods.learned.lesson import Lesson, learn
from linkspark.models.scores import logistic

_FEW_ANSWERS, _FEWEST_FOR_A_CURVE = 30, 20
_NEGLIGIBLE = 0.001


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
    return tuple(found)


def hint(graph: Graph, known: Known, lesson: Lesson, estimate: dict[str, Any] | None) -> str:
    """Refit on the first half of the answers, and carry the gain forward to twice as many."""
    answers = np.flatnonzero(known.sign)
    if estimate is None and len(answers) > 1:
        return "Every row has been asked about, so there is nothing more to label."
    # Questions are in the order asked; other answers are in no telling order.
    given = answers[known.round[answers] == 0]
    given = given[np.argsort(scramble(known.edges[given], graph.salt("curve")))]
    first = np.concatenate([given, answers[known.round[answers] > 0]])[: len(answers) // 2]
    sign = np.zeros_like(known.sign)
    sign[first] = known.sign[first]
    sample, _ = check_sample(known, lesson.held_out)
    sample = sample[sign[sample] == 0]
    if estimate is None or len(sample) < _FEWEST_FOR_A_CURVE:
        return "There are too few answers to measure what more would buy."

    half = known.with_signs(sign)
    model = learn(graph, half, lesson.refit).model
    later = np.flatnonzero(sign != known.sign)
    odds = np.zeros(len(known))
    odds[later] = model.log_odds(*decode(known.edges[later]), half)
    truth, now = known.sign[sample], estimate["rate"]
    saved = _mistakes_saved(odds[sample] * truth, lesson.held_out[sample] * truth)
    # Back then the later questions were among the rows left, and aimed ones are the hard ones.
    asked = len(later) / max(graph.rows - len(first), len(later))
    hard = np.mean((odds[later] < 0) != (known.sign[later] < 0))
    gain = (1 - asked) * saved.mean() + asked * (hard - now)
    measured = (
        f"The estimated error is {now:.1%} with these {len(answers):,} answers and was about "
        f"{min(max(now + gain, 0), 1):.1%} with the first half"
    )
    if not lesson.has_pattern and len(answers) < graph.nodes:
        return f"{measured}; camps may not show before about {graph.nodes:,}, one for each node."
    if gain <= max((1 - asked) * saved.std() / np.sqrt(len(sample)), _NEGLIGIBLE):
        return f"{measured}: no gain beyond chance, so twice as many may buy little."
    # The error above the floor is taken to shrink by the same factor at each doubling.
    floor = min(lesson.camps.flip_rate, now) if lesson.camps else now / 2
    then = floor + (now - floor) ** 2 / (now - floor + gain)
    if now - then < _NEGLIGIBLE and lesson.camps:
        return f"{measured}; what is left looks like noise, which more labels cannot remove."
    return f"{measured}; twice as many may bring it to about {then:.1%}."


def _mistakes_saved(before: Array, after: Array) -> Array:
    """Return each answer's fall in error, from the log-odds that two models give its true sign."""
    saved = (before < 0).astype(np.float64) - (after < 0)
    if saved.sum() > 3 * np.sqrt(np.count_nonzero(saved)):
        return saved
    # Squared errors show a small gain with far less noise than counts of mistakes. For a
    # calibrated model they are between a half and the whole of the error rate.
    before, after, rate = logistic(-before) ** 2, logistic(-after) ** 2, np.mean(after < 0)
    return (before - after) * np.clip(rate / after.mean(), 1, 2)
